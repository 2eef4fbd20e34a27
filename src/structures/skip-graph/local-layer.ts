// One thread's way into the graph: its hash table for a key it knows, and its ordered map for a node nearby.
import { hashKey } from '../../base/bytes/hash.js'
import { Slice } from '../../base/bytes/slice.js'
import { racePoint } from '../../base/threads/race-point.js'
import { sliceStoredKey } from '../stored-key.js'
import { Donations } from './donations.js'
import type { Graph } from './graph.js'
import { END, type Lists, type Target } from './lists.js'
import { heightOf, NO_NODE, type Node, STATE } from './node.js'
import { PrivateHash } from './private-hash.js'
import { PrivateMap } from './private-map.js'

/** How many hints to look through for one that is on the upper levels of a given partition. */
const LOOK_BACK = 8
/** After this many useless hints in a row, only one search in this many tries the ordered map. */
const MAX_MISSES = 8

export class LocalLayer {
  readonly #graph: Graph
  readonly #lists: Lists
  readonly #map: PrivateMap
  readonly #table: PrivateHash
  readonly #donations: Donations | undefined
  readonly #nodeKey = new Slice()
  #misses = 0

  constructor(graph: Graph, thread: number) {
    const { layout, lists, region } = graph
    this.#graph = graph
    this.#lists = lists
    this.#map = new PrivateMap(lists, region)
    this.#table = new PrivateHash(lists)
    this.#donations = layout.donation ? new Donations(region.words, layout, thread) : undefined
  }

  get size(): number {
    return this.#map.size
  }

  /**
   * Returns a node that was the key's only one at some time during the call. Otherwise the key was absent at
   * some such time, and `lists` is at its place on level 0.
   */
  find(key: Slice, hash: number): Node {
    this.#adoptDonation()
    const lists = this.#lists
    const known = this.#table.find(hash)
    const order = known === NO_NODE ? -1 : lists.compare(key, known)
    // It is not DEAD, so no other node can have the key.
    if (order === 0) return known
    if (order < 0 || !lists.walkFromHint(key, 0, 0, 0, known)) this.search(key)
    const nearest = lists.found ? lists.after : lists.before
    if (nearest !== known && !lists.isHead(nearest)) this.#table.remember(hash, nearest)
    return lists.found ? nearest : NO_NODE
  }

  /** Leaves `lists` at the target's place on level 0. */
  search(target: Target): void {
    if (target !== END && this.#map.size > 0 && this.#searchFromHint(target)) return
    this.#lists.locate(target, 0, 0, 0, NO_NODE)
  }

  /** Takes in a node that this thread has just put on level 0. */
  inserted(node: Node, key: Slice, hash: number): void {
    const graph = this.#graph
    if (!graph.layout.lazy && !graph.isRaised(node)) graph.raise(node, this.hintFor(node))
    if (heightOf(this.#lists.words[node + STATE]) < graph.layout.levels) return
    if (this.#donations?.offer(node, this.#map.size) !== true) this.#index(node, key, hash)
  }

  /** A node before this one, from which to find its place in its own lists; or NO_NODE. */
  hintFor(node: Node): Node {
    if (this.#map.size === 0) return NO_NODE
    this.#map.seek(this.#sliceKey(node))
    return this.#lookBack(node)
  }

  leave(): void {
    this.#donations?.announce(0)
  }

  #searchFromHint(key: Slice): boolean {
    const graph = this.#graph
    if (++this.#misses > MAX_MISSES && this.#misses % MAX_MISSES !== 0) return false
    this.#map.seek(key)
    const start = this.#verified(this.#map.previous(), key)
    if (start === NO_NODE) return false
    if (TESTING) racePoint('skip-graph:entering')
    if (!graph.isRaised(start)) graph.raise(start, this.#lookBack(start))
    if (!graph.searchFrom(key, start)) return false
    this.#misses = 0
    return true
  }

  /** Goes back from the map's position, for a raised node of the same partition. Failing that, the nearest. */
  #lookBack(node: Node): Node {
    const graph = this.#graph
    const vector = graph.vectorOf(node)
    const nearest = this.#map.previous()
    let hint = nearest
    for (let looks = 1; hint !== NO_NODE && !(graph.isRaised(hint) && graph.vectorOf(hint) === vector); looks++) {
      hint = looks < LOOK_BACK ? this.#map.previous() : NO_NODE
    }
    return this.#verified(hint === NO_NODE ? nearest : hint, this.#sliceKey(node))
  }

  /** Where memory is reused, a later node with the same address and stamp could be out of order in the map. */
  #verified(hint: Node, key: Slice): Node {
    return hint === NO_NODE || !this.#graph.layout.removable || this.#lists.compare(key, hint) > 0 ? hint : NO_NODE
  }

  #adoptDonation(): void {
    if (this.#donations === undefined) return
    const node = this.#donations.receive()
    if (node === NO_NODE || !this.#lists.live.has(node)) return
    const key = this.#sliceKey(node)
    this.#index(node, key, hashKey(key, this.#graph.layout.seed))
  }

  #index(node: Node, key: Slice, hash: number): void {
    this.#map.add(key, node)
    this.#table.add(hash, node, this.#map.size)
    this.#donations?.announce(this.#map.size)
  }

  #sliceKey(node: Node): Slice {
    return sliceStoredKey(this.#nodeKey, this.#graph.region, this.#lists.keyOf(node))
  }
}
