// Some structures lock a range in order to read it, so a reader that died may have left a lock held. A waiter cannot
// see whose lock it waits for. It can only rule out the living:
//
// 1. A thread that stays at work in one operation may be the holder, however long it takes.
// 2. So may each of a stream of operations. A waiter that sees no other explanation has new ones kept out for a while.
// 3. It is stuck once no operation has begun, and all that are under way have been waiting, for several looks in a row.
//
// Ordering: none is needed. The counts are written plainly, and compared a quarter of a second apart.
import { OPERATIONS, slotOf, WAITS } from './heap-layout.js'

/** One look could catch a live thread between waiting and working. */
const LOOKS_UNTIL_STUCK = 3
const LOOK_INTERVAL_MS = 250

export type Verdict = 'explained' | 'suspect' | 'stuck'

/** What every thread had done at one moment. */
interface Look {
  readonly atMs: number
  readonly operations: number[]
  readonly waits: number[]
}

/** Follows one wait of one thread. */
export class StuckWatch {
  readonly #words: Int32Array
  #last: Look | undefined
  #verdict: Verdict = 'explained'
  #vainLooks = 0

  constructor(words: Int32Array) {
    this.#words = words
  }

  /** Call every few milliseconds. `areActive` says, for each thread number in use, whether it is in an operation. */
  judge(areActive: readonly boolean[]): Verdict {
    const before = this.#last
    const atMs = performance.now()
    if (before !== undefined && atMs - before.atMs < LOOK_INTERVAL_MS) return this.#verdict
    const counts = (word: number) => areActive.map((_, thread) => Atomics.load(this.#words, slotOf(thread) + word))
    const operations = counts(OPERATIONS)
    const waits = counts(WAITS)
    this.#last = { atMs, operations, waits }
    if (before === undefined) return this.#verdict

    const isInSameOperation = operations.map((count, thread) => count === before.operations[thread])
    const isAtWork = (isActive: boolean, thread: number) =>
      isActive && isInSameOperation[thread] && waits[thread] === before.waits[thread]
    const isExplained = areActive.some(isAtWork)
    this.#vainLooks = isExplained || isInSameOperation.includes(false) ? 0 : this.#vainLooks + 1
    if (isExplained) this.#verdict = 'explained'
    else this.#verdict = this.#vainLooks < LOOKS_UNTIL_STUCK ? 'suspect' : 'stuck'
    return this.#verdict
  }
}
