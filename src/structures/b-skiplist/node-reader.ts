import { compareBytes, headAt, type Slice } from '../../base/bytes/slice.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { compareToPrefix, countHeadsBelow, headsAreWhole, headWords, LAST_HEAD } from '../heads.js'

import type { Reference } from '../ordered-index.js'
import { KEY_HEADER_BYTES, type StoredKey, storedKeyLength } from '../stored-key.js'
import {
  AT_OR_BEFORE,
  COUNT,
  EXACT,
  FURTHER_RIGHT,
  HEADS,
  HIGH_HEAD,
  HIGH_KEY,
  INLINE_PREFIX_BYTES,
  KEY_LENGTH,
  LEFTMOST,
  NEXT,
  type Node,
  PREFIX,
  PREFIX_LENGTH,
  type Tie,
} from './layout.js'

export function nodeBytes(capacity: number): number {
  return 4 * (HEADS + headWords(capacity) + 2 * capacity)
}

/** Reads one node. On a node that is being changed the answers are wrong, but nothing here throws or loops for ever. */
export class NodeReader {
  readonly words: Int32Array
  readonly capacity: number

  readonly #view: DataView
  readonly #regionBytes: number
  readonly #entriesOffset: number

  constructor(region: Region, capacity: number) {
    this.words = region.words
    this.capacity = capacity

    this.#view = region.view
    this.#regionBytes = region.bytes.length
    this.#entriesOffset = HEADS + headWords(capacity)
  }

  count(node: Node): number {
    return this.words[node + COUNT]
  }

  next(node: Node): Node {
    return this.words[node + NEXT] as Node
  }

  highKey(node: Node): StoredKey {
    return this.words[node + HIGH_KEY] as StoredKey
  }

  isLeftmost(node: Node): boolean {
    return this.words[node + LEFTMOST] !== 0
  }

  /** The word that holds a slot's key. Its value is in the word after. */
  entry(node: Node, slot: number): number {
    return node + this.#entriesOffset + 2 * slot
  }

  key(node: Node, slot: number): StoredKey {
    return this.words[this.entry(node, slot)] as StoredKey
  }

  value(node: Node, slot: number): Reference {
    return this.words[this.entry(node, slot) + 1] as Reference
  }

  child(node: Node, slot: number): Node {
    return this.words[this.entry(node, slot) + 1] as Node
  }

  /** The target's position in the node, or FURTHER_RIGHT. Unless heads tie, it reads nothing outside the node. */
  search(node: Node, target: Slice, tie: Tie): number {
    const { words } = this
    const prefixLength = words[node + PREFIX_LENGTH]
    const side = this.compareToPrefix(node, target, prefixLength)
    if (side < 0) return 0
    const head = side > 0 ? LAST_HEAD : headAt(target.view, target.start + prefixLength, target.end)

    const highHead = words[node + HIGH_HEAD]
    if (head > highHead) return FURTHER_RIGHT
    if (head === highHead && this.#reachesHighKey(node, target, tie)) return FURTHER_RIGHT
    const count = words[node + COUNT]
    if (side > 0) return 2 * count

    const slot = countHeadsBelow(words, node + HEADS, count, head)
    if (slot === count || words[node + HEADS + slot] !== head) return 2 * slot
    if (words[node + KEY_LENGTH] === target.length && headsAreWhole(target.length, prefixLength))
      return tie === AT_OR_BEFORE ? 2 * (slot + 1) + EXACT : 2 * slot
    return this.#searchTied(node, target, tie, slot, count)
  }

  /** Negative if the target sorts before all keys with the node's prefix, positive if after, and otherwise zero. */
  compareToPrefix(node: Node, target: Slice, prefixLength: number): number {
    const side = compareToPrefix(target, this.words, node + PREFIX, Math.min(prefixLength, INLINE_PREFIX_BYTES))
    return side === 0 && prefixLength > INLINE_PREFIX_BYTES
      ? this.#compareToLongPrefix(node, target, prefixLength)
      : side
  }

  #compareToLongPrefix(node: Node, target: Slice, prefixLength: number): number {
    const start = this.key(node, 0) + KEY_HEADER_BYTES
    if (start + prefixLength > this.#regionBytes) return -1
    const skipped = INLINE_PREFIX_BYTES
    const targetBytes = Math.min(target.length, prefixLength) - skipped
    const restBytes = prefixLength - skipped
    return compareBytes(target.view, target.start + skipped, targetBytes, this.#view, start + skipped, restBytes)
  }

  #reachesHighKey(node: Node, target: Slice, tie: Tie): boolean {
    const highKey = this.highKey(node)
    return highKey !== 0 && (this.#compareAfter(0, target, highKey) || tie) >= 0
  }

  /** Bisects, by whole keys, the run of equal heads that starts at `first`. */
  #searchTied(node: Node, target: Slice, tie: Tie, first: number, count: number): number {
    const { words } = this
    const prefixLength = words[node + PREFIX_LENGTH]
    const heads = node + HEADS
    let low = first
    let high = first + 1
    while (high < count && words[heads + high] === words[heads + first]) high++
    while (low < high) {
      const middle = (low + high) >> 1
      const order = this.#compareAfter(prefixLength, target, this.key(node, middle)) || tie
      if (order === 0) return 2 * (middle + 1) + EXACT
      if (order < 0) high = middle
      else low = middle + 1
    }
    return 2 * low
  }

  #compareAfter(skippedBytes: number, target: Slice, key: StoredKey): number {
    const start = key + KEY_HEADER_BYTES + skippedBytes
    const length = storedKeyLength(this.#view, key) - skippedBytes
    if (start + length > this.#regionBytes) return -1
    return compareBytes(
      target.view,
      target.start + skippedBytes,
      target.length - skippedBytes,
      this.#view,
      start,
      length,
    )
  }
}
