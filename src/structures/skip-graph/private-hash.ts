// One thread's hash table of hints, in buckets of four entries:
//
//   | hash | node | stamp |
//
// The node is the key's own, or else the one that a search last found before its place.
// A miss only costs a search, so a full bucket forgets an entry, and nothing need ever be deleted.
import type { Lists } from './lists.js'
import { NO_NODE, type Node, STAMP } from './node.js'

const ENTRY_HASH = 0
const ENTRY_NODE = 1
const ENTRY_STAMP = 2
const ENTRY_WORDS = 3
const BUCKET_WORDS = 4 * ENTRY_WORDS

const FIRST_BUCKETS = 64
const MAX_HINTS_PER_BUCKET = 2
/** Up to this size, the table also has room for keys that the thread did not insert. */
const ROOMY_BUCKETS = 2 ** 16
const ROOMY_BUCKETS_PER_HINT = 2
/** Never written, so that attaching allocates no table. */
const NO_ENTRIES = new Int32Array(BUCKET_WORDS)

export class PrivateHash {
  readonly #lists: Lists
  #entries = NO_ENTRIES
  #bucketMask = 0
  #hints = 0

  constructor(lists: Lists) {
    this.#lists = lists
  }

  /** A node that is not DEAD. The caller must compare it with the key. */
  find(hash: number): Node {
    const entries = this.#entries
    const bucket = (hash & this.#bucketMask) * BUCKET_WORDS
    for (let at = bucket; at < bucket + BUCKET_WORDS; at += ENTRY_WORDS) {
      const node = entries[at + ENTRY_NODE] as Node
      if (entries[at + ENTRY_HASH] !== hash || node === NO_NODE) continue
      if (this.#lists.live.isCurrent(node, entries[at + ENTRY_STAMP])) return node
      entries[at + ENTRY_NODE] = NO_NODE
    }
    return NO_NODE
  }

  /** Notes where a search ended, while the table is small enough to have room for that. */
  remember(hash: number, node: Node): void {
    if (this.#entries !== NO_ENTRIES && this.#hints <= ROOMY_BUCKETS)
      this.#put(hash, node, this.#lists.words[node + STAMP])
  }

  /** `hints` is how many nodes the thread indexes, which sizes the table. */
  add(hash: number, node: Node, hints: number): void {
    const wanted = Math.max(hints / MAX_HINTS_PER_BUCKET, Math.min(hints * ROOMY_BUCKETS_PER_HINT, ROOMY_BUCKETS))
    if (this.#entries === NO_ENTRIES || wanted > this.#bucketMask + 1) this.#grow()
    this.#hints = hints
    this.#put(hash, node, this.#lists.words[node + STAMP])
  }

  #put(hash: number, node: number, stamp: number): void {
    const entries = this.#entries
    const at = this.#entryToReuse(hash)
    entries[at + ENTRY_HASH] = hash
    entries[at + ENTRY_NODE] = node
    entries[at + ENTRY_STAMP] = stamp
  }

  /** The hash's own entry, or else an empty one, or a stale one, or any. */
  #entryToReuse(hash: number): number {
    const entries = this.#entries
    const bucket = (hash & this.#bucketMask) * BUCKET_WORDS
    for (let at = bucket; at < bucket + BUCKET_WORDS; at += ENTRY_WORDS) {
      if (entries[at + ENTRY_HASH] === hash) return at
    }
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
