import { resolve } from 'node:path'
import { invalidArgument } from '../base/errors.js'
import { Directory } from '../base/files/directory.js'
import type { FileSystem, Presence } from '../base/files/file-system.js'
import { nodeFileSystem } from '../base/files/node-file-system.js'
import { MAX_USER_THREADS } from '../base/limits.js'
import { Peer } from './assembly.js'
import type { Engine } from './engine.js'
import { lockDirectory, locked } from './opening/directory-lock.js'
import { Rendezvous } from './opening/rendezvous.js'
import type { OpenRequest, Settings } from './options.js'
import { ReadOnlyEngine } from './read-only/read-only-engine.js'
import { recover, storeExists } from './recovery.js'
import { Control, Word } from './shared/control.js'
import { createStoreMemory, type StoreMemory } from './shared/store-memory.js'
import { Role, tooManyThreads } from './shared/thread-table.js'
import { Inventory, storeNotFound } from './versions/inventory.js'
import { type Membership, WritableEngine } from './writable-engine.js'

/** A store as this thread has it: one engine for all its handles, so that their writes keep their call order. */
class OpenStore {
  engine: WritableEngine | undefined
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
      if (--this.#changesWaiting === 0 && this.engine === undefined) this.#forget()
    })
    this.#lastChange = done.catch(() => {})
    return done
  }

  release(): Promise<void> {
    return this.change(async () => {
      if (--this.handles > 0) return
      const { engine } = this
      this.engine = undefined
      await engine?.shutDown()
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

/**
 * Undefined if the store's users have all closed or died. One who is alive now, with our presence already in
 * the directory, shows that the lock has been held without a gap since this memory was made.
 */
function tryJoin(
  directory: Directory,
  memory: StoreMemory,
  presence: Presence,
  request: OpenRequest,
): Peer | undefined {
  if (new Control(memory.control).load(Word.Closed) !== 0) return undefined
  const peer = new Peer(directory, memory, presence.sign)
  const { sequencer, threads, control } = peer
  let isAdmitted = false
  try {
    // Checked before the lock too: taking it from a dead thread would touch files that may be another's by now.
    isAdmitted =
      threads.liveUserCount > 0 &&
      sequencer.withLock(() => {
        if (control.load(Word.Closed) !== 0 || threads.liveUserCount === 0) return false
        checkMayShare(directory.path, memory.settings, request)
        sequencer.reap()
        if (threads.liveUserCount >= MAX_USER_THREADS) throw tooManyThreads()
        threads.setRole(Role.User)
        return true
      })
    return isAdmitted ? peer : undefined
  } finally {
    if (!isAdmitted) peer.leave()
  }
}

function found(directory: Directory, presence: Presence, request: OpenRequest): { peer: Peer; memory: StoreMemory } {
  const manifest = recover(directory, request)
  const memory = createStoreMemory(request, manifest)
  const peer = new Peer(directory, memory, presence.sign)
  peer.adopt(manifest)
  peer.threads.setRole(Role.User)
  return { peer, memory }
}

/** Joins the threads that have the store open, or else locks and recovers it. */
async function enter(directory: Directory, request: OpenRequest): Promise<Membership> {
  // Before the lock, whose file would be a change to someone else's directory.
  new Inventory(directory).refuseIfForeign()
  const rendezvous = new Rendezvous(directory.path, directory.fileSystem === nodeFileSystem)
  const sharing = {
    ask: (waitMs: number) => rendezvous.ask(waitMs),
    tryJoin(presence: Presence) {
      const memory = rendezvous.takeOffer()
      const peer = memory && tryJoin(directory, memory, presence, request)
      return memory && peer && { peer, memory }
    },
  }
  let presence: Presence | undefined
  try {
    const lock = await lockDirectory(directory, rendezvous.isConnected ? sharing : undefined)
    presence = lock.presence
    return { ...(lock.joined ?? found(directory, presence, request)), presence, rendezvous }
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
    if (store.engine !== undefined) checkMayShare(directory.path, store.engine.peer.settings, request)
    store.engine ??= new WritableEngine(await enter(directory, request), () => store.release())
    store.handles++
    return store.engine
  })
}
