// Finding the node for a key, and the slot within it. Nothing here takes a lock.
import { prefetch, touch } from '../../base/bytes/prefetch.js'
import { commonPrefixLength, headAt, Slice } from '../../base/bytes/slice.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { compareToStored, type StoredKey, sliceStoredKey, storedKeyLength } from '../stored-key.js'
import {
  ANCHOR,
  ANCHOR_WORD_COUNT,
  CAPACITY,
  countOf,
  HEADS,
  lowestSlot,
  MAX_HEIGHT,
  NEXT,
  NO_NODE,
  type Node,
  OCCUPIED,
  PREFIX_LENGTH,
  SENTINEL,
} from './layout.js'

export const NO_SLOT = -1

/** The least order of the key against an anchor at which a scan moves on. */
const AT_OR_PAST = 0
const PAST = 1
/** The nodes that reach above these levels are few, and stay in the processor's cache. */
const COLD_LEVELS = 8

export class Nodes {
  readonly region: Region
  readonly words: Int32Array
  readonly capacity: number
  readonly sentinel: Node
  /** The window at each level, as the last scan found it. */
  readonly predecessors = new Int32Array(MAX_HEIGHT)
  readonly successors = new Int32Array(MAX_HEIGHT)
  readonly #keyWords = new Int32Array(ANCHOR_WORD_COUNT)
  readonly #anchor = new Slice()
  readonly #other = new Slice()

  constructor(region: Region, root: number) {
    this.region = region
    this.words = region.words
    this.capacity = region.words[root + CAPACITY]
    this.sentinel = region.words[root + SENTINEL] as Node
  }

  /** The node whose bounds hold `key`. It was in the list at some moment of the call. */
  holding(key: Slice): Node {
    const node = this.#scan(key, AT_OR_PAST, false)
    prefetch(this.words, node + HEADS, (3 * this.capacity) >> 4)
    return node
  }

  /** Asks for all of a node at once, from its lowest link to the start of its anchor's bytes. */
  prefetchWhole(node: Node): void {
    prefetch(this.words, node + NEXT, ((HEADS + 3 * this.capacity) >> 4) + 2)
  }

  /** The last node that starts before `node` does, or the sentinel. */
  before(node: Node): Node {
    return this.#scan(sliceStoredKey(this.#anchor, this.region, this.anchorOf(node)), PAST, true)
  }

  last(): Node {
    let node = this.sentinel
    for (let level = MAX_HEIGHT - 1; level >= 0; level--) {
      for (let next = this.next(node, level); next !== NO_NODE; next = this.next(node, level)) node = next
    }
    return node
  }

  next(node: Node, level: number): Node {
    return this.words[node + NEXT - level] as Node
  }

  anchorOf(node: Node): StoredKey {
    return this.words[node + ANCHOR] as StoredKey
  }

  /** The first node is anchored at the empty key. */
  isFirst(node: Node): boolean {
    return storedKeyLength(this.region.view, this.anchorOf(node)) === 0
  }

  /** Under a quarter full. */
  isSparse(node: Node): boolean {
    return 4 * countOf(this.words[node + OCCUPIED]) < this.capacity
  }

  /** With room to spare, so that a merge is not soon followed by a split. */
  fitsOneNode(count: number): boolean {
    return 4 * count <= 3 * this.capacity
  }

  /** Sets the prefix and the heads of a node that no other thread can read, for a range that ends at `successor`. */
  fitHeads(node: Node, successor: Node): void {
    const { words, region } = this
    const lower = sliceStoredKey(this.#anchor, region, this.anchorOf(node))
    words[node + PREFIX_LENGTH] =
      successor === NO_NODE
        ? 0
        : commonPrefixLength(lower, sliceStoredKey(this.#other, region, this.anchorOf(successor)))
    for (let rest = words[node + OCCUPIED]; rest !== 0; rest &= rest - 1) {
      const slot = lowestSlot(rest)
      const key = sliceStoredKey(this.#other, region, words[this.pairOf(node, slot)] as StoredKey)
      words[node + HEADS + slot] = this.headIn(node, key)
    }
  }

  /** For a key within the node's bounds. */
  headIn(node: Node, key: Slice): number {
    return headAt(key.view, key.start + this.words[node + PREFIX_LENGTH], key.end)
  }

  /** The index of a slot's key word. Its value is in the next. */
  pairOf(node: Node, slot: number): number {
    return node + HEADS + this.capacity + 2 * slot
  }

  /** Which of `slots` holds `key`. */
  findSlot(node: Node, slots: number, key: Slice): number {
    const { words } = this
    const head = this.headIn(node, key)
    const end = 32 - Math.clz32(slots)
    for (let slot = 0; slot < end; slot++) {
      if (words[node + HEADS + slot] !== head || (slots & (1 << slot)) === 0) continue
      const stored = words[this.pairOf(node, slot)] as StoredKey
      if (stored !== 0 && compareToStored(key, this.region.view, stored) === 0) return slot
    }
    return NO_SLOT
  }

  /** Each anchor is compared from its start: a split can take `beyond` off a level, so the next node may lie past it. */
  #scan(key: Slice, moveOn: number, keepsWindows: boolean): Node {
    const { words } = this
    const keyWords = this.#keyWords
    writeAnchorWords(keyWords, 0, key)
    let node = this.sentinel
    let beyond = NO_NODE
    for (let level = MAX_HEIGHT - 1; level >= 0; level--) {
      let next = words[node + NEXT - level] as Node
      while (next !== beyond && next !== NO_NODE) {
        // If the key is before `next`, the node on the level below is wanted, so the two misses overlap.
        if (level > 0 && level < COLD_LEVELS) touch(words, words[node + NEXT - level + 1])
        let at = 0

        while (at < ANCHOR_WORD_COUNT && keyWords[at] === words[next + at]) at++
        const isPast =
          at < ANCHOR_WORD_COUNT
            ? keyWords[at] > words[next + at]
            : compareToStored(key, this.region.view, this.anchorOf(next)) >= moveOn
        if (!isPast) break
        node = next
        next = words[node + NEXT - level] as Node
      }
      beyond = next
      if (TESTING && beyond !== NO_NODE) racePoint('unrolled:between-levels')

      if (!keepsWindows) continue
      this.predecessors[level] = node
      this.successors[level] = next
    }
    return node
  }
}

export function writeAnchorWords(words: Int32Array, index: number, key: Slice): void {
  for (let at = 0; at < ANCHOR_WORD_COUNT; at++) words[index + at] = headAt(key.view, key.start + 4 * at, key.end)
}
