import { KIB } from '../../base/limits.js'
import { sleepSync } from '../../base/threads/shared-memory.js'
import type { Batch } from '../../wal/batch.js'
import type { Peer } from '../assembly.js'
import type { Scheduler } from '../maintenance/scheduler.js'
import { Total, Word, WriteBlock } from '../shared/control.js'
import { LOOK_AGAIN_MS } from '../shared/turns.js'
import { Committer, Outcome, type Precondition } from './commit-pipeline.js'

/** Commits with back-pressure. An attempt never waits: it says how long its caller should, blocking or not. */
export class Writer {
  /** After `Outcome.Stalled`: how long to wait before the next attempt. */
  waitMs = 0
  readonly #peer: Peer
  readonly #scheduler: Scheduler
  readonly #committer: Committer
  /** Delay that is owed, but too short to be worth a timer yet. */
  #owedMs = 0
  #notBeforeMs = 0
  #stalledSinceMs = 0

  constructor(peer: Peer, scheduler: Scheduler) {
    this.#peer = peer
    this.#scheduler = scheduler
    this.#committer = new Committer(peer, () => scheduler.request())
  }

  get lastSequence(): number {
    return this.#committer.lastSequence
  }

  /** Throws if the log cannot be written, or if the maintenance that the batch is waiting for fails. */
  attempt(batch: Batch, precondition?: Precondition): Outcome {
    const outcome = this.#isHeldBack() ? Outcome.Stalled : this.#commit(batch, precondition)
    if (outcome === Outcome.Deferred) {
      this.waitMs = LOOK_AGAIN_MS
      return Outcome.Stalled
    }
    if (outcome === Outcome.Stalled) this.#stall()
    else if (this.#stalledSinceMs !== 0) this.#endStall()
    return outcome
  }

  /** Waits as told after `Outcome.Stalled`, without turning the event loop. */
  waitSync(): void {
    this.#peer.turns.giveWay()
    sleepSync(this.waitMs)
  }

  #commit(batch: Batch, precondition: Precondition | undefined): Outcome {
    const committer = this.#committer
    if (batch.count === 0) return Outcome.Committed
    if (!committer.fits(batch)) {
      if (this.#peer.sequencer.withLock(() => this.#peer.turns.holdsBack(batch))) return Outcome.Deferred
      if ((this.#peer.control.load(Word.WriteBlocks) & WriteBlock.Level0) !== 0) return Outcome.Stalled
      const holds = precondition === undefined ? undefined : () => committer.holds(precondition)
      return this.#scheduler.ingest(batch, holds) ? Outcome.Committed : Outcome.Refused
    }
    const outcome = committer.tryCommit(batch, precondition)
    if (outcome !== Outcome.Committed) return outcome
    if (batch.removalCount > 0) this.#scheduler.noteRemovals()
    const delay = this.#peer.control.words[Word.WriteDelay]
    if (delay !== 0) this.#owe(((batch.sizeBytes / KIB) * delay) / 1e6)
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
    if (this.#peer.control.words[Word.WriteDelay] !== 0 && performance.now() < this.#notBeforeMs) return true
    this.#notBeforeMs = 0
    return false
  }

  #stall(): void {
    if (this.#stalledSinceMs === 0) this.#stalledSinceMs = performance.now()
    try {
      this.#scheduler.request()
      this.waitMs = this.#scheduler.assist()
    } catch (error) {
      this.#endStall()
      throw error
    }
  }

  #endStall(): void {
    const { totals } = this.#peer.control
    totals[Total.Stalls]++
    totals[Total.StallMs] += performance.now() - this.#stalledSinceMs
    this.#stalledSinceMs = 0
  }
}
