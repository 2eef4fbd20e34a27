// Evens out the threads' private maps. Each thread announces how many nodes it indexes. An inserter offers its new
// nodes to the seats in turn, and gives one away if that seat has clearly fewer and has room in its mailbox. So an
// idle or empty seat is given one mailbox full, and no more.
import { CACHE_LINE_WORDS, DONATION_SLOTS, type Layout } from './layout.js'
import { Mailboxes } from './mailboxes.js'
import { NO_NODE, type Node } from './node.js'

/** A donor has at least this many more nodes than the receiver, and a quarter more. */
const MIN_SURPLUS = 64
/** Sizes are announced in steps, so that the cache line is seldom written. */
const SIZE_STEP = 32

export class Donations {
  readonly #words: Int32Array
  readonly #sizes: number
  readonly #seats: number
  readonly #seat: number
  readonly #mailboxes: Mailboxes
  #nextSeat = 0
  #offerSlot = 0
  #receiveSlot = 0

  constructor(words: Int32Array, layout: Layout, thread: number) {
    this.#words = words
    this.#sizes = layout.sizes
    this.#seats = layout.threads
    this.#seat = thread % layout.threads
    this.#mailboxes = new Mailboxes(words, layout.donations, DONATION_SLOTS)
  }

  announce(size: number): void {
    const at = this.#sizes + this.#seat * CACHE_LINE_WORDS
    if (Math.abs(this.#words[at] - size) >= SIZE_STEP) this.#words[at] = size
  }

  /** True if the node was given away, by a thread that indexes `size` nodes. */
  offer(node: Node, size: number): boolean {
    const seat = this.#nextSeat
    this.#nextSeat = (seat + 1) % this.#seats
    if (seat === 0) this.#offerSlot = (this.#offerSlot + 1) % DONATION_SLOTS
    const theirs = this.#words[this.#sizes + seat * CACHE_LINE_WORDS]
    if (seat === this.#seat || size < theirs + (theirs >> 2) + MIN_SURPLUS) return false
    if (this.#mailboxes.peek(seat, this.#offerSlot) !== NO_NODE) return false
    this.#mailboxes.swap(seat, this.#offerSlot, node)
    return true
  }

  /** Looks in one slot of this thread's mailbox. */
  receive(): Node {
    this.#receiveSlot = (this.#receiveSlot + 1) % DONATION_SLOTS
    return this.#mailboxes.take(this.#seat, this.#receiveSlot)
  }
}
