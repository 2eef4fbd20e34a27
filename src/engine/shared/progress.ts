// How a thread waits for maintenance, or for a transaction's turn to end. Whoever brings such a thing about counts it
// in one shared word, which wakes every waiter. A waiter reads the count, tries, and sleeps while the count is the same.
//
// Ordering (ordering.ts): the count's step PUBLISHes what was brought about. A waiter must have the count before it
// tries: from an atomic load, or from a plain one that taking a lock follows.
import { clearTimeout, setTimeout } from 'node:timers'
import { pause } from '../../base/threads/event-loop.js'
import { canShareMemory, waitWhile } from '../../base/threads/shared-memory.js'

/** A waiter that nobody has woken looks again after this long, in case the thread that it waits for has died. */
export const DEATH_CHECK_MS = 10

export class Progress {
  readonly #words: Int32Array
  readonly #index: number

  constructor(words: Int32Array, index: number) {
    this.#words = words
    this.#index = index
  }

  get count(): number {
    return Atomics.load(this.#words, this.#index)
  }

  announce(): void {
    Atomics.add(this.#words, this.#index, 1)
    Atomics.notify(this.#words, this.#index)
  }

  waitSync(seenCount: number, timeoutMs: number): void {
    waitWhile(this.#words, this.#index, seenCount, timeoutMs)
  }

  /** Always lets the event loop turn, and keeps the process alive. */
  wait(seenCount: number, timeoutMs: number): Promise<void> {
    if (timeoutMs === 0 || !canShareMemory) return pause(Math.min(timeoutMs, 1))
    const woken = Atomics.waitAsync(this.#words, this.#index, seenCount, timeoutMs)
    if (!woken.async) return pause(0)
    return new Promise((resolve) => {
      // `waitAsync` alone would let the process end.
      const timer = setTimeout(resolve, timeoutMs)
      void woken.value.then(() => {
        clearTimeout(timer)
        resolve()
      })
    })
  }
}
