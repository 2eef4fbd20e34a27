// A seek reads a node's value, then the link that makes it the nearest, then the value again. If nothing changed,
// both held when the link was read, which is the linearization point. This takes it that a client does not store
// the same reference anew while an operation that read it is under way; one that retires its references cannot.
//
// A VACANT node could be revived and vacated again between any two reads, so a seek buries those in its way.

import { Slice } from '../../base/bytes/slice.js'
import { acquiringLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import { ABSENT, type IndexCursor, type Reference } from '../ordered-index.js'
import { type StoredKey, sliceStoredKey } from '../stored-key.js'
import type { Graph } from './graph.js'
import type { Lists } from './lists.js'
import type { LocalLayer } from './local-layer.js'
import { LINKS, NO_NODE, type Node, targetOf, VACANT } from './node.js'
import type { Removals } from './removals.js'

export class SkipGraphCursor implements IndexCursor {
  key = 0 as StoredKey
  value = ABSENT
  node = NO_NODE

  readonly #graph: Graph
  readonly #lists: Lists
  readonly #local: LocalLayer
  readonly #removals: Removals
  readonly #nodeKey = new Slice()
  /** Links only lead forward, so going back takes a search. It leaves the run of nodes before `node` here. */
  readonly #trail: Node[] = []
  #trailLength = 0

  constructor(graph: Graph, local: LocalLayer, removals: Removals) {
    this.#graph = graph
    this.#lists = graph.lists
    this.#local = local
    this.#removals = removals
  }

  seekForward(target: Slice | undefined): boolean {
    const lists = this.#lists
    this.#trailLength = 0
    for (;;) {
      if (target === undefined) lists.locateFirst()
      else this.#local.search(target)
      if (lists.after === NO_NODE) {
        if (lists.isGapUnchanged()) return false
      } else if (this.#settleOn(lists.after)) return true
    }
  }

  seekBackward(target: Slice | undefined): boolean {
    const lists = this.#lists
    this.#trailLength = 0
    for (;;) {
      this.#local.search(target)
      if (!lists.found && lists.isHead(lists.before)) {
        if (lists.isGapUnchanged()) return false
      } else if (this.#settleOn(lists.found ? lists.after : lists.before)) return true
    }
  }

  next(): boolean {
    this.#trailLength = 0
    for (let node = this.#follow(this.node); node !== NO_NODE; node = this.#follow(node)) {
      if (this.#moveTo(node)) return true
    }
    return false
  }

  previous(): boolean {
    for (let node = this.node; this.#trailLength > 0 || this.#fillTrail(node); ) {
      node = this.#trail[--this.#trailLength]
      if (this.#moveTo(node)) return true
    }
    return false
  }

  #follow(node: Node): Node {
    return targetOf(acquiringLoad(this.#lists.words, node + LINKS))
  }

  #moveTo(node: Node): boolean {
    const value = this.#lists.valueAt(node)
    if (value <= VACANT) return false
    this.node = node
    this.key = this.#lists.keyOf(node)
    this.value = value as Reference
    return true
  }

  /** Moves to a node at one end of the gap that the last search found. False if the seek must start again. */
  #settleOn(node: Node): boolean {
    if (TESTING) racePoint('skip-graph:seeking')
    if (this.#moveTo(node)) return this.#lists.isGapUnchanged() && this.#lists.valueAt(node) === this.value
    this.#removals.evictIfRemoved(node)
    return false
  }

  /** Collects the nodes before `end`, from the last one in an express lane. False if there are none. */
  #fillTrail(end: Node): boolean {
    const lists = this.#lists
    const key = sliceStoredKey(this.#nodeKey, this.#graph.region, lists.keyOf(end))
    lists.locate(key, 0, 0, 0, NO_NODE)
    const start = lists.lanePath[1]
    let node = lists.isHead(start) ? this.#follow(start) : start
    for (; node !== NO_NODE && lists.compare(key, node) > 0; node = this.#follow(node)) {
      this.#trail[this.#trailLength++] = node
    }
    return this.#trailLength > 0
  }
}
