// A store has at most one maintenance worker. The thread that started it is its hirer, and when that thread leaves or
// dies, the next that needs maintenance hires its own.
import { type Control, sharedClockMs, Word } from '../shared/control.js'
import type { ThreadTable } from '../shared/thread-table.js'
import type { Engagement } from './worker-client.js'

/** A worker that has not turned up after this long is done without. */
const WORKER_START_MS = 2000

export class Hiring {
  readonly #control: Control
  readonly #threads: ThreadTable
  /** Undefined where this thread may not, or cannot, start a worker. */
  #engage: (() => Engagement | undefined) | undefined
  #engagement: Engagement | undefined

  constructor(control: Control, threads: ThreadTable, engage: (() => Engagement | undefined) | undefined) {
    this.#control = control
    this.#threads = threads
    this.#engage = engage
  }

  get usesWorker(): boolean {
    return this.#engage !== undefined && this.#engagement?.hasFailed !== true
  }

  get hasHired(): boolean {
    return this.#engagement !== undefined
  }

  /** True too for one that is on its way. */
  get hasWorker(): boolean {
    const control = this.#control
    if (this.#threads.isAlive(control.load(Word.Worker))) return true
    if (this.#engagement?.hasFailed) return false
    const isHirerAlive = this.#threads.isAlive(control.load(Word.Hirer))
    return isHirerAlive && control.millisecondsSince(Word.HiredAtMs) < WORKER_START_MS
  }

  /** False if there is no worker, and none to be had. */
  ensureWorker(): boolean {
    if (this.hasWorker) return true
    const control = this.#control
    const hirer = control.load(Word.Hirer)
    if (this.#engage === undefined || this.hasHired || this.#threads.isAlive(hirer)) return false
    control.store(Word.HiredAtMs, sharedClockMs())
    if (Atomics.compareExchange(control.words, Word.Hirer, hirer, this.#threads.id) !== hirer) return true
    this.#engagement = this.#engage()
    if (this.hasHired) return true
    this.#engage = undefined
    control.store(Word.Hirer, 0)
    return false
  }

  async dismiss(): Promise<void> {
    await this.#engagement?.end()
    Atomics.compareExchange(this.#control.words, Word.Hirer, this.#threads.id, 0)
  }
}
