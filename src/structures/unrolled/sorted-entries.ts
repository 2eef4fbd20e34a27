import { Slice } from '../../base/bytes/slice.js'
import { racePoint } from '../../base/threads/race-point.js'
import { compareToStored, type StoredKey, sliceStoredKey } from '../stored-key.js'
import { HEADS, lowestSlot, type Node } from './layout.js'
import type { Nodes } from './nodes.js'

/** A private copy of the entries of one node, or of two neighbours, in order. */
export class SortedEntries {
  readonly keys: Int32Array
  readonly values: Int32Array
  count = 0
  readonly #heads: Int32Array
  readonly #nodes: Nodes
  readonly #scratch = new Slice()

  constructor(nodes: Nodes, maxCount: number) {
    this.#nodes = nodes
    this.keys = new Int32Array(maxCount)
    this.values = new Int32Array(maxCount)
    this.#heads = new Int32Array(maxCount)
  }

  /** An insertion sort, since a node is born sorted. Without the node's lock, the caller must validate the copy. */
  append(node: Node, slots: number): void {
    const { keys, values } = this
    const nodes = this.#nodes
    const heads = this.#heads
    const { words } = nodes
    const first = this.count
    for (let rest = slots; rest !== 0; rest &= rest - 1) {
      if (TESTING) racePoint('unrolled:mid-copy')
      const slot = lowestSlot(rest)
      const pair = nodes.pairOf(node, slot)
      const key = words[pair] as StoredKey
      const head = words[node + HEADS + slot]
      if (key === 0) continue
      let at = this.count++
      for (; at > first && (heads[at - 1] > head || (heads[at - 1] === head && this.isAtOrAfter(at - 1, key))); at--) {
        keys[at] = keys[at - 1]
        values[at] = values[at - 1]
        heads[at] = heads[at - 1]
      }
      keys[at] = key
      values[at] = words[pair + 1]
      heads[at] = head
    }
  }

  /** How many entries of the one node copied are before `target`, or also at it if `inclusive`. */
  rank(node: Node, target: Slice, inclusive: boolean): number {
    const head = this.#nodes.headIn(node, target)
    let rank = 0
    while (rank < this.count && this.#heads[rank] < head) rank++
    for (; rank < this.count && this.#heads[rank] === head; rank++) {
      const order = compareToStored(target, this.#nodes.region.view, this.keys[rank] as StoredKey)
      if (order < 0 || (order === 0 && !inclusive)) break
    }
    return rank
  }

  isAtOrAfter(at: number, key: StoredKey): boolean {
    const { region } = this.#nodes
    return compareToStored(sliceStoredKey(this.#scratch, region, key), region.view, this.keys[at] as StoredKey) <= 0
  }
}
