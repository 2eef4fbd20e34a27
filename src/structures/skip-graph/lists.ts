// The graph's linked lists, one for each level, vector suffix and lane, and the steps that work on one of them.
//
// 1. Each list is sorted, and no two of its unmarked nodes have the same key.
// 2. A marked link never changes. So a chain of marked nodes is fixed, and one CAS takes all of it out.
// 3. A node's links are marked from the last to the first, after it is DEAD. When a node with the same key
//    can join level 0, the old one is therefore marked everywhere.
// 4. A walk sets out only along a link that it saw unmarked, of a list that the node is known to have joined. All
//    that it then reaches was in the list at some time during this operation, so its memory has not been reused.
// 5. Whoever takes a node out of a list releases that list's hold, and whoever releases the last one retires it.
//
// Ordering (ordering.ts): the compare-and-exchange that links a node PUBLISHes it. From then on its links, value and
// holds, and its bit among the live nodes, are written atomically and read by acquiring loads. Other loads read only
// what never changes, or hints.

import { Slice } from '../../base/bytes/slice.js'
import { acquiringLoad, validatingLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { IndexHost } from '../ordered-index.js'
import { compareToStored, KEY_HEADER_BYTES, type StoredKey, storedKeyLength } from '../stored-key.js'
import { CasCounts } from './cas-counts.js'
import type { Layout } from './layout.js'
import { LiveNodes } from './live-nodes.js'
import {
  HOLDS,
  isMarked,
  KEY,
  LINKS,
  linkCount,
  MARK,
  MAX_LANES,
  NO_NODE,
  type Node,
  nodeBytes,
  ownerOf,
  STATE,
  targetOf,
  VALUE,
} from './node.js'

/** A walk from a hint gives up after this many nodes, and takes the express lanes. */
const HINT_STEPS = 16
const UNLIMITED_STEPS = 0x3fffffff
const LEAST_KEY = new Slice()

/** In place of a key: a position after every node. */
export const END = undefined
export type Target = Slice | typeof END

export class Lists {
  readonly words: Int32Array
  readonly live: LiveNodes
  readonly casCounts: CasCounts | undefined

  // Where the last walk ended.
  /** The last unmarked node before the target, or the head. */
  before = NO_NODE
  /** Its link, as it was read. If that is not `after`, it leads there through a chain of marked nodes. */
  link = NO_NODE
  /** The first unmarked node at or after the target, if any. */
  after = NO_NODE
  /** Whether `after` has the target's key. */
  found = false
  /** `before` in each lane of the last descent. */
  readonly lanePath: Node[] = new Array(MAX_LANES + 1).fill(NO_NODE)

  readonly #host: IndexHost
  readonly #view: DataView
  readonly #layout: Layout
  readonly #levels: number

  constructor(host: IndexHost, layout: Layout) {
    this.#host = host
    this.words = host.region.words
    this.#view = host.region.view
    this.#layout = layout
    this.#levels = layout.levels
    this.live = new LiveNodes(this.words, layout)
    this.casCounts = layout.countCas ? new CasCounts(host.thread, layout.levels) : undefined
  }

  head(level: number, vector: number): Node {
    return (this.#layout.heads + (vector & ((1 << level) - 1)) * this.#layout.headWords) as Node
  }

  isHead(node: Node): boolean {
    return node >= this.#layout.heads && node < this.#layout.sizes
  }

  /** Where in a node its link for this list is. */
  offset(level: number, lane: number): number {
    return LINKS + lane * this.#levels + level
  }

  keyOf(node: Node): StoredKey {
    return this.words[node + KEY] as StoredKey
  }

  valueAt(node: Node): number {
    return acquiringLoad(this.words, node + VALUE)
  }

  /** Negative when `key` sorts before the node. */
  compare(key: Slice, node: Node): number {
    return compareToStored(key, this.#view, this.keyOf(node))
  }

  /** A counted CAS on one of a node's words. */
  swap(node: Node, offset: number, expected: number, next: number): boolean {
    this.#count(node)
    return Atomics.compareExchange(this.words, node + offset, expected, next) === expected
  }

  /** Finds the target's place in one list. `hint` is a member that sorts before it, any head, or NO_NODE. */
  locate(target: Target, level: number, lane: number, vector: number, hint: Node): void {
    if (hint !== NO_NODE && this.walkFromHint(target, level, lane, vector, hint)) return
    while (!this.#descend(target, level, lane, vector));
  }

  /** Finds the first node of level 0. */
  locateFirst(): void {
    this.#walk(LEAST_KEY, LINKS, this.head(0, 0), UNLIMITED_STEPS, NO_NODE)
  }

  /** A node that the last walk found to be past its target, and that the next for the same target need not compare. */
  get beyond(): Node {
    return this.found ? NO_NODE : this.after
  }

  /** As `locate`, but returns false if the hint is marked or far away. */
  walkFromHint(target: Target, level: number, lane: number, vector: number, hint: Node, beyond = NO_NODE): boolean {
    const start = this.isHead(hint) ? this.head(level, vector) : hint
    return this.#walk(target, this.offset(level, lane), start, HINT_STEPS, beyond)
  }

  /** After a walk on level 0: whether there is still no key between `before` and `after`. */
  isGapUnchanged(): boolean {
    if (TESTING) racePoint('skip-graph:validating')
    return validatingLoad(this.words, this.before + LINKS) === this.link
  }

  /** Links `node`, which points at `after` already, in place of any marked chain where the last walk ended. */
  splice(offset: number, node: Node): boolean {
    if (!this.swap(this.before, offset, this.link, node)) return false
    for (let dropped = this.link; dropped !== this.after; ) {
      const next = targetOf(acquiringLoad(this.words, dropped + offset))
      this.release(dropped, 1)
      dropped = next
    }
    return true
  }

  /** Takes out the marked chain where the last walk ended, if there is one. */
  relink(offset: number): boolean {
    if (this.link === this.after) return true
    if (TESTING) racePoint('skip-graph:relinking')
    return this.splice(offset, this.after)
  }

  /** Marks every link of a DEAD node. Any thread that finds one in its way may help. */
  mark(node: Node): void {
    const { words } = this
    for (let at = node + LINKS + linkCount(words[node + STATE], this.#levels) - 1; at >= node + LINKS; at--) {
      if (isMarked(acquiringLoad(words, at))) continue
      if (TESTING) racePoint('skip-graph:marking')
      this.#count(node)
      Atomics.or(words, at, MARK)
    }
  }

  release(node: Node, holds: number): void {
    const state = Atomics.sub(this.words, node + STATE, holds)
    if ((state & HOLDS) !== holds) return
    this.live.delete(node)
    this.#host.retire(node << 2, this.sizeBytesOf(node))
  }

  sizeBytesOf(node: Node): number {
    const keyBytes = this.#layout.removable ? KEY_HEADER_BYTES + storedKeyLength(this.#view, this.keyOf(node)) : 0
    return nodeBytes(linkCount(this.words[node + STATE], this.#levels)) + keyBytes
  }

  #count(node: Node): void {
    if (this.casCounts !== undefined && !this.isHead(node)) this.casCounts.record(ownerOf(this.words[node + STATE]))
  }

  /** An ordinary skiplist search, down to `lastLane`. False if a node was marked under it. */
  #descend(target: Target, level: number, lastLane: number, vector: number): boolean {
    let node = this.head(level, vector)
    let lane = MAX_LANES
    for (; lane > lastLane && this.words[node + this.offset(level, lane)] === NO_NODE; lane--)
      this.lanePath[lane] = node
    for (let beyond = NO_NODE; lane >= lastLane; lane--, beyond = this.beyond) {
      if (!this.#walk(target, this.offset(level, lane), node, UNLIMITED_STEPS, beyond)) return false
      node = this.before
      this.lanePath[lane] = node
    }
    return true
  }

  #walk(target: Target, offset: number, start: Node, maxSteps: number, beyond: Node): boolean {
    const { words } = this
    if (TESTING) racePoint('skip-graph:walking')
    let before = start
    let link = acquiringLoad(words, start + offset)
    if (isMarked(link)) return false
    let node = link as Node
    let order = 1
    for (let steps = 0; node !== NO_NODE; ) {
      const next = acquiringLoad(words, node + offset)
      if (!isMarked(next)) {
        if (target !== END) order = node === beyond ? -1 : this.compare(target, node)
        if (order <= 0) break
        if (++steps > maxSteps) return false
        before = node
        link = next
      }
      node = targetOf(next)
    }
    this.before = before
    this.link = link as Node
    this.after = node
    this.found = order === 0
    return true
  }
}
