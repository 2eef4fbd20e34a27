// Flushes, compactions and deleting files, as bounded steps that any thread can run. All that is to be done, but for
// the jobs in progress, can be worked out from the control block and the manifest.
import { racePoint } from '../../base/threads/race-point.js'
import { privateMemtable } from '../../memtable/private-memtable.js'
import type { Batch } from '../../wal/batch.js'
import { type Control, Total, Word } from '../shared/control.js'
import { DEATH_CHECK_MS } from '../shared/progress.js'
import type { Version } from '../versions/version.js'
import type { Compactor } from './compactor.js'
import type { Flusher, IngestHooks } from './flusher.js'
import type { Installer } from './installer.js'
import type { JobLock } from './job-lock.js'
import type { Reclaimer } from './reclaimer.js'

/** Steps return how many milliseconds to wait before the next: 0 for none, and this for until signalled. */
export const IDLE = Number.POSITIVE_INFINITY
export const SLICE_MS = 4
/** Nobody is told when a snapshot is released, so garbage that one holds back is looked at again this often. */
const SNAPSHOT_POLL_MS = 1000
const CHECKPOINT_POLL_MS = 10
const FIRST_RETRY_MS = 100
const LAST_RETRY_MS = 30_000

export interface Crew {
  readonly installer: Installer
  readonly flusher: Flusher
  readonly compactor: Compactor
  readonly reclaimer: Reclaimer
}

export class Maintainer {
  readonly #control: Control
  readonly #lock: JobLock
  readonly #installer: Installer
  readonly #flusher: Flusher
  readonly #compactor: Compactor
  readonly #reclaimer: Reclaimer
  readonly #sliceMs: number
  #retryMs = FIRST_RETRY_MS

  constructor(control: Control, lock: JobLock, { installer, flusher, compactor, reclaimer }: Crew, sliceMs: number) {
    this.#control = control
    this.#lock = lock
    this.#installer = installer
    this.#flusher = flusher
    this.#compactor = compactor
    this.#reclaimer = reclaimer
    this.#sliceMs = sliceMs
  }

  /** Runs steps for a few milliseconds, and returns how long to wait before the next call. */
  runSlice(): number {
    if (!this.#lock.tryAcquire()) return 1
    return this.#holdingLock(() => {
      if (!this.#own(false)) return DEATH_CHECK_MS
      const endMs = performance.now() + this.#sliceMs
      let waitMs = this.#step()
      while (waitMs === 0 && performance.now() < endMs) waitMs = this.#step()
      return waitMs
    })
  }

  /** As `runSlice`, where nobody waits for the result. A failure is left in the stats, and tried again later. */
  runSliceInBackground(): number {
    try {
      const waitMs = this.runSlice()
      if (this.#control.load(Word.Failing) === 0) this.#retryMs = FIRST_RETRY_MS
      return waitMs
    } catch {
      this.#retryMs = Math.min(2 * this.#retryMs, LAST_RETRY_MS)
      return this.#retryMs
    }
  }

  /**
   * Commits a batch that no arena could hold, if its hooks let it.
   * Another thread's compaction goes on afterwards: a stream of such batches would otherwise let none finish.
   */
  ingest(batch: Batch, hooks: IngestHooks): void {
    const memtable = privateMemtable([batch], 0)
    this.#lock.acquire()
    this.#holdingLock(() => {
      if (!this.#own(false)) this.#lock.workBesideOwner()
      this.#flusher.settle()
      const isCommitted = this.#flusher.ingest(memtable, hooks, () => this.#reclaim())
      if (isCommitted) this.#control.totals[Total.UserBytes] += batch.sizeBytes
    })
  }

  /** For the last thread to close: leaves every write in a table, and no log. */
  retireLogs(): void {
    this.#lock.acquire()
    this.#holdingLock(() => {
      this.#own(true)
      this.#abandonJobs()
      this.#flusher.settle()
      this.#flusher.retireLogs(() => this.#reclaim())
    })
  }

  /** Whether there is nothing to do for these tables, whatever snapshots there are. Needs no lock. */
  isTidy(version: Version): boolean {
    return !this.#compactor.couldImprove(version) && this.#control.load(Word.CleanUpAfter) === 0
  }

  /** Gives up this thread's jobs, for another to do again. */
  resign(): void {
    if (!this.#hasJobs) return
    this.#abandonJobs()
    this.#lock.resign()
  }

  get #hasJobs(): boolean {
    return this.#flusher.unfinished !== undefined || this.#compactor.unfinished !== undefined
  }

  /** Runs `work`, and releases the lock. */
  #holdingLock<Result>(work: () => Result): Result {
    try {
      return work()
    } catch (error) {
      this.#control.noteFailure(error)
      this.#abandonJobs()
      this.#lock.disown()
      this.#lock.own(true)
      // On a full disk, the space that the failed job took is needed now.
      this.#reclaim()
      throw error
    } finally {
      this.#lock.release(this.#hasJobs)
    }
  }

  #own(insist: boolean): boolean {
    if (!this.#lock.isOwner) this.#abandonJobs()
    return this.#lock.own(insist)
  }

  #abandonJobs(): void {
    this.#flusher.abandon()
    this.#compactor.abandon()
  }

  #step(): number {
    const control = this.#control
    const compactor = this.#compactor
    if (TESTING) racePoint('maintenance:step')
    const signal = control.load(Word.Signal)
    this.#reclaim()
    this.#flusher.settle()
    // A flush goes first, as writers wait for it sooner. But they can keep one going for ever.
    const hasFlushed = this.#flusher.step()
    if (hasFlushed && !compactor.isAwaited) return 0
    if (compactor.step(this.#reclaimer.isUpToDate) || hasFlushed || this.#flusher.rotateIfWorthwhile()) return 0

    // No pause for a reader: the next step sleeps until that reader wakes it.
    if (control.load(Word.CleanUpAfter) !== 0) return this.#reclaimer.awaitsCheckpoint ? CHECKPOINT_POLL_MS : 0
    control.store(Word.Failing, 0)
    if (compactor.isHeldBack) return SNAPSHOT_POLL_MS
    control.store(Word.Settled, signal)
    return IDLE
  }

  #reclaim(): void {
    const { manifest } = this.#installer.version
    const unfinishedTables = [this.#flusher, this.#compactor].flatMap(
      (each) => each.unfinished?.build.fileNumbers ?? [],
    )
    if (this.#lock.isOwner) this.#reclaimer.reclaimAll(manifest, unfinishedTables)
    else this.#reclaimer.reclaimArena(manifest)
  }
}
