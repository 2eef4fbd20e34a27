import { backOff, releasingStore } from './shared-memory.js'

/** A thread, as locks know it. */
export interface LockOwner {
  /** Never 0, and not given to a later thread. */
  readonly id: number
  isAlive(id: number): boolean
}

/** For memory that no other thread has. */
export const ONLY_THREAD: LockOwner = { id: 1, isAlive: () => true }

const FAILED_TRIES_BETWEEN_CHECKS = 16

/**
 * A mutex in two shared words, the holder's id and a flag that someone waits, that outlives its holder.
 * Whoever finds the holder dead takes the lock and calls `mend`, since what it guards may be half changed.
 * It is held only within one synchronous call, and is not re-entrant.
 */
export class SharedLock {
  readonly #words: Int32Array
  readonly #index: number
  readonly #owner: LockOwner
  readonly #mend: () => void
  #failedTries = 0

  /** `mend` must not throw. */
  constructor(words: Int32Array, index: number, owner: LockOwner, mend: () => void) {
    this.#words = words
    this.#index = index
    this.#owner = owner
    this.#mend = mend
  }

  acquire(): void {
    for (let attempt = 0; ; attempt++) {
      const holder = Atomics.compareExchange(this.#words, this.#index, 0, this.#owner.id)
      if (holder === 0) return
      if (!backOff(attempt)) continue
      Atomics.store(this.#words, this.#index + 1, 1)
      if (this.#takeFromDead(holder)) return
    }
  }

  tryAcquire(): boolean {
    const holder = Atomics.compareExchange(this.#words, this.#index, 0, this.#owner.id)
    return holder === 0 || (++this.#failedTries % FAILED_TRIES_BETWEEN_CHECKS === 0 && this.#takeFromDead(holder))
  }

  release(): void {
    releasingStore(this.#words, this.#index, 0)
  }

  /** Whether a thread has waited long since the last call. One that holds the lock a lot should then pause. */
  wasWanted(): boolean {
    return Atomics.exchange(this.#words, this.#index + 1, 0) !== 0
  }

  #takeFromDead(holder: number): boolean {
    if (this.#owner.isAlive(holder)) return false
    if (Atomics.compareExchange(this.#words, this.#index, holder, this.#owner.id) !== holder) return false
    this.#mend()
    return true
  }
}
