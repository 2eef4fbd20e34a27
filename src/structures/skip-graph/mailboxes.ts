import { NO_NODE, type Node } from './node.js'

/** A few slots for each seat, through which threads pass hints to nodes. Any thread may fill or empty any slot. */
export class Mailboxes {
  readonly slots: number
  readonly #words: Int32Array
  readonly #start: number

  constructor(words: Int32Array, start: number, slots: number) {
    this.#words = words
    this.#start = start
    this.slots = slots
  }

  /** A plain load, cheap enough to poll with. It may be out of date. */
  peek(seat: number, slot: number): Node {
    return this.#words[this.#start + seat * this.slots + slot] as Node
  }

  /** Returns the hint that was there, which is now the caller's to deal with. */
  swap(seat: number, slot: number, node: Node): Node {
    return Atomics.exchange(this.#words, this.#start + seat * this.slots + slot, node) as Node
  }

  take(seat: number, slot: number): Node {
    return this.peek(seat, slot) === NO_NODE ? NO_NODE : this.swap(seat, slot, NO_NODE)
  }
}
