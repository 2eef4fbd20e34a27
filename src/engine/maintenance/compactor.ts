// Runs one compaction after another, for as long as the planner finds any. Needs the maintenance lock.
import { type Control, Total, Word } from '../shared/control.js'
import type { Version } from '../versions/version.js'
import type { Compaction } from './compaction.js'
import { endRequest, pendingRequest } from './compaction-request.js'
import type { Installer } from './installer.js'
import type { Jobs } from './jobs.js'
import type { Planner, Task } from './planner.js'

export class Compactor {
  unfinished: Compaction | undefined
  readonly #control: Control
  readonly #jobs: Jobs
  readonly #installer: Installer
  /** Writers can keep up urgent work for ever, so a user's request takes turns with it. */
  #isRequestsTurn = true

  constructor(control: Control, jobs: Jobs, installer: Installer) {
    this.#control = control
    this.#jobs = jobs
    this.#installer = installer
  }

  /** Whether a user's `compact` is waiting. */
  get isAwaited(): boolean {
    return this.#control.load(Word.CompactionsRequested) !== this.#control.load(Word.CompactionsServed)
  }

  /** Whether there would be work, but for a snapshot. */
  get isHeldBack(): boolean {
    const { version } = this.#installer
    return this.#jobs.planner(version).horizon < version.manifest.lastSequence && this.couldImprove(version)
  }

  couldImprove(version: Version): boolean {
    return this.#jobs.planner(version, Number.POSITIVE_INFINITY).hasWork
  }

  abandon(): void {
    this.unfinished?.build.abandon()
    this.unfinished = undefined
  }

  /** False if there is nothing to do. The caller of `compact` expects the space back, and so waits for `isSwept`. */
  step(isSwept: boolean): boolean {
    const job = this.unfinished
    if (job === undefined) return this.#start(isSwept)
    if (!job.build.step()) return true
    this.#installer.install(job.edit, Total.Compactions)
    this.unfinished = undefined
    return true
  }

  #start(isSwept: boolean): boolean {
    const { version } = this.#installer
    const planner = this.#jobs.planner(version)
    const requested = this.#requestedTask(planner, isSwept)
    const task =
      (this.#isRequestsTurn ? requested : undefined) ??
      planner.urgent() ??
      requested ??
      planner.tidying() ??
      this.#taskForReaders(planner)
    if (task === undefined) return false
    this.#isRequestsTurn = task !== requested
    if ('edit' in task) this.#installer.install(task.edit)
    else this.unfinished = this.#jobs.compaction(version, task.plan, planner)
    return true
  }

  #requestedTask(planner: Planner, isSwept: boolean): Task | undefined {
    const request = pendingRequest(this.#control)
    if (request === undefined) return undefined
    const task = planner.requested(request)
    if (task === undefined && isSwept) endRequest(this.#control, request.ticket)
    return task
  }

  #taskForReaders(planner: Planner): Task | undefined {
    return Atomics.exchange(this.#control.words, Word.Level0SlowsReads, 0) === 0 ? undefined : planner.emptyLevel0()
  }
}
