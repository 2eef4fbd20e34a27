// Split, merge and rebalance. Each replaces a run of one or two nodes by one or two new ones with the same outer
// bounds and the same entries, so none of them is visible to a client. Any of them may give up, changing nothing.
//
// A node's height is drawn from its anchor alone, so no order of splits and merges can favour the short or the tall.
import { hashKey } from '../../base/bytes/hash.js'
import { Slice } from '../../base/bytes/slice.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { IndexHost } from '../ordered-index.js'
import { type StoredKey, sliceStoredKey } from '../stored-key.js'
import { type GroupLock, RESTRUCTURING } from './group-lock.js'
import {
  countOf,
  HEIGHT,
  MARKED,
  MAX_HEIGHT,
  NEXT,
  NO_NODE,
  type Node,
  OCCUPIED,
  REMOVABLE,
  SEED,
  SESSION,
} from './layout.js'
import { newNode, retireNode } from './node-memory.js'
import type { Nodes } from './nodes.js'
import { SortedEntries } from './sorted-entries.js'

export class Restructurer {
  readonly #host: IndexHost
  readonly #nodes: Nodes
  readonly #words: Int32Array
  readonly #lock: GroupLock
  readonly #seed: number
  readonly #borrowsAnchors: boolean
  readonly #entries: SortedEntries
  readonly #held: Node[] = []
  readonly #key = new Slice()

  constructor(host: IndexHost, nodes: Nodes, lock: GroupLock, root: number) {
    this.#host = host
    this.#nodes = nodes
    this.#words = nodes.words
    this.#lock = lock
    this.#seed = nodes.words[root + SEED]
    this.#borrowsAnchors = nodes.words[root + REMOVABLE] === 0
    this.#entries = new SortedEntries(nodes, 2 * nodes.capacity)
  }

  split(node: Node): void {
    const words = this.#words
    const entries = this.#entries
    try {
      if (!this.#hold(node) || countOf(words[node + OCCUPIED]) < this.#nodes.capacity) return
      entries.count = 0
      entries.append(node, words[node + OCCUPIED])
      this.#replace(node, node, this.#drawRightHeight())
    } finally {
      this.#releaseAll()
    }
  }

  /** Refills the node or the next, if sparse, and so on from there: merges that found no memory are made up for. */
  refillAround(start: Node): void {
    const nodes = this.#nodes
    for (let node = start; node !== NO_NODE; node = this.#refill(node)) {
      if (!nodes.isSparse(node) || nodes.isFirst(node)) node = nodes.next(node, 0)
      if (node === NO_NODE || !nodes.isSparse(node)) return
    }
  }

  /**
   * Merges a sparse node, not the first, with its predecessor, or evens them out if they hold too much for that.
   * Returns the last node that it made, if any.
   */
  #refill(node: Node): Node {
    const words = this.#words
    const entries = this.#entries
    const nodes = this.#nodes
    try {
      while (this.#hold(node) && nodes.isSparse(node)) {
        const before = nodes.before(node)
        if (this.#hold(before) && nodes.next(before, 0) === node) {
          entries.count = 0
          entries.append(before, words[before + OCCUPIED])
          entries.append(node, words[node + OCCUPIED])
          const made = this.#replace(before, node, nodes.fitsOneNode(entries.count) ? 0 : this.#drawRightHeight())
          if (made !== NO_NODE) return made
        }
        this.#releaseAll()
      }
      return NO_NODE
    } finally {
      this.#releaseAll()
    }
  }

