// The entries of a node, kept sorted. One instance serves every node of a size.
//
// Methods that only read may run beside a writer. They then return nonsense, but they end and do not throw.

import { commonPrefixLength, compareBytes, headAt, Slice } from '../../base/bytes/slice.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { Region } from '../../base/threads/shared-memory.js'
import {
  compareToPrefix,
  countHeadsBelow,
  headsAreWhole,
  headWords,
  LAST_HEAD,
  lengthWith,
  writePrefix,
} from '../heads.js'
import { KEY_HEADER_BYTES, type StoredKey, sliceStoredKey, storedKeyLength } from '../stored-key.js'
import {
  CAPACITY,
  HEADS,
  INLINE_PREFIX_BYTES,
  KEY_LENGTH,
  LOCK,
  MAX_CAPACITY,
  NEXT,
  NO_NODE,
  type Node,
  nodeBytes,
  PREFIX,
  PREFIX_LENGTH,
  SIZE,
} from './layout.js'

const ASCENDING_SLOTS = Int32Array.from({ length: MAX_CAPACITY }, (_, slot) => slot)

export class Vector {
  readonly targetSize: number
  readonly nodeBytes: number
  protected readonly region: Region
  protected readonly words: Int32Array
  readonly #view: DataView
  readonly #regionBytes: number
  readonly #entries: number
  readonly #least = new Slice()
  readonly #greatest = new Slice()

  constructor(region: Region, targetSize: number) {
    this.targetSize = targetSize
    this.nodeBytes = nodeBytes(targetSize)
    this.region = region
    this.words = region.words
    this.#view = region.view
    this.#regionBytes = region.bytes.length
    this.#entries = HEADS + headWords(2 * targetSize)
  }

