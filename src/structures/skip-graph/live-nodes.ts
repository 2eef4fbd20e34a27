// Private maps and mailboxes keep node addresses between operations, and pin nothing: otherwise an idle thread
// would hold on to every node it ever inserted. So such an address is only a hint. By now the memory may hold
// anything, even a user's bytes that look like a node, and only this bitmap, a bit to 8 bytes, can tell.
//
// A bit is set once its node is on level 0, and cleared before the node is retired. So a thread that sees it set
// may use the node there until its operation ends. It may be a later node than the one the hint was made for.
import { acquiringLoad } from '../../base/threads/ordering.js'
import type { Layout } from './layout.js'
import { DEAD, type Node, STAMP, VALUE } from './node.js'

const bitOf = (node: Node): number => 1 << ((node >> 1) & 31)

export class LiveNodes {
  readonly #words: Int32Array
  readonly #bitmap: number
  readonly #anyRetired: number
  readonly #removable: boolean

  constructor(words: Int32Array, layout: Layout) {
    this.#words = words
    this.#bitmap = layout.bitmap
    this.#anyRetired = layout.anyRetired
    this.#removable = layout.removable
  }

  add(node: Node): void {
    Atomics.or(this.#words, this.#bitmap + (node >> 6), bitOf(node))
  }

  /** Until it is true, every hint's node may be used until this operation ends. */
  get hasLostAny(): boolean {
    return this.#removable && acquiringLoad(this.#words, this.#anyRetired) !== 0
  }

  delete(node: Node): void {
    if (!this.hasLostAny) Atomics.store(this.#words, this.#anyRetired, 1)
    Atomics.and(this.#words, this.#bitmap + (node >> 6), ~bitOf(node))
  }

  has(node: Node): boolean {
    return !this.#removable || (acquiringLoad(this.#words, this.#bitmap + (node >> 6)) & bitOf(node)) !== 0
  }

  /** Whether a hint is worth keeping. Stamps repeat in the end, so nothing but speed may rest on them. */
  isCurrent(node: Node, stamp: number): boolean {
    if (!this.#removable) return true
    return this.has(node) && this.#words[node + STAMP] === stamp && acquiringLoad(this.#words, node + VALUE) !== DEAD
  }
}
