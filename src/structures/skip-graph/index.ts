// The layered skip graph of Thomas, Hayne, Pulaj and Mendes, "Using Skip Graphs for Increased NUMA Locality".
// Level i has 2^i sorted lists, and a node joins those that its inserter's membership vector names. There are few
// levels, because each thread enters near its key through a private map of the nodes that it inserted.
//
// Nothing here locks or waits. The lists' invariants are in lists.ts. A key is present while its node's value word
// holds a reference. An insert takes effect at the CAS that links level 0 or revives a VACANT node, a replace or
// remove at its CAS on the value, and a lookup when it reads the value or passes the key's place.
//
// Departures from the paper
// - Vectors come from thread slots, since Node cannot pin a thread to a core.
// - One node in 8 is also in express lanes above each of its lists. A thread with no hint nearby takes them, where
//   the paper's would walk a whole list. They also let any thread unlink any node in logarithmic time.
// - Memory is reused, which the paper leaves out. Private entries are hints, checked before use (live-nodes.ts),
//   and a marked node is unlinked at once rather than when an insert happens to pass.
// - The commission period counts the owner's updates, not cycles: a clock is dear here. Others may end it early,
//   so that an idle owner pins little memory (removals.ts) and floor and ceiling are linearizable (cursor.ts).
// - The valid bit is the value word, so that one CAS both revives a node and gives it its value.
// - The private hash table is a cache, which may forget a key: other threads' removals could not be told to it.
//   While it is small it also notes where each search ended, so a repeated one starts there.
// - Inserters donate directly, by the sizes of the private maps, as a library should not keep a background thread.
//   Threads with equal shares of different key ranges do not trade nodes: the express lanes serve them.
// - Relaxed pops are held within the paper's bounds, which assume evenly mixed partitions (relaxed-pop.ts).

import { hashKey } from '../../base/bytes/hash.js'
import type { Slice } from '../../base/bytes/slice.js'
import { assert } from '../../base/errors.js'
import { racePoint } from '../../base/threads/race-point.js'
import {
  ABSENT,
  type IndexHost,
  isToBeRemoved,
  type OrderedIndex,
  type Reference,
  type Structure,
} from '../ordered-index.js'
import type { CasCounts } from './cas-counts.js'
import { checkGraph } from './check.js'
import { SkipGraphCursor } from './cursor.js'
import { Graph } from './graph.js'
import { createRoot, Layout, rootBytes } from './layout.js'
import type { Lists } from './lists.js'
import { LocalLayer } from './local-layer.js'
import { DEAD, NO_NODE, type Node, VACANT, VALUE } from './node.js'
import { Removals } from './removals.js'

export class SkipGraphIndex implements OrderedIndex {
  readonly graph: Graph
  readonly local: LocalLayer
  readonly removals: Removals
  readonly #lists: Lists
  readonly #seed: number

  constructor(host: IndexHost, root: number) {
    const { words } = host.region
    this.graph = new Graph(host, new Layout(words, root >> 2, words.byteLength))
    this.local = new LocalLayer(this.graph, host.thread)
    this.removals = new Removals(this.graph, this.local, host.thread)
    this.#lists = this.graph.lists
    this.#seed = this.graph.layout.seed
  }

  /** This handle's counts, if the graph was created with `countCas`. */
  get casCounts(): CasCounts | undefined {
    return this.#lists.casCounts
  }

  lookup(key: Slice): Reference {
    return this.#referenceAt(this.local.find(key, hashKey(key, this.#seed)))
  }

  insert(key: Slice, value: Reference): Reference {
    const { graph, local } = this
    const lists = this.#lists
    const hash = hashKey(key, this.#seed)
    this.removals.tick()
    for (let fresh = NO_NODE; ; ) {
      const node = local.find(key, hash)
      if (node === NO_NODE) {
        if (fresh === NO_NODE) fresh = graph.newNode(key, hash, value, this.removals.stamp)
        if (!graph.add(fresh, key)) continue
        local.inserted(fresh, key, hash)
        if (graph.layout.removable) this.removals.evictIfRemoved(fresh)
        return ABSENT
      }
      const present = lists.valueAt(node)
      if (TESTING) racePoint('skip-graph:reviving')
      if (present === DEAD) lists.mark(node)
      else if (present !== VACANT || lists.swap(node, VALUE, VACANT, value)) {
        if (fresh !== NO_NODE) graph.discard(fresh)
        return present as Reference
      }
    }
  }

  replace(key: Slice, expected: Reference, value: Reference): boolean {
    const node = this.local.find(key, hashKey(key, this.#seed))
    if (TESTING) racePoint('skip-graph:replacing')
    return node !== NO_NODE && expected !== ABSENT && this.#lists.swap(node, VALUE, expected, value)
  }

  remove(key: Slice, expected?: Reference): Reference {
    assert(this.graph.layout.removable, 'keys are removed only from a removable index')
    this.removals.tick()
    const node = this.local.find(key, hashKey(key, this.#seed))
    for (;;) {
      const present = this.#referenceAt(node)
      if (!isToBeRemoved(present, expected)) return ABSENT
      if (TESTING) racePoint('skip-graph:removing')
      if (!this.#lists.swap(node, VALUE, present, VACANT)) continue
      this.removals.vacated(node)
      return present
    }
  }

  cursor(): SkipGraphCursor {
    return new SkipGraphCursor(this.graph, this.local, this.removals)
  }

  detach(): void {
    this.local.leave()
    this.reclaim()
  }

  reclaim(): void {
    this.removals.expireAll()
  }

  check(): number {
    return checkGraph(this.graph)
  }

  #referenceAt(node: Node): Reference {
    if (node === NO_NODE) return ABSENT
    if (TESTING) racePoint('skip-graph:reading')
    return Math.max(this.#lists.valueAt(node), ABSENT) as Reference
  }
}

/** A node is 24 bytes, and its express lanes average 1⅓ more. */
const BYTES_PER_KEY = 26
/** By a Chernoff bound, the chance that lanes overrun their 2 bytes a key by this much is below e⁻⁵⁰. */
const LANE_SLACK_BYTES = 1024
const FIXED_BYTES = rootBytes({ removable: false, expectedKeys: 0, seed: 0 }, 0) + LANE_SLACK_BYTES

export const skipGraph: Structure<SkipGraphIndex> = {
  create: createRoot,
  attach: (host, root) => new SkipGraphIndex(host, root),
  bytesPerKey: BYTES_PER_KEY,
  fixedBytes: () => FIXED_BYTES,
}
