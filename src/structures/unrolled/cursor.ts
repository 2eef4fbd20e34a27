// A cursor steps through a private, sorted copy of one node at a time.
//
// A seek is linearized while it copies the node in which it ends. Any nodes that it passed on the way are checked
// afterwards to be unchanged and still in the list, so they held nothing nearer at that moment either.

import { Slice } from '../../base/bytes/slice.js'
import { acquiringLoad, validatingLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import { ABSENT, type IndexCursor, type IndexHost, type RangeEntries, type Reference } from '../ordered-index.js'
import { compareToStored, type StoredKey } from '../stored-key.js'
import { CHANGES, MARKED, NO_NODE, type Node, OCCUPIED } from './layout.js'
import type { Nodes } from './nodes.js'
import { SortedEntries } from './sorted-entries.js'

const LEAST_KEY = new Slice()

export class UnrolledCursor implements IndexCursor {
  key = 0 as StoredKey
  value = ABSENT
  readonly #host: IndexHost
  readonly #nodes: Nodes
  readonly #entries: SortedEntries
  #node = NO_NODE
  #position = 0
  /** Node, changes and occupied, for each node copied in this movement. */
  readonly #trail: number[] = []
  #trailLength = 0

  constructor(host: IndexHost, nodes: Nodes) {
    this.#host = host
    this.#nodes = nodes
    this.#entries = new SortedEntries(nodes, nodes.capacity)
  }

  seekForward(target: Slice | undefined = LEAST_KEY): boolean {
    for (let attempt = 0; ; attempt++) {
      this.#trailLength = 0
      this.#copy(this.#nodes.holding(target))
      this.#position = this.#entries.rank(this.#node, target, false)
      const found = this.#settleForward()
      if (this.#isTrailIntact()) return found
      this.#host.wait(attempt)
    }
  }

  seekBackward(target: Slice | undefined): boolean {
    for (let attempt = 0; ; attempt++) {
      this.#trailLength = 0
      this.#copy(target === undefined ? this.#nodes.last() : this.#nodes.holding(target))
      this.#position = (target === undefined ? this.#entries.count : this.#entries.rank(this.#node, target, true)) - 1
      const found = this.#settleBackward()
      if (this.#isTrailIntact()) return found
      this.#host.wait(attempt)
    }
  }

  next(): boolean {
    this.#trailLength = 0
    this.#position++
    return this.#settleForward()
  }

  previous(): boolean {
    this.#trailLength = 0
    this.#position--
    return this.#settleBackward()
  }

  /** Only anchors are compared with `upper`, and in the last node heads. */
  collect(upper: Slice | undefined, limit: number, { keys, values }: RangeEntries): void {
    const nodes = this.#nodes
    const entries = this.#entries
    const { view } = nodes.region
    if (upper !== undefined && compareToStored(upper, view, this.key) <= 0) return
    for (let position = this.#position; ; position = 0) {
      const next = nodes.next(this.#node, 0)
      if (next !== NO_NODE) nodes.prefetchWhole(next)
      const isLast =
        next === NO_NODE || (upper !== undefined && compareToStored(upper, view, nodes.anchorOf(next)) <= 0)
      const end = isLast && upper !== undefined ? entries.rank(this.#node, upper, false) : entries.count
      for (; position < end && keys.length < limit; position++) {
        keys.push(entries.keys[position] as StoredKey)
        values.push(entries.values[position] as Reference)
        if (TESTING) racePoint('range-gate:mid-range')
      }
      if (isLast || keys.length >= limit) return
      this.#trailLength = 0
      this.#copy(next)
    }
  }

  #settleForward(): boolean {
    while (this.#position >= this.#entries.count) {
      if (TESTING) racePoint('unrolled:between-nodes')
      const next = this.#nodes.next(this.#node, 0)
      if (next === NO_NODE) return false
      this.#nodes.prefetchWhole(next)
      this.#copy(next)
      this.#position = 0
    }
    return this.#land()
  }

  #settleBackward(): boolean {
    const nodes = this.#nodes
    const entries = this.#entries
    while (this.#position < 0) {
      if (TESTING) racePoint('unrolled:between-nodes')
      if (nodes.isFirst(this.#node)) return false
      const bound = nodes.anchorOf(this.#node)
      this.#copy(nodes.before(this.#node))
      this.#position = entries.count - 1
      // The two nodes may have been merged meanwhile.
      while (this.#position >= 0 && entries.isAtOrAfter(this.#position, bound)) this.#position--
    }
    return this.#land()
  }

  #land(): true {
    this.key = this.#entries.keys[this.#position] as StoredKey
    this.value = this.#entries.values[this.#position] as Reference
    return true
  }

  #copy(node: Node): void {
    const { words } = this.#nodes
    let changes: number
    let occupied: number
    do {
      changes = acquiringLoad(words, node + CHANGES)
      occupied = acquiringLoad(words, node + OCCUPIED)
      this.#entries.count = 0
      this.#entries.append(node, occupied)
    } while (!this.#isUnchanged(node, changes, occupied))
    this.#node = node
    this.#trail[this.#trailLength++] = node
    this.#trail[this.#trailLength++] = changes
    this.#trail[this.#trailLength++] = occupied
  }

  #isUnchanged(node: Node, changes: number, occupied: number): boolean {
    const { words } = this.#nodes
    return validatingLoad(words, node + OCCUPIED) === occupied && acquiringLoad(words, node + CHANGES) === changes
  }

  #isTrailIntact(): boolean {
    const trail = this.#trail
    const trailLength = this.#trailLength
    if (trailLength === 3) return true
    for (let at = 0; at < trailLength; at += 3) {
      const node = trail[at] as Node
      if (!this.#isUnchanged(node, trail[at + 1], trail[at + 2])) return false
      if (Atomics.load(this.#nodes.words, node + MARKED) !== 0) return false
    }
    return true
  }
}
