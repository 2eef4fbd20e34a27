// One thread's hash table of hints, in buckets of four entries:
//
//   | hash | node | stamp |
//
// A miss only costs a search, so a full bucket forgets an entry, and nothing need ever be deleted.
import type { Slice } from '../../base/bytes/slice.js'
import type { Lists } from './lists.js'
import { NO_NODE, type Node, STAMP } from './node.js'

const ENTRY_HASH = 0
const ENTRY_NODE = 1
const ENTRY_STAMP = 2
const ENTRY_WORDS = 3
const BUCKET_WORDS = 4 * ENTRY_WORDS

const FIRST_BUCKETS = 64
const MAX_HINTS_PER_BUCKET = 2
/** Never written, so that attaching allocates no table. */
const NO_ENTRIES = new Int32Array(BUCKET_WORDS)

export class PrivateHash {
  readonly #lists: Lists
  #entries = NO_ENTRIES
  #bucketMask = 0

  constructor(lists: Lists) {
    this.#lists = lists
  }

  /** The key's node, if it is known here and is not DEAD. No other node can then have the key. */
  find(key: Slice, hash: number): Node {
    const entries = this.#entries
    const lists = this.#lists
    const bucket = (hash & this.#bucketMask) * BUCKET_WORDS
    for (let at = bucket; at < bucket + BUCKET_WORDS; at += ENTRY_WORDS) {
      const node = entries[at + ENTRY_NODE] as Node
      if (entries[at + ENTRY_HASH] !== hash || node === NO_NODE) continue
      if (!lists.live.isCurrent(node, entries[at + ENTRY_STAMP])) entries[at + ENTRY_NODE] = NO_NODE
      else if (lists.compare(key, node) === 0) return node
    }
    return NO_NODE
  }

  /** `hints` is how many nodes the thread indexes, which sizes the table. */
  add(hash: number, node: Node, hints: number): void {
    if (this.#entries === NO_ENTRIES || hints > (this.#bucketMask + 1) * MAX_HINTS_PER_BUCKET) this.#grow()
    this.#put(hash, node, this.#lists.words[node + STAMP])
  }

  #put(hash: number, node: number, stamp: number): void {
    const entries = this.#entries
    const at = this.#entryToReuse(hash)
    entries[at + ENTRY_HASH] = hash
    entries[at + ENTRY_NODE] = node
    entries[at + ENTRY_STAMP] = stamp
  }

  /** An empty entry, or else a stale one, or else any. */
  #entryToReuse(hash: number): number {
    const entries = this.#entries
    const bucket = (hash & this.#bucketMask) * BUCKET_WORDS
    for (let at = bucket; at < bucket + BUCKET_WORDS; at += ENTRY_WORDS) {
      if (entries[at + ENTRY_NODE] === NO_NODE) return at
    }
    for (let at = bucket; at < bucket + BUCKET_WORDS; at += ENTRY_WORDS) {
      if (!this.#lists.live.isCurrent(entries[at + ENTRY_NODE] as Node, entries[at + ENTRY_STAMP])) return at
    }
    return bucket + (hash >>> 30) * ENTRY_WORDS
  }

  #grow(): void {
    const old = this.#entries
    const buckets = Math.max(FIRST_BUCKETS, 2 * (this.#bucketMask + 1))
    this.#entries = new Int32Array(buckets * BUCKET_WORDS)
    this.#bucketMask = buckets - 1
    for (let at = 0; at < old.length; at += ENTRY_WORDS) {
      if (old[at + ENTRY_NODE] !== NO_NODE) this.#put(old[at + ENTRY_HASH], old[at + ENTRY_NODE], old[at + ENTRY_STAMP])
    }
  }
}