  /** Makes an empty node of fresh memory. */
  initialize(node: Node, version: number): void {
    const { words } = this
    words[node + LOCK] = version
    words[node + NEXT] = NO_NODE
    words[node + SIZE] = 0
    words[node + CAPACITY] = 2 * this.targetSize
    words[node + PREFIX_LENGTH] = 0
    for (let word = node + HEADS; word < node + this.#entries; word++) words[word] = LAST_HEAD
  }

  keyAt(node: Node, slot: number): StoredKey {
    return this.words[node + this.#entries + 2 * slot] as StoredKey
  }

  /** The index of the word that holds the slot's value. */
  valueWord(node: Node, slot: number): number {
    return node + this.#entries + 2 * slot + 1
  }

  /** The key's slot, or else the complement (`~`) of the slot at which to insert it. */
  search(node: Node, key: Slice): number {
    const { words } = this
    const size = words[node + SIZE]
    if (size === 0) return ~0
    const side = this.compareToPrefix(node, key)
    if (side !== 0) return side < 0 ? ~0 : ~size

    const head = this.headOf(node, key)
    let low = countHeadsBelow(words, node + HEADS, size, head)
    let high = low
    while (high < size && words[node + HEADS + high] === head) high++
    while (low < high) {
      const middle = (low + high) >> 1
      const order = this.compareToSlot(node, middle, key, head)
      if (order === 0) return middle
      if (order < 0) high = middle
      else low = middle + 1
    }
    return ~low
  }

  countBelow(node: Node, key: Slice): number {
    const found = this.search(node, key)
    return found < 0 ? ~found : found
  }

  /** The first `size` slots in the order of their keys. Good until the next call. */
  slotsInOrder(_node: Node, _size: number): Int32Array {
    return ASCENDING_SLOTS
  }

  /** Negative when `key` sorts before the node's least key. */
  compareToLeast(node: Node, key: Slice): number {
    return this.compareToPrefix(node, key) || this.compareToSlot(node, 0, key, this.headOf(node, key))
  }

  /** Zero when `key` starts with the node's prefix. Otherwise it sorts before or after every key there. */
  compareToPrefix(node: Node, key: Slice): number {
    const length = this.words[node + PREFIX_LENGTH]
    if (length <= INLINE_PREFIX_BYTES) return compareToPrefix(key, this.words, node + PREFIX, length)
    const start = this.keyAt(node, 0) + KEY_HEADER_BYTES
    if (!this.#contains(start, length)) return 1
    return compareBytes(key.view, key.start, Math.min(key.end - key.start, length), this.#view, start, length)
  }

  headOf(node: Node, key: Slice): number {
    return headAt(key.view, key.start + this.words[node + PREFIX_LENGTH], key.end)
  }

  /** For a key that starts with the node's prefix. Only a tie between heads touches the stored key. */
  protected compareToSlot(node: Node, slot: number, key: Slice, head: number): number {
    const other = this.words[node + HEADS + slot]
    if (head !== other) return head < other ? -1 : 1
    if (this.words[node + KEY_LENGTH] === key.length && headsAreWhole(key.length, this.words[node + PREFIX_LENGTH]))
      return 0
    const stored = this.keyAt(node, slot)
    const length = this.lengthOf(stored)
    return compareBytes(key.view, key.start, key.end - key.start, this.#view, stored + KEY_HEADER_BYTES, length)
  }

  /** A torn read can yield any address at all. Such a key reads as empty. */
  protected lengthOf(stored: StoredKey): number {
    if (!this.#contains(stored, KEY_HEADER_BYTES)) return 0
    const length = storedKeyLength(this.#view, stored)
    return this.#contains(stored + KEY_HEADER_BYTES, length) ? length : 0
  }

  #contains(start: number, length: number): boolean {
    return start >= 0 && start <= this.#regionBytes - length
  }

  // The rest change the node, which must be locked or not yet linked.

  /** `stored` is the lasting copy of `key`. */
  insert(node: Node, slot: number, key: Slice, stored: StoredKey, value: number): void {
    const { words } = this
    const size = words[node + SIZE]
    const sharesPrefix = (slot > 0 && slot < size) || (size > 0 && this.compareToPrefix(node, key) === 0)
    for (let to = size; to > slot; to--) this.copyEntry(node, to - 1, node, to)
    if (TESTING) racePoint('skip-vector:shifting')
    words[node + HEADS + slot] = this.headOf(node, key)
    words[this.valueWord(node, slot) - 1] = stored
    words[this.valueWord(node, slot)] = value
    this.#noteLength(node, key.length)
    words[node + SIZE] = size + 1
    if (!sharesPrefix) this.#setPrefix(node, this.#sharedLength(node))
  }

  remove(node: Node, slot: number): void {
    const last = this.words[node + SIZE] - 1
    for (let to = slot; to < last; to++) this.copyEntry(node, to + 1, node, to)
    if (TESTING) racePoint('skip-vector:shifting')
    this.words[node + SIZE] = last
    this.words[node + HEADS + last] = LAST_HEAD
  }

  /** Puts the entries in order, as `split` needs. */
  sort(_node: Node): void {}

  /** Moves the entries from `slot` on into the empty node `right`, and links that in after `node`. */
  split(node: Node, slot: number, right: Node): void {
    const { words } = this
    for (let word = PREFIX_LENGTH; word < HEADS; word++) words[right + word] = words[node + word]
    this.#moveEntries(node, slot, right)
    if (TESTING) racePoint('skip-vector:mid-split')
    words[right + NEXT] = words[node + NEXT]
    words[node + NEXT] = right
    this.#lengthenPrefix(node)
    this.#lengthenPrefix(right)
  }

  /** Moves every entry of `right` into `node`, its predecessor, and unlinks it. */
  merge(node: Node, right: Node): void {
    const { words } = this
    if (words[right + SIZE] > 0) {
      this.#moveEntries(right, 0, node)
      this.#setPrefix(node, this.#sharedLength(node))
    }
    if (TESTING) racePoint('skip-vector:mid-merge')
    words[node + NEXT] = words[right + NEXT]
  }

  protected copyEntry(from: Node, fromSlot: number, to: Node, toSlot: number): void {
    const { words } = this
    const source = this.valueWord(from, fromSlot)
    const target = this.valueWord(to, toSlot)
    words[to + HEADS + toSlot] = words[from + HEADS + fromSlot]
    words[target - 1] = words[source - 1]
    words[target] = words[source]
  }

  #moveEntries(from: Node, firstSlot: number, to: Node): void {
    const { words } = this
    let size = words[to + SIZE]
    this.#noteLength(to, words[from + KEY_LENGTH])
    for (let slot = firstSlot; slot < words[from + SIZE]; slot++) {
      this.copyEntry(from, slot, to, size++)
      words[from + HEADS + slot] = LAST_HEAD
    }
    words[to + SIZE] = size
    words[from + SIZE] = firstSlot
  }

  /** Call before the size takes in the keys of this length. */
  #noteLength(node: Node, length: number): void {
    const { words } = this
    words[node + KEY_LENGTH] = lengthWith(words[node + SIZE], words[node + KEY_LENGTH], length)
  }

  /** What the least and the greatest key share, all the keys share. */
  #sharedLength(node: Node): number {
    sliceStoredKey(this.#least, this.region, this.keyAt(node, 0))
    sliceStoredKey(this.#greatest, this.region, this.keyAt(node, this.words[node + SIZE] - 1))
    return commonPrefixLength(this.#least, this.#greatest)
  }

  #lengthenPrefix(node: Node): void {
    const { words } = this
    if (words[node + SIZE] === 0 || headsAreWhole(words[node + KEY_LENGTH], words[node + PREFIX_LENGTH])) return
    const length = this.#sharedLength(node)
    if (length > this.words[node + PREFIX_LENGTH]) this.#setPrefix(node, length)
  }

  #setPrefix(node: Node, length: number): void {
    const { words } = this
    const view = this.#view

    words[node + PREFIX_LENGTH] = length
    if (length <= INLINE_PREFIX_BYTES)
      writePrefix(words, node + PREFIX, sliceStoredKey(this.#least, this.region, this.keyAt(node, 0)), length)
    for (let slot = words[node + SIZE] - 1; slot >= 0; slot--) {
      const stored = this.keyAt(node, slot)
      const start = stored + KEY_HEADER_BYTES
      words[node + HEADS + slot] = headAt(view, start + length, start + storedKeyLength(view, stored))
    }
  }
}
