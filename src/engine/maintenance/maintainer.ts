// Flushes, compactions and deleting files, as bounded steps that any thread can run.
//
// 1. Steps run under the maintenance lock, a few milliseconds' worth at a time.
// 2. A job in progress is private to the thread that began it, the job owner. It changes nothing that others
//    see until it is installed, so a thread that takes the ownership over just sweeps its files away.
// 3. Everything else that is to be done can be worked out from the control block and the manifest.
import { Buffer } from 'node:buffer'
import { messageOf } from '../../base/errors.js'
import { racePoint } from '../../base/threads/race-point.js'
import { SharedLock } from '../../base/threads/shared-lock.js'
import { sleepSync } from '../../base/threads/shared-memory.js'
import { privateMemtable } from '../../memtable/private-memtable.js'
import type { Batch } from '../../wal/batch.js'
import { createLog } from '../../wal/log-writer.js'
import type { Peer } from '../assembly.js'
import { sharedClockMs, Text, Total, Word, WriteBlock } from '../shared/control.js'
import type { Version } from '../versions/version.js'
import { Compaction } from './compaction.js'
import { endRequest, pendingRequest } from './compaction-request.js'
import { Flush } from './flush.js'
import { isWorthFlushing } from './garbage.js'
import { Installer } from './installer.js'
import { Planner, type Task } from './planner.js'

/** Steps return how many milliseconds to wait before the next: 0 for none, and this for until signalled. */
export const IDLE = Number.POSITIVE_INFINITY
const SLICE_MS = 4
/** An owner that has not worked on its jobs for this long is blocked or asleep, and loses them. */
const STALE_OWNER_MS = 200
/** Nobody is told when a snapshot is released, so garbage that one holds back is looked at again this often. */
const SNAPSHOT_POLL_MS = 1000
/** A job owner that is no thread's id, and so is never alive. */
const RESIGNED = 1
const FIRST_RETRY_MS = 100
const LAST_RETRY_MS = 30_000

export class Maintainer {
  readonly #peer: Peer
  readonly #installer: Installer
  readonly #lock: SharedLock
  #flush: Flush | undefined
  #compaction: Compaction | undefined
  #retryMs = FIRST_RETRY_MS

  /** `onChange` is called after each change to the tables. */
  constructor(peer: Peer, onChange: () => void) {
    this.#peer = peer
    this.#installer = new Installer(peer, onChange)
    this.#lock = new SharedLock(peer.control.words, Word.MaintenanceLock, peer.threads, () => this.#disown())
  }

  /** Runs steps for a few milliseconds, and returns how long to wait before the next call. */
  runSlice(): number {
    if (this.#lock.wasWanted() || !this.#lock.tryAcquire()) return 1
    return this.#holdingLock(() => {
      if (!this.#own(false)) return 1
      const endMs = performance.now() + (this.#peer.settings.maintenance === 'manual' ? 0 : SLICE_MS)
      let waitMs = this.#step()
      while (waitMs === 0 && performance.now() < endMs) waitMs = this.#step()
      return waitMs
    })
  }

  /** As `runSlice`, where nobody waits for the result. A failure is left in the stats, and tried again later. */
  runSliceInBackground(): number {
    try {
      const waitMs = this.runSlice()
      if (this.#peer.control.load(Word.Failing) === 0) this.#retryMs = FIRST_RETRY_MS
      return waitMs
    } catch {
      this.#retryMs = Math.min(2 * this.#retryMs, LAST_RETRY_MS)
      return this.#retryMs
    }
  }

  /**
   * Commits a batch that no arena could hold, by writing it straight to a table. Other writers wait meanwhile.
   * `holds`, if given, is called under the commit lock; when it returns false, so does this, and writes nothing.
   */
  ingest(batch: Batch, holds?: () => boolean): boolean {
    const peer = this.#peer
    const { control, sequencer, arenas } = peer
    const memtable = privateMemtable([batch], 0)
    return this.#exclusively(() => {
      const mayCommit = sequencer.withLock(() => {
        if (holds?.() === false) return false
        control.setWriteBlock(WriteBlock.Ingest, true)
        return true
      })
      if (!mayCommit) return false
      if (TESTING) racePoint('ingest:writers-blocked')
      this.#flushEverything()
      memtable.arena.firstSequence = arenas.active.firstSequence
      // A snapshot taken from now until the batch is visible is below all of it, as is any older one.
      const horizon = Math.min(peer.threads.oldestSnapshot, arenas.active.firstSequence - 1)
      this.#installer.install(new Flush(peer, peer.settings, memtable, horizon, false).runToEnd())
      control.totals[Total.UserBytes] += batch.sizeBytes
      if (TESTING) racePoint('ingest:installed')
      this.#installer.settle()
      return true
    })
  }

