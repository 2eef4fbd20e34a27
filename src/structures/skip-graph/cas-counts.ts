import { membershipVector } from './layout.js'

/**
 * The paper's measure of locality, for one thread. To count another structure alike:
 *
 * - Count every attempt, won or lost, to change a node's link or value word atomically: linking, marking,
 *   unlinking, removing, replacing and reviving.
 * - Leave out, as the paper does, those on the node being linked. Leave out head nodes, which have no owner, and
 *   the bookkeeping of memory reuse (here the hold counts, the bitmap and the mailboxes; elsewhere, epochs).
 * - The attempt is `own` if the thread that allocated the node has the same membership vector as the thread that
 *   makes it, and `foreign` if not. With `threads: 4`, a slot's vector is `(slot >> 1) & 1`.
 */
export class CasCounts {
  own = 0
  foreign = 0
  readonly #levels: number
  readonly #vector: number

  constructor(thread: number, levels: number) {
    this.#levels = levels
    this.#vector = membershipVector(thread, levels)
  }

  record(owner: number): void {
    if (membershipVector(owner, this.#levels) === this.#vector) this.own++
    else this.foreign++
  }
}
