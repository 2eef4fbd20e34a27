import { prefetch } from '../../base/bytes/prefetch.js'
import { commonPrefixLength, headAt, Slice } from '../../base/bytes/slice.js'
import { releasingStore } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { headsAreWhole, LAST_HEAD, lengthWith, writePrefix } from '../heads.js'
import { KEY_HEADER_BYTES, type StoredKey, sliceStoredKey, storedKeyLength } from '../stored-key.js'
import {
  COUNT,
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
} from './layout.js'
import type { NodeReader } from './node-reader.js'

/**
 * Changes nodes that the caller has locked, or that no other thread can reach yet.
 * Entries move in plain loops: on shared memory, `copyWithin` is a slow call into C++.
 */
export class NodeWriter {
  readonly #region: Region
  readonly #words: Int32Array
  /** To move a key and its value as one. */
  readonly #pairs: BigInt64Array
  readonly #nodes: NodeReader
  readonly #first = new Slice()
  readonly #other = new Slice()

  constructor(region: Region, nodes: NodeReader) {
    this.#region = region
    this.#words = region.words
    this.#pairs = new BigInt64Array(region.buffer)
    this.#nodes = nodes
  }

  /** Makes an empty, unlocked node of the memory at `address`. */
  format(address: number): Node {
    const words = this.#words
    const node = (address >> 2) as Node
    words.fill(0, node, this.#nodes.entry(node, this.#nodes.capacity))
    words.fill(LAST_HEAD, node + HEADS, this.#nodes.entry(node, 0))
    words[node + HIGH_HEAD] = LAST_HEAD
    return node
  }

  /** A leftmost node keeps a slot free, so that all its keys fit in a new node behind a promoted one. */
  room(node: Node): number {
    return this.#nodes.capacity - this.#words[node + LEFTMOST] - this.#words[node + COUNT]
  }

  insert(node: Node, slot: number, key: StoredKey, value: number): void {
    const words = this.#words
    const count = words[node + COUNT]
    const prefixLength = words[node + PREFIX_LENGTH]
    // A key between two others has whatever prefix they share.
    const keepsPrefix = (slot > 0 && slot < count) || (count > 0 && this.#hasPrefix(node, key))
    const pairs = this.#pairs
    let pair = this.#nodes.entry(node, count) >> 1
    let head = node + HEADS + count
    for (const gap = node + HEADS + slot; head > gap; head--, pair--) {
      words[head] = words[head - 1]
      pairs[pair] = pairs[pair - 1]
    }
    words[head] = this.#headOf(key, prefixLength)
    words[2 * pair] = key
    words[2 * pair + 1] = value
    this.#noteLength(node, storedKeyLength(this.#region.view, key))
    words[node + COUNT] = count + 1
    if (!keepsPrefix) this.#fitPrefix(node)
  }

  setValue(node: Node, slot: number, value: number): void {
    this.#words[this.#nodes.entry(node, slot) + 1] = value
  }

  remove(node: Node, slot: number): void {
    const last = this.#nodes.count(node) - 1
    this.#copy(node, slot + 1, last + 1, node, slot)
    this.#truncate(node, last)
    if (last === 0) this.#fitPrefix(node)
  }

  /**
   * Inserts the entry at `slot`, and moves the entries from `cut` on to `fresh`, which becomes the next node.
   * When `cut` is `slot`, `fresh` starts with the new key.
   */
  split(node: Node, cut: number, fresh: Node, slot: number, key: StoredKey, value: number): void {
    const words = this.#words
    const count = this.#nodes.count(node)
    for (let word = HIGH_KEY; word < HEADS; word++) words[fresh + word] = words[node + word]
    words[fresh + LEFTMOST] = 0
    words[fresh + NEXT] = words[node + NEXT]
    words[fresh + COUNT] = count - cut
    this.#copy(node, cut, count, fresh, 0)
    if (slot >= cut) this.insert(fresh, slot - cut, key, value)
    if (this.#wastesHeads(fresh)) this.#fitPrefix(fresh)
    this.#truncate(node, cut)
    if (TESTING) racePoint('b-skiplist:mid-split')
    if (slot < cut) this.insert(node, slot, key, value)
    this.link(node, fresh, this.#nodes.key(fresh, 0))
  }

  /** Moves all of `right` into `left`, the node before it, and unlinks it. */
  merge(left: Node, right: Node): void {
    const words = this.#words
    const nodes = this.#nodes
    const leftCount = nodes.count(left)
    const rightCount = nodes.count(right)
    this.#copy(right, 0, rightCount, left, leftCount)
    if (rightCount > 0) this.#noteLength(left, words[right + KEY_LENGTH])
    words[left + COUNT] = leftCount + rightCount
    this.#setHeads(left, leftCount, words[left + PREFIX_LENGTH])
    words[left + HIGH_KEY] = nodes.highKey(right)
    this.#fitPrefix(left)
    if (TESTING) racePoint('b-skiplist:mid-merge')
    this.link(left, nodes.next(right), nodes.highKey(right))
    this.#truncate(right, 0)
  }

  link(node: Node, next: Node, highKey: StoredKey): void {
    this.#words[node + HIGH_KEY] = highKey
    this.#setHighHead(node)
    if (this.#wastesHeads(node)) this.#fitPrefix(node)
    // Whoever follows the link finds the node written.
    releasingStore(this.#words, node + NEXT, next)
  }

  /** Call before the count takes in the keys of this length. */
  #noteLength(node: Node, length: number): void {
    const words = this.#words
    words[node + KEY_LENGTH] = lengthWith(words[node + COUNT], words[node + KEY_LENGTH], length)
  }

  /** Whether a longer prefix would make the heads say more. Asking costs nothing, while fitting one reads every key. */
  #wastesHeads(node: Node): boolean {
    const words = this.#words
    const count = this.#nodes.count(node)
    if (count === 0) return true
    const lastHead = this.#nodes.highKey(node) === 0 ? words[node + HEADS + count - 1] : words[node + HIGH_HEAD]
    return (
      (words[node + HEADS] ^ lastHead) >>> 24 === 0 &&
      !headsAreWhole(words[node + KEY_LENGTH], words[node + PREFIX_LENGTH])
    )
  }

  /** Takes the longest prefix that the node's bounds share, and brings the heads into line with it. */
  #fitPrefix(node: Node): void {
    const words = this.#words
    const nodes = this.#nodes
    const first = this.#first
    const count = nodes.count(node)
    let prefixLength = 0
    if (count > 0) {
      sliceStoredKey(first, this.#region, nodes.key(node, 0))
      prefixLength = commonPrefixLength(
        first,
        sliceStoredKey(this.#other, this.#region, (nodes.highKey(node) || nodes.key(node, count - 1)) as StoredKey),
      )
      writePrefix(words, node + PREFIX, first, Math.min(prefixLength, INLINE_PREFIX_BYTES))
    }
    if (prefixLength !== words[node + PREFIX_LENGTH]) {
      words[node + PREFIX_LENGTH] = prefixLength
      this.#setHeads(node, 0, prefixLength)
    }
    this.#setHighHead(node)
  }

  #setHighHead(node: Node): void {
    const highKey = this.#nodes.highKey(node)
    const hasHead = highKey !== 0 && this.#hasPrefix(node, highKey)
    this.#words[node + HIGH_HEAD] = hasHead ? this.#headOf(highKey, this.#words[node + PREFIX_LENGTH]) : LAST_HEAD
  }

  #setHeads(node: Node, fromSlot: number, prefixLength: number): void {
    const words = this.#words
    const nodes = this.#nodes
    const count = nodes.count(node)
    for (let slot = fromSlot; slot < count; slot++) prefetch(words, (nodes.key(node, slot) + prefixLength) >> 2, 1)
    for (let slot = fromSlot; slot < count; slot++) {
      words[node + HEADS + slot] = this.#headOf(nodes.key(node, slot), prefixLength)
    }
  }

  #hasPrefix(node: Node, key: StoredKey): boolean {
    const prefixLength = this.#words[node + PREFIX_LENGTH]
    const slice = sliceStoredKey(this.#other, this.#region, key)
    return slice.length >= prefixLength && this.#nodes.compareToPrefix(node, slice, prefixLength) === 0
  }

  #headOf(key: StoredKey, prefixLength: number): number {
    const { view } = this.#region
    const start = key + KEY_HEADER_BYTES
    return headAt(view, start + prefixLength, start + storedKeyLength(view, key))
  }

  #copy(source: Node, fromSlot: number, endSlot: number, target: Node, toSlot: number): void {
    const words = this.#words
    let from = this.#nodes.entry(source, fromSlot)
    let to = this.#nodes.entry(target, toSlot)
    for (let moved = 0; moved < endSlot - fromSlot; moved++, from += 2, to += 2) {
      words[target + HEADS + toSlot + moved] = words[source + HEADS + fromSlot + moved]
      words[to] = words[from]
      words[to + 1] = words[from + 1]
    }
  }

  /** Vacated slots are cleared, so that no reader finds in one a key or a child that has since been reused. */
  #truncate(node: Node, count: number): void {
    const words = this.#words
    const nodes = this.#nodes
    const end = nodes.count(node)
    words[node + COUNT] = count
    for (let slot = count; slot < end; slot++) {
      words[node + HEADS + slot] = LAST_HEAD
      words[nodes.entry(node, slot)] = 0
      words[nodes.entry(node, slot) + 1] = 0
    }
  }
}
