// How the threads of a process find a store's memory, by its directory's real path. There are two ways:
//
// - A worker inherits the memory of every store that its parent had open when it started. That needs no answer
//   from anyone, so it works while the parent is blocked. What is inherited may have been closed since.
// - Otherwise it asks on a broadcast channel, and one of the threads that have the store open answers.
//
// The channel also tells idle threads when tables were deleted. Nothing on the data path uses it.
import { clearTimeout, setTimeout } from 'node:timers'
import type { BroadcastChannel, MessagePort } from 'node:worker_threads'
import { BackgroundTimer } from '../../base/threads/event-loop.js'
import { allocateShared } from '../../base/threads/shared-memory.js'
import { workerThreads } from '../../base/threads/workers.js'
import { Control, Word } from '../shared/control.js'
import type { StoreMemory } from '../shared/store-memory.js'

/** Changes with the layout of shared memory, so that two releases in one process never share a store. */
const PROTOCOL = 'skipstone/3'
const WORK_BETWEEN_DRAINS = 4096

type Message =
  /** Whoever sets `claim` answers. If all did, each would hear every other's answer. */
  { type: 'ask'; claim: Int32Array } | { type: 'offer'; memory: StoreMemory } | { type: 'changed' }

function inheritance(): Map<string, StoreMemory> {
  return (workerThreads?.getEnvironmentData(PROTOCOL) as Map<string, StoreMemory> | undefined) ?? new Map()
}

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

  takeOffer(): StoreMemory | undefined {
    this.#drain()
    const memory = this.#offered
    this.#offered = undefined
    return memory === undefined || isOver(memory) ? undefined : memory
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
    this.#hosted = undefined
    this.#onChange = undefined
    this.#changeLater.cancel()
    this.#channel?.close()
    if (!this.isConnected) return
    // The next open on this thread may find the parent just as blocked.
    const inherited = this.#inherited
    if (inherited === undefined || isOver(inherited)) {
      inheritance().delete(this.#path)
    } else inheritance().set(this.#path, inherited)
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
      if (memory !== undefined && Atomics.exchange(message.claim, 0, 1) === 0) this.#send({ type: 'offer', memory })
    } else if (memory === undefined) {
      this.#offered = message.memory
      this.#onOffer?.()
    }
  }
}
