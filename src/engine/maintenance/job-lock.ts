// Who may do maintenance.
//
// 1. Steps run under the maintenance lock, a few milliseconds' worth at a time.
// 2. A flush or compaction in progress, a job, is private to the thread that began it: the job owner. It changes nothing
//    that others see until it is installed, so a thread that takes the ownership over just sweeps its files away.
// 3. Ordering (ordering.ts): the lock's ACQUIRE and RELEASE. The owner and its heartbeat are atomic words.
import { SharedLock } from '../../base/threads/shared-lock.js'
import { type Control, sharedClockMs, Word } from '../shared/control.js'
import type { ThreadTable } from '../shared/thread-table.js'

/** An owner that has not worked on its jobs for this long is blocked or asleep, and loses them. */
const STALE_OWNER_MS = 200
/** A job owner that is no thread's id, and so is never alive. */
const RESIGNED = 1

export class JobLock {
  readonly #control: Control
  readonly #threads: ThreadTable
  readonly #lock: SharedLock
  #isUsedBesideOwner = false

  constructor(control: Control, threads: ThreadTable) {
    this.#control = control
    this.#threads = threads
    this.#lock = new SharedLock(control.words, Word.MaintenanceLock, threads, () => this.disown())
  }

  acquire(): void {
    this.#lock.acquire()
  }

  /** False too when another thread has been waiting, so that it gets its chance. */
  tryAcquire(): boolean {
    return !this.#lock.wasWanted() && this.#lock.tryAcquire()
  }

  release(hasJobs: boolean): void {
    const control = this.#control
    // The time for which this thread kept the owner from its jobs does not count against the owner.
    if (this.isOwner || this.#isUsedBesideOwner) control.store(Word.JobHeartbeatMs, sharedClockMs())
    if (this.isOwner && !hasJobs) control.store(Word.JobOwner, 0)
    this.#isUsedBesideOwner = false
    this.#lock.release()
  }

  get isOwner(): boolean {
    return this.#control.load(Word.JobOwner) === this.#threads.id
  }

  /** Makes this thread the job owner. False if another is, is at work, and we do not `insist`. */
  own(insist: boolean): boolean {
    const control = this.#control
    const owner = control.load(Word.JobOwner)
    if (owner === this.#threads.id) return true
    if (owner !== 0) {
      const isAtWork = this.#threads.isAlive(owner) && control.millisecondsSince(Word.JobHeartbeatMs) < STALE_OWNER_MS
      if (isAtWork && !insist) return false
      this.disown()
    }
    control.store(Word.JobOwner, this.#threads.id)
    return true
  }

  /** For long work under the lock that leaves another thread's jobs alone. */
  workBesideOwner(): void {
    this.#isUsedBesideOwner = true
  }

  /** The owner's jobs are void, and their files are garbage. */
  disown(): void {
    this.#control.store(Word.JobOwner, 0)
    this.#control.requestCleanUp()
  }

  /** Takes no lock, so the next owner asks for the sweep. */
  resign(): void {
    Atomics.compareExchange(this.#control.words, Word.JobOwner, this.#threads.id, RESIGNED)
    this.#control.signal()
  }
}
