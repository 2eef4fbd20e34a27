// Linearizable ranges by two-phase locking: freeze every data node of the range from left to right, then let go.
// A range takes effect while it holds them all. Frozen nodes cannot be unlinked, so they need no hazard pointers.

import { compare, Slice } from '../../base/bytes/slice.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { IndexHost, IndexRange, RangeEntries, Reference } from '../ordered-index.js'
import { type StoredKey, sliceStoredKey } from '../stored-key.js'
import { LEAST_KEY, SkipVectorCursor } from './cursor.js'
import { NEXT, NO_NODE, type Node, SIZE } from './layout.js'
import { acquire, FROZEN, lockFrozen, thaw, unlock } from './sequence-lock.js'
import { TO_READ, type Traversal } from './traversal.js'

export class FrozenRange {
  readonly #host: IndexHost
  readonly #traversal: Traversal
  readonly #nodes: Node[] = []
  #keys: StoredKey[] = []
  #valueWords: number[] = []

  /** Freezes the range. The caller must then `thaw` or `write`. */
  constructor(host: IndexHost, traversal: Traversal, range: IndexRange) {
    this.#host = host
    this.#traversal = traversal
    if (range.reverse) this.#freezeBackward(range)
    else this.#freeze(range.lower ?? LEAST_KEY, range.upper, range.limit)
  }

  entries(): RangeEntries {
    const { words } = this.#host.region
    return { keys: this.#keys, values: this.#valueWords.map((word) => words[word] as Reference) }
  }

  thaw(): void {
    for (const node of this.#nodes) thaw(this.#host.region.words, node)
  }

  /** Every node is locked before any is unlocked, so no reader sees a new value and then an old one. */
  write(values: readonly Reference[]): void {
    const { words } = this.#host.region
    for (const node of this.#nodes) lockFrozen(words, node)
    for (let at = 0; at < this.#valueWords.length; at++) {
      words[this.#valueWords[at]] = values[at]
      if (TESTING) racePoint('skip-vector:updating')
    }
    for (const node of this.#nodes) unlock(words, node)
  }

  #freeze(lower: Slice, upper: Slice | undefined, limit: number): void {
    const traversal = this.#traversal
    const keys = this.#keys
    const { data } = traversal
    const { words } = this.#host.region
    let attempt = 0
    do traversal.reachData(lower, TO_READ, attempt++)
    while (!traversal.tryAcquire(FROZEN))

    let { node } = traversal
    for (let position = data.countBelow(node, lower); ; position = 0) {
      this.#nodes.push(node)
      const size = words[node + SIZE]
      const end = upper === undefined ? size : data.countBelow(node, upper)
      const slots = data.slotsInOrder(node, size)
      for (; position < end && keys.length < limit; position++) {
        keys.push(data.keyAt(node, slots[position]))
        this.#valueWords.push(data.valueWord(node, slots[position]))
      }
      node = words[node + NEXT] as Node
      if (node === NO_NODE || end < size || keys.length >= limit) return
      acquire(this.#host, node, FROZEN)
    }
  }

  /** Locks go from left to right only, so guess where the last `limit` keys start, and widen a guess that was short. */
  #freezeBackward(range: IndexRange): void {
    for (let reach = range.limit; ; reach *= 2) {
      const start = this.#keyFromEnd(range, reach)
      this.#freeze(start ?? range.lower ?? LEAST_KEY, range.upper, Infinity)
      if (start === undefined || this.#keys.length >= range.limit) break
      this.thaw()
      this.#nodes.length = this.#keys.length = this.#valueWords.length = 0
    }
    this.#keys = this.#keys.reverse().slice(0, range.limit)
    this.#valueWords = this.#valueWords.reverse().slice(0, range.limit)
  }

  /** About the `count`th key from the range's upper end, if it has that many. */
  #keyFromEnd({ lower, upper }: IndexRange, count: number): Slice | undefined {
    if (count === Infinity) return undefined
    const { region } = this.#host
    const cursor = new SkipVectorCursor(region, this.#traversal)
    const key = new Slice()
    for (let seen = 1, found = cursor.seekDown(upper, false); found; seen++, found = cursor.previous()) {
      sliceStoredKey(key, region, cursor.key)
      if (lower !== undefined && compare(key, lower) < 0) break
      if (seen >= count) return key
    }
    return undefined
  }
}
