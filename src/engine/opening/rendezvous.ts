// How the threads of a process find a store's memory, by its directory's real path. There are two ways:
//
// - A worker inherits the memory of every store that its parent had open when it started. That needs no answer
//   from anyone, so it works while the parent is blocked. What is inherited may have been closed since.
// - Otherwise it asks on a broadcast channel, and one of the threads that have the store open answers.
//
// The channel also tells idle threads when tables were deleted. Nothing on the data path uses it.
import { clearTimeout, setTimeout } from 'node:timers'
import type { BroadcastChannel, MessagePort } from 'node:worker_threads'
import { lossIn } from '../../base/files/file-ledger.js'
import { directoryChanged } from '../../base/files/ownership.js'
import { BackgroundTimer } from '../../base/threads/event-loop.js'
import { allocateShared } from '../../base/threads/shared-memory.js'
import { workerThreads } from '../../base/threads/workers.js'
import { Control, Word } from '../shared/control.js'
import type { StoreMemory } from '../shared/store-memory.js'

/** Changes with the layout of shared memory, so that two releases in one process never share a store. */
const PROTOCOL = 'skipstone/3'
const WORK_BETWEEN_DRAINS = 4096
/** After an answer from a store that has lost the directory, how long another store's threads are given to answer. */
const BETTER_OFFER_MS = 250

type Message =
  /** Whoever sets `claim` answers. If all did, each would hear every other's answer. */
  { type: 'ask'; claim: Int32Array } | { type: 'offer'; memory: StoreMemory } | { type: 'changed' }

function inheritance(): Map<string, StoreMemory> {
  return (workerThreads?.getEnvironmentData(PROTOCOL) as Map<string, StoreMemory> | undefined) ?? new Map()
}

const isLost = (memory: StoreMemory): boolean => lossIn(memory.ledger) !== 0

function isOver(memory: StoreMemory): boolean {
  return new Control(memory.control).load(Word.Closed) !== 0
}

/** For a thread that outlives the stores that were open when it started. */
export function dropInheritance(): void {
  inheritance().clear()
}

export class Rendezvous {
  readonly #path: string
  readonly #channel: BroadcastChannel | undefined
  readonly #inherited: StoreMemory | undefined
  #offered: StoreMemory | undefined
  #lostOffer: { readonly memory: StoreMemory; readonly atMs: number } | undefined
  #onOffer: (() => void) | undefined
  #hosted: StoreMemory | undefined
  #workUntilDrain = WORK_BETWEEN_DRAINS
  #onChange: (() => void) | undefined
  readonly #changeLater = new BackgroundTimer(() => this.#onChange?.())

  /** One that is not `connected` hears and says nothing. */
  constructor(path: string, connected: boolean) {
    this.#path = path
    if (!connected || workerThreads === undefined) return
    this.#inherited = inheritance().get(path)
    this.#offered = this.#inherited
    this.#channel = new workerThreads.BroadcastChannel(`${PROTOCOL}:${path}`)
    this.#channel.onmessage = (event) => this.#receive((event as { data: Message }).data)
    this.#channel.unref()
  }

  get isConnected(): boolean {
    return this.#channel !== undefined
  }

  /** Resolves when an offer comes, or after `waitMs`. */
  ask(waitMs: number): Promise<void> {
    this.#send({ type: 'ask', claim: new Int32Array(allocateShared(4)) })
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, waitMs)
      this.#onOffer = () => {
        clearTimeout(timer)
        resolve()
      }
    })
  }

  /** Throws once it is clear that the lock is held by handles that have lost the directory. */
  takeOffer(): StoreMemory | undefined {
    this.#drain()
    const memory = this.#offered
    this.#offered = undefined
    if (memory !== undefined && !isOver(memory) && !this.#setAsideIfLost(memory)) return memory
    const lost = this.#lostOffer
    if (lost === undefined || isOver(lost.memory) || performance.now() < lost.atMs + BETTER_OFFER_MS) return undefined
    throw directoryChanged(this.#path, lossIn(lost.memory.ledger))
  }

  /** From now on, answers those who ask, and calls `onChange` when another thread has changed the tables. */
  host(memory: StoreMemory, onChange: () => void): void {
    this.#hosted = memory
    this.#onChange = onChange
    if (this.isConnected) workerThreads?.setEnvironmentData(PROTOCOL, inheritance().set(this.#path, memory))
    // For those who asked too early.
    this.#send({ type: 'offer', memory })
  }

  /** Tells every thread, this one too. */
  announceChange(): void {
    this.#changeLater.set(0)
    this.#send({ type: 'changed' })
  }

  /** For a thread that may be too busy to turn its event loop. `work` is about how many reads' worth it has done. */
  poll(work: number): void {
    this.#workUntilDrain -= work
    if (this.#workUntilDrain > 0) return
    this.#workUntilDrain = WORK_BETWEEN_DRAINS
    this.#drain()
  }

  close(): void {
    const hosted = this.#hosted
    this.#hosted = undefined
    this.#onChange = undefined
    this.#changeLater.cancel()
    this.#channel?.close()
    // A newer store at the path may have taken this one's place.
    if (!this.isConnected || hosted === undefined || inheritance().get(this.#path) !== hosted) return
    // The next open on this thread may find the parent just as blocked.
    const inherited = this.#inherited
    if (inherited === undefined || isOver(inherited)) {
      inheritance().delete(this.#path)
    } else inheritance().set(this.#path, inherited)
  }

  #setAsideIfLost(memory: StoreMemory): boolean {
    if (isLost(memory)) this.#lostOffer ??= { memory, atMs: performance.now() }
    return isLost(memory)
  }

  #drain(): void {
    while (this.#channel !== undefined) {
      const received = workerThreads?.receiveMessageOnPort(this.#channel as unknown as MessagePort)
      if (received === undefined) return
      const message = received.message as Message
      // The caller is in the middle of a read, perhaps under the commit lock.
      if (message.type === 'changed') this.#changeLater.set(0)
      else this.#receive(message)
    }
  }

  #send(message: Message): void {
    this.#channel?.postMessage(message)
  }

  #receive(message: Message): void {
    const memory = this.#hosted
    if (message.type === 'changed') this.#onChange?.()
    else if (message.type === 'ask') {
      const answers = memory !== undefined && (isLost(memory) || Atomics.exchange(message.claim, 0, 1) === 0)
      if (answers) this.#send({ type: 'offer', memory })
    } else if (memory === undefined && !this.#setAsideIfLost(message.memory)) {
      this.#offered = message.memory
      this.#onOffer?.()
    }
  }
}
