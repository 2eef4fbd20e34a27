// The doubly linked skiplist, and the memory of its nodes.
//
// A search validates nothing on its way, and may follow links that are later undone. Every link still leads to a
// whole node with a key no smaller, which the host keeps until this operation ends. Wherever the search lands,
// a node whose orec is no newer than the transaction was in the list, with the links that were read.
import { mix } from '../../base/bytes/hash.js'
import { touch } from '../../base/bytes/prefetch.js'
import type { Slice } from '../../base/bytes/slice.js'
import type { IndexHost, Reference } from '../ordered-index.js'
import { COLD_LEVELS, RANGE_LEVELS } from '../read-ahead.js'
import { compareToStored, KEY_HEADER_BYTES, type StoredKey, storedKeyLength, writeStoredKey } from '../stored-key.js'
import {
  HASH,
  HEAD,
  HEIGHT_MASK,
  KEY,
  LEVEL_COUNT,
  NEXT,
  NO_NODE,
  type Node,
  nodeWords,
  PREVIOUS,
  previousWord,
  REMOVABLE,
  TAIL,
  VALUE,
  WRITTEN_AT,
  wordsBefore,
} from './layout.js'
import type { Transaction } from './transaction.js'

/** From a node's link on the level where it is met to about where a comparison with its copy of the key ends. */
const KEY_REACH_WORDS = 6

export class Skiplist {
  readonly head: Node
  readonly tail: Node
  readonly removable: boolean
  /** Where `enter` says a walk starts. May be a sentinel. */
  entry = NO_NODE

  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #transaction: Transaction
  // By level, the two nodes between which the last search ended.
  readonly #predecessors: Node[]
  readonly #successors: Node[]

  constructor(host: IndexHost, root: number, transaction: Transaction) {
    const { words } = host.region
    this.head = words[root + HEAD] as Node
    this.tail = words[root + TAIL] as Node
    this.removable = words[root + REMOVABLE] !== 0
    this.#host = host
    this.#words = words
    this.#transaction = transaction
    this.#predecessors = new Array(words[root + LEVEL_COUNT]).fill(NO_NODE)
    this.#successors = this.#predecessors.slice()
  }

  isSentinel(node: Node): boolean {
    return node === this.head || node === this.tail
  }

  heightOf(node: Node): number {
    return this.#words[node + HASH] & HEIGHT_MASK
  }

  neighbour(node: Node, reverse: boolean): Node {
    return this.#words[node + (reverse ? PREVIOUS : NEXT)] as Node
  }

  /** Finds the gap just before the nodes with this key, or just after them. */
  search(key: Slice, afterEqual: boolean): void {
    const { tail } = this
    const words = this.#words
    const predecessors = this.#predecessors
    const { view } = this.#host.region
    const leastOrderToPass = afterEqual ? 0 : 1
    let node = this.head
    let tooFar = tail
    for (let level = predecessors.length - 1; level >= 0; level--) {
      let next = words[node + NEXT + level] as Node
      while (next !== tooFar && next !== tail) {
        if (level < COLD_LEVELS) this.#touchCandidates(node, next, level)
        if (compareToStored(key, view, words[next + KEY] as StoredKey) < leastOrderToPass) break
        node = next
        next = words[node + NEXT + level] as Node
      }
      predecessors[level] = node
      this.#successors[level] = tooFar = next
    }
  }

  /** Starts on every line that a search may want next: both ends of `next`, and of the node it turns to if that is too far. */
  #touchCandidates(node: Node, next: Node, level: number): void {
    const words = this.#words
    const below = level === 0 ? next : words[node + NEXT + level - 1]
    touch(words, below + KEY)
    if (!this.removable) return
    touch(words, next + NEXT + level + KEY_REACH_WORDS)
    touch(words, below + NEXT + level + KEY_REACH_WORDS)
  }

  /** For a range in a removable index: starts on both ends of the nodes that this one leads to. */
  touchNeighbours(node: Node, reverse: boolean): void {
    const words = this.#words
    const levels = Math.min(this.heightOf(node), RANGE_LEVELS)
    for (let level = 0; level < levels; level++) {
      const other = words[reverse ? previousWord(node, level) : node + NEXT + level]
      touch(words, other + WRITTEN_AT)
      touch(words, other + NEXT + level + KEY_REACH_WORDS)
    }
  }

  /** Sets `entry` for a walk from a gap, or from the very end. Returns the node to validate or acquire for it. */
  enter(key: Slice | undefined, afterEqual: boolean, reverse: boolean): Node {
    if (key === undefined) {
      const sentinel = reverse ? this.tail : this.head
      this.entry = this.neighbour(sentinel, reverse)
      return sentinel
    }
    this.search(key, afterEqual)
    this.entry = reverse ? this.#predecessors[0] : this.#successors[0]
    return this.#predecessors[0]
  }

  /** Links a new node into the gap that the last search found. */
  stitch(node: Node): boolean {
    const words = this.#words
    const transaction = this.#transaction
    const predecessors = this.#predecessors
    const successors = this.#successors
    const height = this.heightOf(node)
    const backLinkCount = this.removable ? height : 1
    for (let level = 0; level < height; level++) words[node + NEXT + level] = successors[level]
    for (let level = 0; level < backLinkCount; level++) words[previousWord(node, level)] = predecessors[level]
    for (let level = 0; level < height; level++) {
      if (!transaction.acquire(predecessors[level])) return false
      transaction.write(predecessors[level] + NEXT + level, node)
      if (level >= backLinkCount) continue
      if (!transaction.acquire(successors[level])) return false
      transaction.write(previousWord(successors[level], level), node)
    }
    return true
  }

  /** Needs no search. The node keeps its own links, for the searches and cursors that are at it. */
  unstitch(node: Node): boolean {
    const words = this.#words
    const transaction = this.#transaction
    if (!transaction.acquire(node)) return false
    for (let level = this.heightOf(node) - 1; level >= 0; level--) {
      const previous = words[previousWord(node, level)] as Node
      const next = words[node + NEXT + level] as Node
      if (!transaction.acquire(previous) || !transaction.acquire(next)) return false
      transaction.write(previous + NEXT + level, next)
      transaction.write(previousWord(next, level), previous)
    }
    return true
  }

  /** Each level has half the nodes of the one below. The seeded hash and the clock flip the coins. */
  createNode(key: Slice, hash: number, value: Reference): Node {
    const { removable } = this
    const host = this.#host
    const words = this.#words
    const height = Math.min(this.#predecessors.length, Math.clz32(mix(hash ^ mix(this.#transaction.start))) + 1)
    const sizeBytes = nodeWords(height, removable) * 4
    const address = host.allocate(removable ? sizeBytes + KEY_HEADER_BYTES + key.length : sizeBytes)
    const node = ((address >> 2) + wordsBefore(height, removable)) as Node
    words[node + KEY] = removable ? writeStoredKey(host.region, address + sizeBytes, key) : host.storeKey(key)
    words[node + VALUE] = value
    words[node + HASH] = hash | height
    return node
  }

  retire(node: Node): void {
    if (!this.removable) return
    const key = this.#words[node + KEY] as StoredKey
    const address = (node - wordsBefore(this.heightOf(node), true)) * 4
    this.#host.retire(address, key + KEY_HEADER_BYTES + storedKeyLength(this.#host.region.view, key) - address)
  }
}
