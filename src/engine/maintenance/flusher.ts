// Gets memtables into tables. Needs the maintenance lock.
import { racePoint } from '../../base/threads/race-point.js'
import type { Memtable } from '../../memtable/memtable.js'
import type { Arenas } from '../shared/arenas.js'
import type { CommitOrder } from '../shared/commit-order.js'
import { NO_LOG, Total } from '../shared/control.js'
import type { Flush } from './flush.js'
import { isWorthFlushing } from './garbage.js'
import type { Installer } from './installer.js'
import type { Jobs } from './jobs.js'

/** Both run under the commit lock. */
export interface IngestHooks {
  mayCommit(): boolean
  beforeVisible(): void
}

export class Flusher {
  readonly #arenas: Arenas
  readonly #order: CommitOrder
  readonly #jobs: Jobs
  readonly #installer: Installer
  #job: { readonly flush: Flush; readonly logNumber: number } | undefined

  constructor(arenas: Arenas, order: CommitOrder, jobs: Jobs, installer: Installer) {
    this.#arenas = arenas
    this.#order = order
    this.#jobs = jobs
    this.#installer = installer
  }

  get unfinished(): Flush | undefined {
    return this.#job?.flush
  }

  abandon(): void {
    this.#job?.flush.build.abandon()
    this.#job = undefined
  }

  /** False if there is nothing to flush. */
  step(): boolean {
    const arenas = this.#arenas
    const { manifest } = this.#installer.version
    const full = arenas.unflushed(manifest)
    // A thread with a batch to ingest flushes whatever is in its way, whoever has begun to.
    if (this.#job?.logNumber !== full?.logNumber) this.abandon()
    if (full === undefined) return false
    if (this.#job === undefined) {
      this.#order.awaitVisible(arenas.active.firstSequence - 1)
      this.#job = { flush: this.#jobs.flush(arenas.memtableIn(full), this.#installer), logNumber: full.logNumber }
    }
    const { build, edit } = this.#job.flush
    if (!build.step()) return true
    // The log for the arena's next turn is made here, so that no writer ever waits for a file to be created.
    const { logNumber } = arenas.active
    const logs = [logNumber === NO_LOG ? this.#jobs.createLog() : logNumber, this.#jobs.createLog()]
    this.#installer.install({ ...edit, logs }, Total.Flushes)
    this.#job = undefined
    return true
  }

  /** True if the active memtable's deletes would free enough space, and it is now waiting for its flush. */
  rotateIfWorthwhile(): boolean {
    const arenas = this.#arenas
    const { version } = this.#installer
    return this.#order.withLock(() => isWorthFlushing(version, arenas.memtableIn(arenas.active)) && arenas.tryRotate())
  }

  /**
   * Only while no writer can commit. It leaves the active arena empty, with a sound log, and the other ready.
   * `reclaim` tries to recycle a flushed arena.
   */
  #flushEverything(reclaim: () => void): void {
    const arenas = this.#arenas
    const isDone = (): boolean => (arenas.active.isEmpty && !arenas.active.logFailed) || !arenas.tryRotate()
    do {
      while (this.step());
      reclaim()
    } while (arenas.full !== undefined || !this.#order.withLock(isDone))
  }

  /** Commits a batch that no arena could hold, by writing it straight to a table. Other writers wait meanwhile. */
  ingest(memtable: Memtable, { mayCommit, beforeVisible }: IngestHooks, reclaim: () => void): boolean {
    const arenas = this.#arenas
    const isLetThrough = this.#order.withLock(() => {
      if (!mayCommit()) return false
      arenas.blockForIngest()
      return true
    })
    if (!isLetThrough) return false
    if (TESTING) racePoint('ingest:writers-blocked')
    this.#flushEverything(reclaim)
    const { firstSequence } = arenas.active
    memtable.arena.firstSequence = firstSequence
    this.#installer.install(this.#jobs.flush(memtable, this.#installer, firstSequence - 1).runToEnd())
    if (TESTING) racePoint('ingest:installed')
    this.settle(beforeVisible)
    return true
  }

  /** Leaves every write in a table, and no log. */
  retireLogs(reclaim: () => void): void {
    this.#flushEverything(reclaim)
    this.#installer.install({ logs: [] })
    reclaim()
  }

  /** Overrules a manifest in doubt, and lets writers go on whose reason to wait has passed. */
  settle(beforeVisible?: () => void): void {
    this.#installer.overruleManifestInDoubt()
    const arenas = this.#arenas
    if (!arenas.areBlocked) return
    const { lastSequence } = this.#installer.version.manifest
    this.#order.withLock(() => {
      beforeVisible?.()
      arenas.skipPast(lastSequence)
      this.#order.awaitEarlier()
      arenas.unblock()
    })
  }
}
