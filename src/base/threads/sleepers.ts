// Waiting for another thread. A timed sleep can last 15.6 ms on Windows, however short it was meant to be, so a waiter
// is woken by the thread that it waits for. Its timeout serves only to notice that that thread has died.
//
//   the shared word:  | wake-ups so far: 31 bits | someone may be asleep: 1 bit |
//
// 1. A waiter sets the flag, looks at its condition once more, and then sleeps only if the word is as it left it.
// 2. A waker changes the condition and then loads the word. If the flag is set it adds one, which clears the flag and
//    changes the count, and wakes everyone. So a sleeper that dies costs one needless wake-up.
// 3. On x64 the waker's load may pass its `releasingStore`, and each could miss the other. A fence there would tax
//    every operation of a lone thread. The waiter pays instead: see `outlastPendingStores`.
import { acquiringLoad } from './ordering.js'
import { waitWhile } from './shared-memory.js'

/** Most waits end within this many looks, which together cost less than a sleep. */
export const SPIN_ATTEMPTS = 200
const DEATH_CHECK_INTERVAL_MS = 10
const LOADS_TO_OUTLAST_A_STORE = 400
const ASLEEP = 1

/**
 * For a waiter that has just made `words[index]` equal `flagged`. A waker that missed the flag had already issued its
 * store, which leaves its core within a microsecond or so, and at once if the thread is preempted. This spins for several,
 * so the waiter's next look sees that store. No processor promises the bound: past it, the waiter sleeps to its timeout.
 */
export function outlastPendingStores(words: Int32Array, index: number, flagged: number): void {
  for (let loads = 0; loads < LOADS_TO_OUTLAST_A_STORE && Atomics.load(words, index) === flagged; loads++);
}

/** Sleeps, and says when to look for a death. It goes by the clock too, as the living may keep waking a sleeper. */
export class DeathWatch {
  /** Whether nobody ended the last sleep. */
  hasTimedOut = false
  #dueMs = 0

  /** Sleeps while `words[index]` is `expected`. True every few milliseconds of waiting. */
  sleepWhile(words: Int32Array, index: number, expected: number): boolean {
    this.hasTimedOut = waitWhile(words, index, expected, DEATH_CHECK_INTERVAL_MS)
    const nowMs = performance.now()
    if (!this.hasTimedOut && nowMs < this.#dueMs) return false
    this.#dueMs = nowMs + DEATH_CHECK_INTERVAL_MS
    return true
  }
}

/**
 * One thread's handle on a word, 0 at first, on which threads wait for any number of conditions:
 *
 *     for (let attempt = 0; !condition(); attempt++) if (sleepers.wait(attempt)) checkForDeaths()
 *
 * Whoever may have made a condition true calls `wake` afterwards.
 */
export class Sleepers {
  readonly #words: Int32Array
  readonly #index: number
  readonly #watch = new DeathWatch()
  #flagged = 0
  /** The attempt before which this thread set the flag: the only one after which it may sleep. */
  #coveredAttempt = 0

  constructor(words: Int32Array, index: number) {
    this.#words = words
    this.#index = index
  }

  /** Call after each failed attempt, counting from 0. True when the caller should check that the other thread lives. */
  wait(attempt: number): boolean {
    if (attempt < SPIN_ATTEMPTS) {
      this.#coveredAttempt = 0
      return false
    }
    if (attempt === this.#coveredAttempt) return this.#watch.sleepWhile(this.#words, this.#index, this.#flagged)
    // This thread may have let go of something since it last woke the others.
    if (attempt === SPIN_ATTEMPTS) this.wake()
    this.#flagged = Atomics.or(this.#words, this.#index, ASLEEP) | ASLEEP
    this.#coveredAttempt = attempt + 1
    outlastPendingStores(this.#words, this.#index, this.#flagged)
    return false
  }

  /** Call after a `releasingStore` or an atomic write. While nobody sleeps it costs one plain load on x64. */
  wake(): void {
    const word = acquiringLoad(this.#words, this.#index)
    if ((word & ASLEEP) !== 0) this.#wakeAll(word)
  }

  #wakeAll(word: number): void {
    const isFirst = Atomics.compareExchange(this.#words, this.#index, word, (word + 1) | 0) === word
    if (isFirst) Atomics.notify(this.#words, this.#index)
  }
}
