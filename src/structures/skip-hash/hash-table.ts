// From key to node, by closed addressing. The nodes are the skiplist's own, chained through one of their words.
import { hashKey } from '../../base/bytes/hash.js'
import type { Slice } from '../../base/bytes/slice.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { compareToStored, type StoredKey } from '../stored-key.js'
import {
  BUCKET_COUNT,
  BUCKET_WORDS,
  BUCKETS,
  CHAIN,
  HASH,
  HEIGHT_BITS,
  HEIGHT_MASK,
  KEY,
  NO_NODE,
  type Node,
  SEED,
} from './layout.js'
import type { Transaction } from './transaction.js'

export const FIRST_NODE = 1
const FILTER = 2

/** From the hash's lowest bits, which have the least say in its bucket. */
const filterBit = (hash: number): number => 1 << (hash >>> HEIGHT_BITS)

export class HashTable {
  readonly #words: Int32Array
  readonly #view: DataView
  readonly #transaction: Transaction
  readonly #seed: number
  readonly #buckets: number
  readonly #bucketsPerHash: number

  constructor(region: Region, root: number, transaction: Transaction) {
    const { words } = region
    this.#words = words
    this.#view = region.view
    this.#transaction = transaction
    this.#seed = words[root + SEED]
    this.#buckets = words[root + BUCKETS]
    this.#bucketsPerHash = words[root + BUCKET_COUNT] / 2 ** 32
  }

  hashOf(key: Slice): number {
    return hashKey(key, this.#seed) & ~HEIGHT_MASK
  }

  /** Also the index of the bucket's orec. Scaling suits any table size, and is cheaper than a remainder. */
  bucketOf(hash: number): number {
    return this.#buckets + BUCKET_WORDS * (((hash >>> 0) * this.#bucketsPerHash) | 0)
  }

  /** The answer stands once the bucket has been validated or acquired. */
  find(bucket: number, hash: number, key: Slice): Node {
    const words = this.#words
    if ((words[bucket + FILTER] & filterBit(hash)) === 0) return NO_NODE
    for (let node = words[bucket + FIRST_NODE]; node !== NO_NODE; node = words[node + CHAIN]) {
      if ((words[node + HASH] & ~HEIGHT_MASK) !== hash) continue
      if (compareToStored(key, this.#view, words[node + KEY] as StoredKey) === 0) return node as Node
    }
    return NO_NODE
  }

  add(bucket: number, node: Node): boolean {
    // Before the acquisition, whose fence then puts the whole node ahead of the pointer to it.
    this.#words[node + CHAIN] = this.#words[bucket + FIRST_NODE]
    if (!this.#transaction.acquire(bucket)) return false
    this.#transaction.write(bucket + FIRST_NODE, node)
    this.#transaction.write(bucket + FILTER, this.#words[bucket + FILTER] | filterBit(this.#words[node + HASH]))
    return true
  }

  remove(bucket: number, node: Node): boolean {
    const words = this.#words
    if (!this.#transaction.acquire(bucket)) return false
    let filter = 0
    for (let link = bucket + FIRST_NODE; words[link] !== NO_NODE; ) {
      const other = words[link]
      if (other === node) this.#transaction.write(link, words[node + CHAIN])
      else {
        filter |= filterBit(words[other + HASH])
        link = other + CHAIN
      }
    }
    this.#transaction.write(bucket + FILTER, filter)
    return true
  }
}
