import { resolve } from 'node:path'
import { refuseOtherKey } from '../base/encryption/key-option.js'
import { invalidArgument } from '../base/errors.js'
import { Directory } from '../base/files/directory.js'
import type { FileSystem, Presence } from '../base/files/file-system.js'
import { nodeFileSystem } from '../base/files/node-file-system.js'
import { OwnedDirectory } from '../base/files/owned-directory.js'
import { assemblePeer, assembleUser, type Peer } from './assembly.js'
import type { Engine } from './engine.js'
import { lockDirectory, locked } from './opening/directory-lock.js'
import { Rendezvous } from './opening/rendezvous.js'
import type { OpenRequest } from './options.js'
import { ReadOnlyEngine } from './read-only/read-only-engine.js'
import { recover, storeExists } from './recovery.js'
import { createStoreMemory, type StoreMemory } from './shared/store-memory.js'
import { Inventory, storeNotFound } from './versions/inventory.js'
import { checkKey } from './versions/key-check.js'
import { checkQuietly, type Services, WritableEngine } from './writable-engine.js'

/** This thread's place in a store. */
interface Entry {
  readonly peer: Peer
  readonly services: Services
  handles: number
}

/** A path, as this thread has it open. */
class OpenStore {
  entry: Entry | undefined
  #lastChange: Promise<unknown> = Promise.resolve()
  #changesWaiting = 0
  readonly #forget: () => void

  constructor(forget: () => void) {
    this.#forget = forget
  }

  /** Opens and closes take turns. */
  change<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#changesWaiting++
    const done = this.#lastChange.then(work).finally(() => {
      if (--this.#changesWaiting === 0 && this.entry === undefined) this.#forget()
    })
    this.#lastChange = done.catch(() => {})
    return done
  }
}

const openStores = new WeakMap<FileSystem, Map<string, OpenStore>>()

function openStoreFor({ fileSystem, path }: Directory): OpenStore {
  const stores = openStores.get(fileSystem) ?? new Map<string, OpenStore>()
  const store = stores.get(path) ?? new OpenStore(() => stores.delete(path))
  openStores.set(fileSystem, stores.set(path, store))
  return store
}

function checkMayShare(path: string, { settings: inUse, keyProof }: StoreMemory, request: OpenRequest): void {
  refuseOtherKey(path, request.key, keyProof)
  if (!inUse.multithreading || !request.settings.multithreading) {
    throw locked(path, 'it is already open in this process. To share it, set multithreading: true on every handle')
  }
  if (request.errorIfExists) throw storeExists(path)
  if (request.namedMemtable !== undefined && request.namedMemtable !== inUse.memtable) {
    throw invalidArgument('The option memtable', `'${inUse.memtable}' while ${path} is open`, request.namedMemtable)
  }
}

/** Joins the threads that have the store open, or else locks and recovers it. */
async function enter(directory: Directory, request: OpenRequest): Promise<Entry> {
  // Before the lock, whose file would be a change to someone else's directory.
  const inventory = new Inventory(directory)
  inventory.refuseIfForeign(request.besideOtherFiles)
  checkKey(directory, inventory)
  const rendezvous = new Rendezvous(directory.path, directory.fileSystem === nodeFileSystem)
  const onChange = (): void => rendezvous.announceChange()

  function tryJoin(presence: Presence): Peer | undefined {
    const memory = rendezvous.takeOffer()
    if (memory === undefined) return undefined
    const owned = new OwnedDirectory(directory, presence, memory.ledger)
    const peer = assemblePeer(owned, memory, presence.sign, onChange)
    let isAdmitted = false
    try {
      isAdmitted = peer.membership.tryJoin(() => {
        owned.ownership.confirmContents()
        peer.logs.confirm(peer.arenas.active)
        checkMayShare(directory.path, memory, request)
      })
      return isAdmitted ? peer : undefined
    } catch (error) {
      // The offer was of a store that used to be here. Whoever holds the lock now may yet answer.
      if (owned.ownership.failure === undefined) throw error
      return undefined
    } finally {
      if (!isAdmitted) peer.leave()
    }
  }

  function found(presence: Presence): Peer {
    const owned = OwnedDirectory.claim(directory, presence)
    const recovered = recover(owned, request)
    const peer = assemblePeer(owned, createStoreMemory(request, recovered, owned.ledgerMemory), presence.sign, onChange)
    peer.published.adopt(recovered.manifest)
    peer.membership.found()
    return peer
  }

  let presence: Presence | undefined
  try {
    const sharing = { ask: (waitMs: number) => rendezvous.ask(waitMs), tryJoin }
    const lock = await lockDirectory(directory, rendezvous.isConnected ? sharing : undefined)
    presence = lock.presence
    const peer = lock.joined ?? found(presence)
    return { peer, services: assembleUser(peer, presence, rendezvous), handles: 0 }
  } catch (error) {
    rendezvous.close()
    await presence?.withdraw()
    throw error
  }
}

/** `alias` is the path as the user gave it, if that is not the real one. */
function newHandle(directory: Directory, entry: Entry, alias: string | undefined): Engine {
  const { aliases } = entry.services.ownership
  if (alias !== undefined) aliases.push(alias)
  entry.handles++
  const engine = new WritableEngine(entry.services, () => {
    const store = openStoreFor(directory)
    return store.change(async () => {
      try {
        if (--entry.handles > 0) return
        if (store.entry === entry) store.entry = undefined
        await entry.services.depart()
      } finally {
        if (alias !== undefined) aliases.splice(aliases.indexOf(alias), 1)
      }
    })
  })
  return TESTING ? Object.assign(engine, { peer: entry.peer }) : engine
}

export async function openEngine(path: string, request: OpenRequest): Promise<Engine> {
  if (request.readOnly) return new ReadOnlyEngine(path, request)
  const { fileSystem, createIfMissing } = request
  const absolute = resolve(path)
  const directory = (createIfMissing ? Directory.ensure : Directory.find)(fileSystem, absolute)?.withKey(request.key)
  if (directory === undefined) throw storeNotFound(path, 'createIfMissing is false')

  const store = openStoreFor(directory)
  return store.change(async () => {
    if (store.entry !== undefined) checkQuietly(store.entry.services.confirm)
    // Handles that have lost the directory keep their entry. This one gets what is on the disk now.
    if (store.entry?.services.ownership.failure !== undefined) store.entry = undefined
    if (store.entry !== undefined) checkMayShare(directory.path, store.entry.peer.memory, request)
    store.entry ??= await enter(directory, request)
    return newHandle(directory, store.entry, absolute === directory.path ? undefined : absolute)
  })
}
