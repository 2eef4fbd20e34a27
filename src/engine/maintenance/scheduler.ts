// Gets maintenance done for one of the user's threads: by a worker if there is one, and otherwise by itself.

import type { KeyRange } from '../../base/keys/key-range.js'
import { BackgroundTimer } from '../../base/threads/event-loop.js'
import type { Batch } from '../../wal/batch.js'
import { tellTime } from '../expiry/clock.js'
import type { CommitOrder } from '../shared/commit-order.js'
import { type Control, Word } from '../shared/control.js'
import { DEATH_CHECK_MS } from '../shared/progress.js'
import type { Version } from '../versions/version.js'
import { endRequest, isServed, postRequest } from './compaction-request.js'
import type { IngestHooks } from './flusher.js'
import type { Hiring } from './hiring.js'
import { IDLE, type Maintainer } from './maintainer.js'

/** While there is work, how often to check that the worker is still there. */
const WATCH_MS = 250
/** How long after a write to look over the store: whether its directory is still ours, and its deletes worth a flush. */
const REVIEW_MS = 1000

export class Scheduler {
  readonly #control: Control
  readonly #maintainer: Maintainer
  readonly #hiring: Hiring
  readonly #tick = new BackgroundTimer(() => this.#onTick())
  readonly #reviewTimer = new BackgroundTimer(() => this.#onReview())
  /** Undefined while nothing is done in the background. */
  #review: (() => boolean) | undefined

  constructor(control: Control, maintainer: Maintainer, hiring: Hiring) {
    this.#control = control
    this.#maintainer = maintainer
    this.#hiring = hiring
  }

  /** Until this, maintenance runs only for a caller who waits. `review` says whether it found work. */
  start(review: () => boolean): void {
    this.#review = review
  }

  get #runsInBackground(): boolean {
    return this.#review !== undefined
  }

  get hasHired(): boolean {
    return this.#hiring.hasHired
  }

  isTidy(version: Version): boolean {
    return this.#maintainer.isTidy(version)
  }

  /** Says that reads are many enough to pay for emptying level 0. */
  requestForReaders(): void {
    this.#control.store(Word.Level0SlowsReads, 1)
    this.request()
  }

  /** Says that there is work. It is done later, or elsewhere. */
  request(): void {
    tellTime(this.#control)
    this.#control.signal()
    this.watch()
  }

  /** Sees to it that work which any thread has requested gets done. */
  watch(): void {
    const control = this.#control
    if (!this.#runsInBackground || control.load(Word.Signal) === control.load(Word.Settled)) return
    this.#tick.set(this.#hiring.ensureWorker() ? WATCH_MS : 0)
  }

  /**
   * One turn of waiting for maintenance; returns the longest to wait for progress before looking again. Without a
   * worker, the waiter does a slice itself. So it does when the worker is failing, and then gets the error first-hand.
   */
  assist(): number {
    tellTime(this.#control)
    if (this.#hiring.hasWorker && this.#control.load(Word.Failing) === 0) {
      this.#maintainer.resign()
      return DEATH_CHECK_MS
    }
    const waitMs = this.#maintainer.runSlice()
    if (waitMs !== IDLE && this.#runsInBackground) this.#tick.set(WATCH_MS)
    return Math.min(DEATH_CHECK_MS, waitMs)
  }

  /** Assists until `isDone`, which may also take a step towards that. */
  async until(isDone: () => boolean): Promise<void> {
    const { progress } = this.#control
    for (let seen = progress.count; !isDone(); seen = progress.count) await progress.wait(seen, this.assist())
  }

  async compact(range: KeyRange, sequence: number, order: CommitOrder): Promise<void> {
    const control = this.#control
    let ticket: number | undefined
    tellTime(control)
    try {
      await this.until(() => {
        if (ticket !== undefined && isServed(control, ticket)) return true
        ticket ??= order.withLock(() => postRequest(control, range, sequence))
        this.request()
        return false
      })
    } finally {
      if (ticket !== undefined) endRequest(control, ticket)
    }
  }

  retireLogs(): void {
    this.#maintainer.retireLogs()
  }

  ingest(batch: Batch, hooks: IngestHooks): void {
    try {
      this.#maintainer.ingest(batch, hooks)
    } finally {
      this.request()
    }
  }

  noteWrite(): void {
    if (!this.#reviewTimer.isSet && this.#runsInBackground) this.#reviewTimer.set(REVIEW_MS)
  }

  /** Ends background work on this thread's account. `assist` still works. */
  async stop(): Promise<void> {
    this.#review = undefined
    this.#tick.cancel()
    // Those who stay will look at this thread's deletes.
    if (this.#reviewTimer.isSet) this.#control.signal()
    this.#reviewTimer.cancel()
    await this.#hiring.dismiss()
    this.#maintainer.resign()
  }

  #onTick(): void {
    if (this.#hiring.ensureWorker()) {
      this.#maintainer.resign()
      this.watch()
    } else {
      const waitMs = this.#maintainer.runSliceInBackground()
      if (waitMs !== IDLE) this.#tick.set(waitMs)
      else this.watch()
    }
  }

  #onReview(): void {
    try {
      if (this.#review?.()) this.request()
    } catch {
      // Whatever is wrong, the next read or write reports it to someone who can act on it.
    }
  }
}
