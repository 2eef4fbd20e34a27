import { resolve } from 'node:path'
import { invalidArgument } from '../base/errors.js'
import { Directory } from '../base/files/directory.js'
import type { FileSystem, Presence } from '../base/files/file-system.js'
import { nodeFileSystem } from '../base/files/node-file-system.js'
import { assemblePeer, assembleUser, type Peer } from './assembly.js'
import type { Engine } from './engine.js'
import { lockDirectory, locked } from './opening/directory-lock.js'
import { Rendezvous } from './opening/rendezvous.js'
import type { OpenRequest, Settings } from './options.js'
import { ReadOnlyEngine } from './read-only/read-only-engine.js'
import { recover, storeExists } from './recovery.js'
import { createStoreMemory } from './shared/store-memory.js'
import { Inventory, storeNotFound } from './versions/inventory.js'
import { type Services, WritableEngine } from './writable-engine.js'

interface Entry {
  readonly peer: Peer
  readonly services: Services
}

/** A store as this thread has it, for all its handles. */
class OpenStore {
  entry: Entry | undefined
  handles = 0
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

  release(): Promise<void> {
    return this.change(async () => {
      if (--this.handles > 0) return
      const { entry } = this
      this.entry = undefined
      await entry?.services.depart()
    })
  }
}

const openStores = new WeakMap<FileSystem, Map<string, OpenStore>>()

function openStoreFor({ fileSystem, path }: Directory): OpenStore {
  const stores = openStores.get(fileSystem) ?? new Map<string, OpenStore>()
  const store = stores.get(path) ?? new OpenStore(() => stores.delete(path))
  openStores.set(fileSystem, stores.set(path, store))
  return store
}

function checkMayShare(path: string, inUse: Settings, request: OpenRequest): void {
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
  new Inventory(directory).refuseIfForeign()
  const rendezvous = new Rendezvous(directory.path, directory.fileSystem === nodeFileSystem)
  const onChange = (): void => rendezvous.announceChange()

  function tryJoin(presence: Presence): Peer | undefined {
    const memory = rendezvous.takeOffer()
    if (memory === undefined) return undefined
    const peer = assemblePeer(directory, memory, presence.sign, onChange)
    let isAdmitted = false
    try {
      isAdmitted = peer.membership.tryJoin(() => checkMayShare(directory.path, memory.settings, request))
      return isAdmitted ? peer : undefined
    } finally {
      if (!isAdmitted) peer.leave()
    }
  }

  function found(presence: Presence): Peer {
    const manifest = recover(directory, request)
    const peer = assemblePeer(directory, createStoreMemory(request, manifest), presence.sign, onChange)
    peer.published.adopt(manifest)
    peer.membership.found()
    return peer
  }

  let presence: Presence | undefined
  try {
    const sharing = { ask: (waitMs: number) => rendezvous.ask(waitMs), tryJoin }
    const lock = await lockDirectory(directory, rendezvous.isConnected ? sharing : undefined)
    presence = lock.presence
    const peer = lock.joined ?? found(presence)
    return { peer, services: assembleUser(peer, presence, rendezvous) }
  } catch (error) {
    rendezvous.close()
    await presence?.withdraw()
    throw error
  }
}

export async function openEngine(path: string, request: OpenRequest): Promise<Engine> {
  if (request.readOnly) return new ReadOnlyEngine(path, request)
  const { fileSystem, createIfMissing } = request
  const directory = (createIfMissing ? Directory.ensure : Directory.find)(fileSystem, resolve(path))
  if (directory === undefined) throw storeNotFound(path, 'createIfMissing is false')

  const store = openStoreFor(directory)
  return store.change(async () => {
    if (store.entry !== undefined) checkMayShare(directory.path, store.entry.peer.memory.settings, request)
    store.entry ??= await enter(directory, request)
    store.handles++
    const engine = new WritableEngine(store.entry.services, () => store.release())
    return TESTING ? Object.assign(engine, { peer: store.entry.peer }) : engine
  })
}
