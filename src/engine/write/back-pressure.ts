import { KIB } from '../../base/limits.js'
import type { Batch } from '../../wal/batch.js'
import { areSameChanges } from '../../wal/rider.js'
import type { Scheduler } from '../maintenance/scheduler.js'
import { type Control, Total, Word, WriteBlock } from '../shared/control.js'
import { DEATH_CHECK_MS } from '../shared/progress.js'
import { type CommitPipeline, type Condition, Outcome } from './commit-pipeline.js'

/** A timer can run this late. A writer that has paused too long for its debt is let off as much of the next. */
const MOST_CREDIT_MS = 16

/** Holds writes back to the pace of maintenance. An attempt never waits: its caller does, blocking or not. */
export class BackPressure {
  /** How many of this thread's batches have been committed. */
  commitCount = 0
  readonly #control: Control
  readonly #pipeline: CommitPipeline
  readonly #scheduler: Scheduler
  readonly #onExpiry: () => void
  /** After a failed attempt: the progress that it had seen, and the longest to wait for more. */
  #seenProgress = 0
  #waitMs = 0
  /** Delay that is owed, but too short to be worth a timer yet. */
  #owedMs = 0
  #notBeforeMs = 0
  #stalledSinceMs = 0

  /** `onExpiry` is called before each attempt to commit a put that expires. */
  constructor(control: Control, pipeline: CommitPipeline, scheduler: Scheduler, onExpiry: () => void) {
    this.#control = control
    this.#pipeline = pipeline
    this.#scheduler = scheduler
    this.#onExpiry = onExpiry
  }

  get lastSequence(): number {
    return this.#pipeline.lastSequence
  }

  /**
   * False if the write has to wait, and be tried again. Throws if the log cannot be written, or if the maintenance
   * that the batch is waiting for fails.
   */
  tryWrite(batch: Batch, condition?: Condition): boolean {
    if (batch.count === 0 && condition === undefined) return true
    if (batch.hasExpiry) this.#onExpiry()
    // A stale count only costs one more attempt.
    this.#seenProgress = this.#control.words[Word.Progress]
    const outcome = this.#isHeldBack() ? Outcome.Stalled : this.#commit(batch, condition)
    if (outcome === Outcome.Stalled) this.#stall()
    else if (outcome === Outcome.Deferred) this.#waitMs = DEATH_CHECK_MS
    else if (this.#stalledSinceMs !== 0) this.#endStall()
    return outcome !== Outcome.Stalled && outcome !== Outcome.Deferred
  }

  /** False, as from `tryWrite`, while a batch that has been let through is still on its way to a table. */
  isEveryWriteVisible(): boolean {
    this.#seenProgress = this.#control.progress.count
    if ((this.#control.load(Word.WriteBlocks) & WriteBlock.Ingest) === 0) return true
    this.#askForMaintenance()
    return false
  }

  /** Waits until a failed attempt is worth making again. */
  wait(): Promise<void> {
    return this.#control.progress.wait(this.#seenProgress, this.#waitMs)
  }

  waitSync(): void {
    this.#pipeline.giveWay()
    this.#control.progress.waitSync(this.#seenProgress, this.#waitMs)
  }

  #commit(batch: Batch, condition: Condition | undefined): Outcome {
    const outcome = this.#pipeline.tryCommit(batch, condition)
    if (outcome === Outcome.TooLarge) return this.#ingest(batch, condition)
    if (outcome === Outcome.Rotated) this.#scheduler.request()
    else if (outcome !== Outcome.Committed) return outcome
    this.commitCount++
    this.#scheduler.noteWrite()
    const delay = this.#control.words[Word.WriteDelay]
    if (delay !== 0) this.#owe(((batch.sizeBytes / KIB) * delay) / 1e6)
    return outcome
  }

  #ingest(batch: Batch, condition: Condition | undefined): Outcome {
    if ((this.#control.load(Word.WriteBlocks) & WriteBlock.Level0) !== 0) return Outcome.Stalled
    const { watchers } = this.#pipeline
    const { sizeBytes, carried } = batch
    let outcome = Outcome.Committed
    this.#scheduler.ingest(batch, {
      mayCommit: () => {
        outcome = this.#pipeline.objectionTo(batch, condition) ?? Outcome.Committed
        // What goes to the table is the batch as it was. If its records have changed since, it starts again.
        const isAsItWas = batch.sizeBytes === sizeBytes && areSameChanges(batch.carried, carried)
        if (outcome === Outcome.Committed && !isAsItWas) outcome = Outcome.Deferred
        if (outcome === Outcome.Committed) watchers.stage(batch)
        return outcome === Outcome.Committed
      },
      beforeVisible: () => watchers.restage(batch),
    })
    if (outcome !== Outcome.Committed) return outcome
    this.commitCount++
    watchers.announce()
    return outcome
  }

  #owe(delayMs: number): void {
    this.#owedMs += delayMs
    if (this.#owedMs < 1) return
    this.#notBeforeMs = performance.now() + this.#owedMs
    this.#owedMs = 0
  }

  #isHeldBack(): boolean {
    if (this.#notBeforeMs === 0) return false
    const lateMs = performance.now() - this.#notBeforeMs
    if (this.#control.words[Word.WriteDelay] !== 0 && lateMs < 0) return true
    this.#owedMs = -Math.min(Math.max(lateMs, 0), MOST_CREDIT_MS)
    this.#notBeforeMs = 0
    return false
  }

  #stall(): void {
    if (this.#stalledSinceMs === 0) this.#stalledSinceMs = performance.now()
    try {
      this.#askForMaintenance()
    } catch (error) {
      this.#endStall()
      throw error
    }
    if (this.#notBeforeMs !== 0) this.#waitMs = Math.min(this.#waitMs, 1)
  }

  #askForMaintenance(): void {
    this.#scheduler.request()
    this.#waitMs = this.#scheduler.assist()
  }

  #endStall(): void {
    const { totals } = this.#control
    totals[Total.Stalls]++
    totals[Total.StallMs] += performance.now() - this.#stalledSinceMs
    this.#stalledSinceMs = 0
  }
}
