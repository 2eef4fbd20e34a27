// Finds the ranges that an operation touches, so that a commit does not pay for every watcher of other keys. They are
// sorted by lower bound and searched as a balanced tree, in which each knows the highest upper bound beneath it.
import { compare, Slice } from '../../base/bytes/slice.js'
import { CLEAR } from '../../base/keys/entry.js'
import { intersection, isBefore, isEmpty, type KeyRange } from '../../base/keys/key-range.js'
import { operationKey, operationKind, rangeOfClear } from '../../wal/batch.js'

type Upper = KeyRange['upper']

const higher = (a: Upper, b: Upper): Upper => (a !== undefined && isBefore(a, b) ? b : a)

export class RangeIndex<Item extends { readonly range: KeyRange }> {
  /** What `find` found. Only as many count as it returned. */
  readonly found: Item[] = []
  readonly #items: Item[]
  readonly #reach: Upper[]
  readonly #key = new Slice()
  #count = 0

  constructor(items: Iterable<Item>) {
    this.#items = [...items].sort((a, b) => compare(a.range.lower, b.range.lower))
    this.#reach = this.#items.map((item) => item.range.upper)
    if (this.#items.length > 0) this.#measure(0, this.#items.length)
  }

  /** For the operation that starts at `at`. */
  find(operations: Slice, at: number): number {
    this.#count = 0
    if (operationKind(operations.view, at) === CLEAR) this.#findOverlapping(rangeOfClear(operations, at))
    else {
      operationKey(operations, at, this.#key)
      this.#findHolding(0, this.#items.length)
    }
    return this.#count
  }

  someFound(test: (item: Item) => boolean): boolean {
    for (let at = 0; at < this.#count; at++) if (test(this.found[at])) return true
    return false
  }

  #measure(start: number, end: number): Upper {
    const reach = this.#reach
    const middle = (start + end) >> 1
    if (start < middle) reach[middle] = higher(reach[middle], this.#measure(start, middle))
    if (middle + 1 < end) reach[middle] = higher(reach[middle], this.#measure(middle + 1, end))
    return reach[middle]
  }

  #findHolding(start: number, end: number): void {
    const key = this.#key
    const middle = (start + end) >> 1
    if (start === end || !isBefore(key, this.#reach[middle])) return
    this.#findHolding(start, middle)
    const item = this.#items[middle]
    if (compare(key, item.range.lower) < 0) return
    if (isBefore(key, item.range.upper)) this.found[this.#count++] = item
    this.#findHolding(middle + 1, end)
  }

  #findOverlapping(range: KeyRange): void {
    for (const item of this.#items) if (!isEmpty(intersection(item.range, range))) this.found[this.#count++] = item
  }
}