  /** For the last thread to close: leaves every write in a table, and no log. */
  retireLogs(): void {
    this.#exclusively(() => {
      this.#abandonJobs()
      this.#flushEverything()
      this.#installer.install({ logs: [] })
      this.#installer.cleanUp([])
    })
  }

  /** Gives up this thread's jobs, for another to do again. It takes no lock, so the next owner asks for the sweep. */
  resign(): void {
    if (this.#flush === undefined && this.#compaction === undefined) return
    const { control, threads } = this.#peer
    this.#abandonJobs()
    Atomics.compareExchange(control.words, Word.JobOwner, threads.id, RESIGNED)
    control.signal()
  }

  #exclusively<Result>(work: () => Result): Result {
    this.#lock.acquire()
    return this.#holdingLock(() => {
      this.#own(true)
      this.#installer.settle()
      return work()
    })
  }

  /** Runs `work`, and releases the lock. */
  #holdingLock<Result>(work: () => Result): Result {
    const { control, threads } = this.#peer
    try {
      return work()
    } catch (error) {
      control.setText(Text.Failure, Buffer.from(messageOf(error)))
      control.store(Word.Failing, 1)
      control.signal()
      this.#abandonJobs()
      this.#disown()
      // On a full disk, the space that the failed job took is needed now.
      this.#installer.cleanUp([])
      throw error
    } finally {
      if (control.load(Word.JobOwner) === threads.id) {
        control.store(Word.JobHeartbeatMs, sharedClockMs())
        if (this.#flush === undefined && this.#compaction === undefined) control.store(Word.JobOwner, 0)
      }
      this.#lock.release()
    }
  }

  /** Makes this thread the job owner. False if another is, is at work, and we do not `insist`. */
  #own(insist: boolean): boolean {
    const { control, threads } = this.#peer
    const owner = control.load(Word.JobOwner)
    if (owner === threads.id) return true
    this.#abandonJobs()
    if (owner !== 0) {
      if (!insist && threads.isAlive(owner) && control.millisecondsSince(Word.JobHeartbeatMs) < STALE_OWNER_MS) {
        return false
      }
      this.#disown()
    }
    control.store(Word.JobOwner, threads.id)
    return true
  }

  #disown(): void {
    this.#peer.control.store(Word.JobOwner, 0)
    this.#installer.requestCleanUp()
  }

  #abandonJobs(): void {
    this.#flush?.build.abandon()
    this.#compaction?.build.abandon()
    this.#flush = undefined
    this.#compaction = undefined
  }

  #step(): number {
    const { control } = this.#peer
    if (TESTING) racePoint('maintenance:step')
    const signal = control.load(Word.Signal)
    const isClean = this.#cleanUp()
    this.#installer.settle()
    // A flush goes first, as writers wait for it sooner.
    if (this.#stepFlush() || this.#stepCompaction()) return 0

    const waitMs = this.#startNextJob()
    if (waitMs === 0) return 0
    if (!isClean || control.load(Word.CleanUpAfter) !== 0) return 1
    control.store(Word.Failing, 0)
    if (waitMs === IDLE) control.store(Word.Settled, signal)
    return waitMs
  }

  #cleanUp(): boolean {
    return this.#installer.cleanUp([this.#flush, this.#compaction].flatMap((job) => job?.build.fileNumbers ?? []))
  }

  /** False if there is nothing to flush. */
  #stepFlush(): boolean {
    const peer = this.#peer
    const { manifest, tables } = peer.currentVersion()
    if (this.#flush === undefined) {
      const { full } = peer.arenas
      if (full === undefined || full.logNumber !== manifest.logs[0]) return false
      peer.sequencer.awaitVisible(peer.arenas.active.firstSequence - 1)
      const memtable = peer.arenas.memtableIn(full)
      this.#flush = new Flush(peer, peer.settings, memtable, peer.threads.oldestSnapshot, tables.length === 0)
    }
    if (!this.#flush.build.step()) return true
    // The log for the arena's next turn is made here, so that no writer ever waits for a file to be created.
    const nextLog = peer.nextFileNumber()
    createLog(peer.directory, nextLog)
    this.#installer.install({ ...this.#flush.edit, logs: [manifest.logs[1], nextLog] })
    this.#flush = undefined
    peer.control.totals[Total.Flushes]++
    return true
  }

  #stepCompaction(): boolean {
    if (this.#compaction === undefined) return false
    if (!this.#compaction.build.step()) return true
    this.#installer.install(this.#compaction.edit)
    this.#compaction = undefined
    this.#peer.control.totals[Total.Compactions]++
    return true
  }

  #startNextJob(): number {
    const peer = this.#peer
    const version = peer.currentVersion()
    const planner = new Planner(version, peer.settings, peer.threads.oldestSnapshot)
    const task = planner.urgent() ?? this.#requestedTask(planner) ?? planner.tidying() ?? this.#taskForReaders(planner)
    if (task === undefined) return this.#lookForGarbage(version, planner)
    if ('edit' in task) this.#installer.install(task.edit)
    else this.#compaction = new Compaction(peer, peer.settings, version, task.plan, planner.horizon)
    return 0
  }

  #taskForReaders(planner: Planner): Task | undefined {
    return Atomics.exchange(this.#peer.control.words, Word.Level0SlowsReads, 0) === 0
      ? undefined
      : planner.emptyLevel0()
  }

  #requestedTask(planner: Planner): Task | undefined {
    const { control } = this.#peer
    const request = pendingRequest(control)
    if (request === undefined) return undefined
    const task = planner.requested(request)
    // The caller expects the space back, so the request ends only after the sweep.
    if (task === undefined && (control.load(Word.CleanUpAfter) === 0 || this.#peer.threads.filesAreHeld)) {
      endRequest(control, request.ticket)
    }
    return task
  }

  #lookForGarbage(version: Version, planner: Planner): number {
    const { sequencer, arenas, settings } = this.#peer
    const rotated = sequencer.withLock(
      () => isWorthFlushing(version, arenas.memtableIn(arenas.active)) && arenas.tryRotate(),
    )
    if (rotated) return 0
    if (planner.horizon === version.manifest.lastSequence) return IDLE
    const unhindered = new Planner(version, settings, Number.POSITIVE_INFINITY)
    return (unhindered.urgent() ?? unhindered.tidying()) === undefined ? IDLE : SNAPSHOT_POLL_MS
  }

  /** Only while no writer can commit. It leaves the active arena empty, with a sound log, and the other ready. */
  #flushEverything(): void {
    const { sequencer, arenas } = this.#peer
    for (;;) {
      while (this.#stepFlush());
      this.#cleanUp()
      if (arenas.full !== undefined) sleepSync(0.1)
      else if (sequencer.withLock(() => (arenas.active.isEmpty && !arenas.active.logFailed) || !arenas.tryRotate()))
        return
    }
  }
}
