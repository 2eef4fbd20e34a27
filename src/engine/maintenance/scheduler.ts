// Gets maintenance done for one of the user's threads: by a worker if there is one, and otherwise by itself.
// A store has at most one worker. The thread that started it is its hirer, and when that thread leaves or dies,
// the next that needs maintenance hires its own.
import { BackgroundTimer } from '../../base/threads/event-loop.js'
import { workerThreads } from '../../base/threads/workers.js'
import type { Batch } from '../../wal/batch.js'
import type { Peer } from '../assembly.js'
import type { Reader } from '../read/reader.js'
import { sharedClockMs, Word } from '../shared/control.js'
import type { StoreMemory } from '../shared/store-memory.js'
import { isWorthFlushing } from './garbage.js'
import { IDLE, Maintainer } from './maintainer.js'
import { type Engagement, engageWorker } from './worker-client.js'

/** A worker that has not turned up after this long is done without. */
const WORKER_START_MS = 2000
/** While there is work, how often to check that the worker is still there. */
const WATCH_MS = 250
/** How long after a delete or clear to ask whether flushing it would free space. */
const REMOVALS_MS = 1000

export class Scheduler {
  readonly maintainer: Maintainer
  readonly #peer: Peer
  readonly #memory: StoreMemory
  readonly #reader: Reader
  readonly #tick = new BackgroundTimer(() => this.#onTick())
  readonly #removals = new BackgroundTimer(() => this.#checkRemovals())
  #runsInBackground: boolean
  #mayHire: boolean
  #engagement: Engagement | undefined

  constructor(peer: Peer, memory: StoreMemory, reader: Reader, onChange: () => void) {
    this.maintainer = new Maintainer(peer, onChange)
    this.#peer = peer
    this.#memory = memory
    this.#reader = reader
    this.#runsInBackground = peer.settings.maintenance !== 'manual'
    this.#mayHire = peer.settings.maintenance === 'worker' && workerThreads !== undefined
  }

  get usesWorker(): boolean {
    return this.#mayHire && this.#engagement?.hasFailed !== true
  }

  get hasHired(): boolean {
    return this.#engagement !== undefined
  }

  /** Says that there is work. It is done later, or elsewhere. */
  request(): void {
    this.#peer.control.signal()
    this.watch()
  }

  /** Sees to it that work which any thread has requested gets done. */
  watch(): void {
    const { control } = this.#peer
    if (!this.#runsInBackground || control.load(Word.Signal) === control.load(Word.Settled)) return
    this.#tick.set(this.#hasWorker() || this.#tryHire() ? WATCH_MS : 0)
  }

  /**
   * One turn of waiting for maintenance; returns how many milliseconds to pause before looking again. Without a
   * worker, the waiter does a slice itself. So it does when the worker is failing, and then gets the error first-hand.
   */
  assist(): number {
    const { control } = this.#peer
    if (this.#hasWorker() && control.load(Word.Failing) === 0) {
      this.maintainer.resign()
      return 1
    }
    const waitMs = this.maintainer.runSlice()
    if (waitMs !== IDLE) this.#tickLater()
    return Math.min(1, waitMs)
  }

  ingest(batch: Batch, holds?: () => boolean): boolean {
    try {
      return this.maintainer.ingest(batch, holds)
    } finally {
      this.request()
    }
  }

  noteRemovals(): void {
    if (this.#runsInBackground && !this.#removals.isSet) this.#removals.set(REMOVALS_MS)
  }

  /** Ends background work on this thread's account. `assist` still works. */
  async stop(): Promise<void> {
    const { control, threads } = this.#peer
    this.#runsInBackground = false
    this.#tick.cancel()
    // Those who stay will look at this thread's deletes.
    if (this.#removals.isSet) control.signal()
    this.#removals.cancel()
    await this.#engagement?.end()
    Atomics.compareExchange(control.words, Word.Hirer, threads.id, 0)
    this.maintainer.resign()
  }

  #tickLater(): void {
    if (this.#runsInBackground) this.#tick.set(WATCH_MS)
  }

  #onTick(): void {
    if (this.#hasWorker() || this.#tryHire()) {
      this.maintainer.resign()
      this.watch()
    } else {
      const waitMs = this.maintainer.runSliceInBackground()
      if (waitMs !== IDLE) this.#tick.set(waitMs)
      else this.watch()
    }
  }

  #checkRemovals(): void {
    try {
      if (this.#reader.withView(undefined, (view) => isWorthFlushing(view.version, view.memtables[0]))) this.request()
    } catch {
      // Whatever is wrong, the next read or write reports it to someone who can act on it.
    }
  }

  #hasWorker(): boolean {
    const { control, threads } = this.#peer
    if (threads.isAlive(control.load(Word.Worker))) return true
    if (this.#engagement?.hasFailed) return false
    return threads.isAlive(control.load(Word.Hirer)) && control.millisecondsSince(Word.HiredAtMs) < WORKER_START_MS
  }

  #tryHire(): boolean {
    const { control, threads, directory } = this.#peer
    const hirer = control.load(Word.Hirer)
    if (!this.#mayHire || this.#engagement !== undefined || threads.isAlive(hirer)) return false
    control.store(Word.HiredAtMs, sharedClockMs())
    if (Atomics.compareExchange(control.words, Word.Hirer, hirer, threads.id) !== hirer) return true
    this.#engagement = engageWorker(directory.path, this.#memory)
    if (this.#engagement !== undefined) return true
    this.#mayHire = false
    control.store(Word.Hirer, 0)
    return false
  }
}