  /** For a node with the upper half of `entries`. */
  #drawRightHeight(): number {
    const { keys, count } = this.#entries
    const anchor = sliceStoredKey(this.#key, this.#nodes.region, keys[count >> 1] as StoredKey)
    return Math.min(MAX_HEIGHT, 1 + Math.clz32(hashKey(anchor, this.#seed)))
  }

  /**
   * Puts `entries` in place of the held nodes from `first` to `last`. A `rightHeight` of 0 asks for one node.
   * Returns the last new node, or none if it gave up.
   */
  #replace(first: Node, last: Node, rightHeight: number): Node {
    const words = this.#words
    const nodes = this.#nodes
    const entries = this.#entries
    const leftHeight = words[first + HEIGHT]
    const height = Math.max(leftHeight, rightHeight, words[last + HEIGHT])
    if (!this.#holdPredecessors(first, height)) return NO_NODE

    const half = rightHeight === 0 ? entries.count : entries.count >> 1
    const left = this.#create(leftHeight, nodes.anchorOf(first))
    let right = NO_NODE
    try {
      if (rightHeight !== 0) right = this.#create(rightHeight, entries.keys[half] as StoredKey)
    } catch (error) {
      retireNode(this.#host, left)
      throw error
    }
    const beyond = nodes.next(last, 0)
    this.#fill(left, 0, half, right === NO_NODE ? beyond : right)
    if (right !== NO_NODE) this.#fill(right, half, entries.count, beyond)

    const { predecessors, successors } = nodes
    for (let level = 0; level < height; level++) {
      let after = successors[level] as Node
      while (after === first || after === last) after = nodes.next(after, level)
      successors[level] = after
      if (level < rightHeight) words[right + NEXT - level] = after
      if (level < leftHeight) words[left + NEXT - level] = level < rightHeight ? right : after
    }

    Atomics.store(words, first + MARKED, 1)
    Atomics.store(words, last + MARKED, 1)
    for (let level = height - 1; level > 0; level--) {
      Atomics.store(words, predecessors[level] + NEXT - level, successors[level])
    }
    if (TESTING) racePoint(first === last ? 'unrolled:mid-split' : 'unrolled:mid-merge')
    for (let level = 0; level < Math.max(leftHeight, rightHeight); level++) {
      Atomics.store(words, predecessors[level] + NEXT - level, level < leftHeight ? left : right)
      if (TESTING) racePoint('unrolled:mid-splice')
    }
    retireNode(this.#host, first)
    if (last !== first) retireNode(this.#host, last)
    return right === NO_NODE ? left : right
  }

  #create(height: number, anchor: StoredKey): Node {
    return newNode(this.#host, this.#nodes.capacity, height, anchor, this.#borrowsAnchors)
  }

  /** Gives a new node its entries. It starts out held, so that nobody changes it before its tower is linked. */
  #fill(node: Node, from: number, to: number, successor: Node): void {
    const words = this.#words
    const nodes = this.#nodes
    const entries = this.#entries
    for (let slot = 0; slot < to - from; slot++) {
      const pair = nodes.pairOf(node, slot)
      words[pair] = entries.keys[from + slot]
      words[pair + 1] = entries.values[from + slot]
      words[node + OCCUPIED] |= 1 << slot
    }
    nodes.fitHeads(node, successor)
    words[node + SESSION] = RESTRUCTURING + 1
    this.#held.push(node)
  }

  #holdPredecessors(node: Node, height: number): boolean {
    const nodes = this.#nodes
    nodes.before(node)
    if (TESTING) racePoint('unrolled:found-window')
    for (let level = 0; level < height; level++) {
      const predecessor = nodes.predecessors[level] as Node
      if (predecessor !== this.#held.at(-1) && !this.#hold(predecessor)) return false
      if (nodes.next(predecessor, level) !== nodes.successors[level]) return false
    }
    return true
  }

  /** Locks the node until `releaseAll`, and returns whether it is still in the list. */
  #hold(node: Node): boolean {
    this.#lock.join(node, RESTRUCTURING)
    this.#held.push(node)
    return this.#words[node + MARKED] === 0
  }

  #releaseAll(): void {
    for (let node = this.#held.pop(); node !== undefined; node = this.#held.pop()) this.#lock.leave(node)
  }
}
