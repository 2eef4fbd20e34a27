// Keys to search among, as a binary tree in an array: node n has its children at 2n and 2n + 1.
//
//   node: | offset | head: high word, low word | how many keys are at or before it |
//
// A search that reaches a node lies between two of its ancestors, and so starts with the bytes that those share. The
// head is the eight bytes of the node's key that come next. So however keys are nested, a search seldom reads one.
import { commonPrefixLength, compareBytes, headAt, Slice } from '../base/bytes/slice.js'

const OFFSET = 0
const HIGH = 1
const LOW = 2
const RANK = 3
const NODE_WORDS = 4

/** Building the tree costs about as much as one search without it for every so many keys. */
const KEYS_PER_PLAIN_SEARCH = 8

export class SortedKeys {
  readonly #source: Slice
  readonly #view: DataView
  readonly #starts: Uint32Array
  readonly #prefixLength: number
  #nodes: Int32Array | undefined
  #plainSearchesLeft: number

  /** `starts`, which is not empty, says where in `source` each key is. Its length is the u32 before it. */
  constructor(source: Slice, starts: Uint32Array, prefixLength: number) {
    this.#source = source
    this.#view = source.view
    this.#starts = starts
    this.#prefixLength = prefixLength
    this.#plainSearchesLeft = Math.floor(starts.length / KEYS_PER_PLAIN_SEARCH)
  }

  /** How many keys sort before `key`. */
  countBefore(key: Slice): number {
    const length = this.#prefixLength
    const side = compareBytes(key.view, key.start, Math.min(key.length, length), this.#view, this.#starts[0], length)
    if (side === 0) return this.countWithinPrefix(key, false)
    return side < 0 ? 0 : this.#starts.length
  }

  /** As `countBefore`, for a key that is known to have the prefix. With `inclusive`, an equal key counts too. */
  countWithinPrefix(key: Slice, inclusive: boolean): number {
    const nodes = this.#nodes
    if (nodes === undefined) return this.#countPlainly(key, inclusive)
    const { view, start, end } = key
    let count = 0
    for (let node = NODE_WORDS; node < nodes.length; ) {
      const at = start + nodes[node + OFFSET]
      let ours = nodes[node + HIGH]
      let theirs = headAt(view, at, end)
      if (ours === theirs) {
        ours = nodes[node + LOW]
        theirs = headAt(view, at + 4, end)
      }
      if (ours < theirs || (ours === theirs && this.#isBefore(nodes[node + RANK] - 1, key, inclusive))) {
        count = nodes[node + RANK]
        node = 2 * node + NODE_WORDS
      } else node *= 2
    }
    return count
  }

  #countPlainly(key: Slice, inclusive: boolean): number {
    if (this.#plainSearchesLeft-- === 0) this.#nodes = this.#buildTree()
    let low = 0
    for (let high = this.#starts.length; low < high; ) {
      const middle = (low + high) >> 1
      if (this.#isBefore(middle, key, inclusive)) low = middle + 1
      else high = middle
    }
    return low
  }

  #buildTree(): Int32Array {
    const { length } = this.#starts
    const nodes = new Int32Array(NODE_WORDS * (length + 1))
    const below = new Slice(this.#source.bytes, this.#view)
    const above = new Slice(this.#source.bytes, this.#view)
    let rank = 0
    const visit = (node: number): void => {
      if (node >= nodes.length) return
      const before = rank
      visit(2 * node)
      const index = rank++
      visit(2 * node + NODE_WORDS)
      const isEnclosed = before > 0 && rank < length
      const shared = isEnclosed ? commonPrefixLength(this.#keyAt(before - 1, below), this.#keyAt(rank, above)) : 0
      const offset = Math.max(this.#prefixLength, shared)
      const { view, start, end } = this.#keyAt(index, below)
      nodes[node + OFFSET] = offset
      nodes[node + HIGH] = headAt(view, start + offset, end)
      nodes[node + LOW] = headAt(view, start + offset + 4, end)
      nodes[node + RANK] = index + 1
    }
    visit(NODE_WORDS)
    return nodes
  }

  #keyAt(index: number, slice: Slice): Slice {
    slice.start = this.#starts[index]
    slice.end = slice.start + this.#lengthOf(index)
    return slice
  }

  #isBefore(index: number, key: Slice, inclusive: boolean): boolean {
    const order = compareBytes(this.#view, this.#starts[index], this.#lengthOf(index), key.view, key.start, key.length)
    return order < 0 || (inclusive && order === 0)
  }

  #lengthOf(index: number): number {
    return this.#view.getUint32(this.#starts[index] - 4, true)
  }
}
