// The shared structure: a node's life across all of its lists. The invariants are in lists.ts.
//
// A `hint` here is a node on level 0 that sorts before the key in question, or any head, or NO_NODE.

import { Slice } from '../../base/bytes/slice.js'
import { acquiringLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { Region } from '../../base/threads/shared-memory.js'
import type { IndexHost, Reference } from '../ordered-index.js'
import { KEY_HEADER_BYTES, sliceStoredKey, writeStoredKey } from '../stored-key.js'
import { type Layout, membershipVector } from './layout.js'
import { Lists, type Target } from './lists.js'
import {
  CLAIMED,
  DEAD,
  HOLDS,
  heightOf,
  isMarked,
  KEY,
  LINKS,
  lanesFor,
  lanesOf,
  linkCount,
  NO_NODE,
  type Node,
  newState,
  nodeBytes,
  ownerOf,
  RAISED,
  STAMP,
  STATE,
  sparseHeightFor,
  VALUE,
} from './node.js'

export class Graph {
  readonly layout: Layout
  readonly lists: Lists
  readonly region: Region
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #nodeKey = new Slice()
  readonly #levelHints: Node[]

  constructor(host: IndexHost, layout: Layout) {
    this.#host = host
    this.layout = layout
    this.region = host.region
    this.#words = host.region.words
    this.lists = new Lists(host, layout)
    this.#levelHints = new Array(layout.levels).fill(NO_NODE)
  }

  vectorOf(node: Node): number {
    return membershipVector(ownerOf(this.#words[node + STATE]), this.layout.levels)
  }

  isRaised(node: Node): boolean {
    return (acquiringLoad(this.#words, node + STATE) & RAISED) !== 0
  }

  /** Walks the hint's own skip list down to the target's place on level 0. False if the hint is of no use. */
  searchFrom(target: Target, hint: Node): boolean {
    const { lists } = this
    const vector = this.vectorOf(hint)
    let node = hint
    let beyond = NO_NODE
    for (let level = this.isRaised(hint) ? heightOf(this.#words[hint + STATE]) - 1 : 0; level >= 0; level--) {
      if (!lists.walkFromHint(target, level, 0, vector, node, beyond)) return false
      node = lists.before
      beyond = lists.beyond
    }
    return true
  }

  newNode(key: Slice, hash: number, value: Reference, stamp: number): Node {
    const host = this.#host
    const words = this.#words
    const { levels, sparse, removable } = this.layout
    const state = newState(host.thread, lanesFor(hash), sparse ? sparseHeightFor(hash, levels) : levels)
    const links = linkCount(state, levels)
    const sizeBytes = nodeBytes(links)
    const address = host.allocate(removable ? sizeBytes + KEY_HEADER_BYTES + key.length : sizeBytes)
    const node = (address >> 2) as Node
    words[node + KEY] = removable ? writeStoredKey(this.region, address + sizeBytes, key) : host.storeKey(key)
    words[node + VALUE] = value
    words[node + STATE] = state
    words[node + STAMP] = stamp
    for (let link = 0; link < links; link++) words[node + LINKS + link] = NO_NODE
    return node
  }

  /** Gives back a node that never joined a list. */
  discard(node: Node): void {
    this.#host.free(node << 2, this.lists.sizeBytesOf(node))
  }

  /**
   * Tries to put a new node on level 0, where the last search ended. If it is removed before this returns, the
   * remover may miss some of its lists, so the caller must then bury it.
   */
  add(node: Node, key: Slice): boolean {
    const { lists } = this
    const { removable } = this.layout
    this.#words[node + LINKS] = lists.after
    if (TESTING) racePoint('skip-graph:linking')
    if (!lists.splice(LINKS, node)) return false
    if (TESTING) racePoint('skip-graph:linked')
    if (removable) lists.live.add(node)
    const lanes = lanesOf(this.#words[node + STATE])
    const joined = this.#joinLanes(node, key, 0, 0)
    if (removable) lists.release(node, 1 + lanes - joined)
    return true
  }

  /** Links the node's upper levels, unless another thread has taken that on. */
  raise(node: Node, hint: Node): void {
    const { lists } = this
    const words = this.#words
    const state = acquiringLoad(words, node + STATE)
    if ((state & CLAIMED) !== 0 || (state & HOLDS) === 0) return
    const height = heightOf(state)
    const lanes = lanesOf(state)
    let unjoined = (height - 1) * (lanes + 1)
    if (Atomics.compareExchange(words, node + STATE, state, state + CLAIMED + unjoined) !== state) return

    const key = sliceStoredKey(this.#nodeKey, this.region, lists.keyOf(node))
    const vector = this.vectorOf(node)
    // Places are found from the top down, but a node must join a level before the one above it.
    this.#levelHints[height - 1] = this.#hintOn(height - 1, vector, hint)
    for (let level = height - 1; level > 1; level--) {
      lists.locate(key, level, 0, vector, this.#levelHints[level])
      this.#levelHints[level - 1] = lists.before
    }
    for (let level = 1; level < height && this.#join(node, key, level, 0, vector, this.#levelHints[level]); level++) {
      unjoined -= 1 + this.#joinLanes(node, key, level, vector)
    }
    if (unjoined === 0) Atomics.or(words, node + STATE, RAISED)
    else lists.release(node, unjoined)
    // The node's remover may have swept a list just before this thread put the node into it.
    if (lists.valueAt(node) === DEAD) this.bury(node, NO_NODE)
  }

  /** Marks a DEAD node and takes it out of every list, along with any marked neighbours. */
  bury(node: Node, hint: Node): void {
    const { lists } = this
    lists.mark(node)
    const state = acquiringLoad(this.#words, node + STATE)
    const key = sliceStoredKey(this.#nodeKey, this.region, lists.keyOf(node))
    const vector = this.vectorOf(node)
    let above = NO_NODE
    for (let level = (state & CLAIMED) === 0 ? 0 : heightOf(state) - 1; level >= 0; level--) {
      let start = NO_NODE
      for (let lane = lanesOf(state); lane > 0; lane--) start = this.#sweep(key, level, lane, vector, start)
      if (start === NO_NODE) start = above === NO_NODE ? this.#hintOn(level, vector, hint) : above
      above = this.#sweep(key, level, 0, vector, start)
    }
  }

  /** The hint, if it is known to have joined this vector's list on this level. */
  #hintOn(level: number, vector: number, hint: Node): Node {
    const { lists } = this
    if (level === 0 || hint === NO_NODE || lists.isHead(hint)) return hint
    const isOnLevel = this.isRaised(hint) && heightOf(this.#words[hint + STATE]) > level
    return isOnLevel && lists.head(level, this.vectorOf(hint)) === lists.head(level, vector) ? hint : NO_NODE
  }

  /** Returns how many express lanes the node joined: all of its own, unless it was marked meanwhile. */
  #joinLanes(node: Node, key: Slice, level: number, vector: number): number {
    const lanes = lanesOf(this.#words[node + STATE])
    for (let lane = 1; lane <= lanes; lane++) {
      // Joining the first lane makes a descent, which passes the node's place in all the others.
      const hint = lane === 1 ? NO_NODE : this.lists.lanePath[lane]
      if (!this.#join(node, key, level, lane, vector, hint)) return lane - 1
    }
    return lanes
  }

  /** False if the node was marked first. */
  #join(node: Node, key: Slice, level: number, lane: number, vector: number, hint: Node): boolean {
    const { lists } = this
    const words = this.#words
    const offset = lists.offset(level, lane)
    do {
      lists.locate(key, level, lane, vector, hint)
      const link = acquiringLoad(words, node + offset)
      if (isMarked(link) || Atomics.compareExchange(words, node + offset, link, lists.after) !== link) return false
      if (TESTING) racePoint('skip-graph:joining')
    } while (!lists.splice(offset, node))
    return true
  }

  /** Clears one list of marked nodes at the key's place, and returns the node before it. */
  #sweep(key: Slice, level: number, lane: number, vector: number, hint: Node): Node {
    const { lists } = this
    do lists.locate(key, level, lane, vector, hint)
    while (!lists.relink(lists.offset(level, lane)))
    return lists.before
  }
}
