// A mutex in two shared words that outlives its holder.
//
//   | holder: FREE, KEPT_FOR_HEIR or a thread's id | waiters: SLEEPERS and HEIR bits |
//
// 1. Whoever finds the lock free takes it, so a busy thread does not wait for a sleeper to get going.
// 2. A release that finds SLEEPERS clears it and wakes one. That one sets it again, win or lose, for those behind it.
//    The flag and the release cannot miss each other: see sleepers.ts.
// 3. A waiter that keeps losing becomes the one heir, and sleeps on the holder word. Releases keep the lock for it
//    until it has taken the lock and cleared HEIR.
// 4. A waiter that dies costs the others one timeout: a lock that is still kept for an heir by then is anyone's.
// 5. Ordering: ACQUIRE and RELEASE (ordering.ts).
import { acquiringCompareExchange, acquiringLoad, releasingStore } from './ordering.js'
import { racePoint } from './race-point.js'
import { DeathWatch, outlastPendingStores, SPIN_ATTEMPTS } from './sleepers.js'

/** A thread, as locks know it. */
export interface LockOwner {
  /** Above 0, and not given to a later thread. */
  readonly id: number
  isAlive(id: number): boolean
}

/** For memory that no other thread has. */
export const ONLY_THREAD: LockOwner = { id: 1, isAlive: () => true }

const FREE = 0
const KEPT_FOR_HEIR = -1
const SLEEPERS = 1
const HEIR = 2

/** Handing over leaves the lock idle while the heir wakes, so it has to be rare. */
const UNFAIR_WAIT_MS = 0.3
const FAILED_TRIES_BETWEEN_CHECKS = 16

/**
 * Whoever finds the holder dead takes the lock and calls `mend`, since what it guards may be half changed.
 * It is held only within one synchronous call, and is not re-entrant.
 */
export class SharedLock {
  readonly #words: Int32Array
  readonly #holder: number
  readonly #waiters: number
  readonly #owner: LockOwner
  readonly #mend: () => void
  readonly #watch = new DeathWatch()
  #failedTries = 0
  #wasWanted = false

  /** `mend` must not throw. */
  constructor(words: Int32Array, index: number, owner: LockOwner, mend: () => void) {
    this.#words = words
    this.#holder = index
    this.#waiters = index + 1
    this.#owner = owner
    this.#mend = mend
  }

  acquire(): void {
    if (!this.#takeFrom(FREE) && !this.#spin(false)) this.#sleepUntilTaken()
  }

  tryAcquire(): boolean {
    if (this.#takeFrom(FREE)) return true
    return ++this.#failedTries % FAILED_TRIES_BETWEEN_CHECKS === 0 && this.#takeIfForsaken(true)
  }

  release(): void {
    const words = this.#words
    if ((words[this.#waiters] & HEIR) !== 0) {
      this.#handOver()
      return
    }
    releasingStore(words, this.#holder, FREE)
    if (acquiringLoad(words, this.#waiters) !== 0) this.#wake()
  }

  /** Whether this thread has woken a waiter since the last call. One that holds the lock a lot should then pause. */
  wasWanted(): boolean {
    const wasWanted = this.#wasWanted
    this.#wasWanted = false
    return wasWanted
  }

  #takeFrom(holder: number): boolean {
    return acquiringCompareExchange(this.#words, this.#holder, holder, this.#owner.id) === holder
  }

  #tryTake(isHeir: boolean): boolean {
    const holder = Atomics.load(this.#words, this.#holder)
    return (holder === FREE || (isHeir && holder === KEPT_FOR_HEIR)) && this.#takeFrom(holder)
  }

  #spin(isHeir: boolean): boolean {
    for (let attempt = 0; attempt < SPIN_ATTEMPTS; attempt++) if (this.#tryTake(isHeir)) return true
    return false
  }

  #sleepUntilTaken(): void {
    const words = this.#words
    const unfairAtMs = performance.now() + UNFAIR_WAIT_MS
    let isHeir = false
    do {
      const flags: number = isHeir || performance.now() >= unfairAtMs ? SLEEPERS | HEIR : SLEEPERS
      const before = Atomics.or(words, this.#waiters, flags)
      isHeir ||= (flags & ~before & HEIR) !== 0
      outlastPendingStores(words, this.#waiters, before | flags)
      if (this.#sleepOnce(isHeir, before | flags)) break
    } while (!this.#spin(isHeir))
    if (isHeir) Atomics.store(words, this.#waiters, SLEEPERS)
    else Atomics.or(words, this.#waiters, SLEEPERS)
  }

  /** True if it took the lock from a thread that will never pass it on. */
  #sleepOnce(isHeir: boolean, waiters: number): boolean {
    const words = this.#words
    const holder = Atomics.load(words, this.#holder)
    if (holder === FREE || (isHeir && holder === KEPT_FOR_HEIR)) return false
    if (TESTING) racePoint(isHeir ? 'lock:heir-sleeping' : 'lock:sleeping')
    const isCheckDue = isHeir
      ? this.#watch.sleepWhile(words, this.#holder, holder)
      : this.#watch.sleepWhile(words, this.#waiters, waiters)
    return isCheckDue && this.#takeIfForsaken(holder === KEPT_FOR_HEIR && this.#watch.hasTimedOut)
  }

  #takeIfForsaken(isHeirLate: boolean): boolean {
    const holder = Atomics.load(this.#words, this.#holder)
    if (holder === FREE) return this.#takeFrom(FREE)
    if (holder === KEPT_FOR_HEIR) return isHeirLate && this.#disinherit()
    if (this.#owner.isAlive(holder) || !this.#takeFrom(holder)) return false
    this.#mend()
    return true
  }

  #disinherit(): boolean {
    if (!this.#takeFrom(KEPT_FOR_HEIR)) return false
    Atomics.store(this.#words, this.#waiters, SLEEPERS)
    return true
  }

  #handOver(): void {
    Atomics.store(this.#words, this.#holder, KEPT_FOR_HEIR)
    Atomics.notify(this.#words, this.#holder)
    this.#wasWanted = true
  }

  #wake(): void {
    Atomics.and(this.#words, this.#waiters, ~SLEEPERS)
    // For an heir that announced itself too late to have the lock kept, or that was taken for dead.
    Atomics.notify(this.#words, this.#holder)
    if (Atomics.notify(this.#words, this.#waiters, 1) > 0) this.#wasWanted = true
  }
}
