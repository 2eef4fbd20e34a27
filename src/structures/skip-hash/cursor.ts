// A seek is one read-only transaction. A step validates one node against whatever start time the thread last took,
// and reads the clock again only if that node is newer.
import type { Slice } from '../../base/bytes/slice.js'
import { ABSENT, type IndexCursor, type IndexHost, type Reference } from '../ordered-index.js'
import type { StoredKey } from '../stored-key.js'
import type { HashTable } from './hash-table.js'
import { KEY, NEVER, NEXT, NO_NODE, type Node, PREVIOUS, REMOVED_AT, VALUE } from './layout.js'
import type { Skiplist } from './skiplist.js'
import type { Transaction } from './transaction.js'

export class SkipHashCursor implements IndexCursor {
  key = 0 as StoredKey
  value = ABSENT

  readonly #host: IndexHost
  readonly #transaction: Transaction
  readonly #table: HashTable
  readonly #list: Skiplist
  #before = NO_NODE
  #after = NO_NODE
  #isAtEnd = true

  constructor(host: IndexHost, transaction: Transaction, table: HashTable, list: Skiplist) {
    this.#host = host
    this.#transaction = transaction
    this.#table = table
    this.#list = list
  }

  seekForward(target: Slice | undefined): boolean {
    return this.#seek(target, false)
  }

  seekBackward(target: Slice | undefined): boolean {
    return this.#seek(target, true)
  }

  next(): boolean {
    return this.#step(this.#after, false)
  }

  previous(): boolean {
    return this.#step(this.#before, true)
  }

  #seek(target: Slice | undefined, reverse: boolean): boolean {
    for (; ; this.#transaction.awaitRival()) {
      this.#transaction.begin()
      if (this.#trySeek(target, reverse)) return !this.#isAtEnd
    }
  }

  /** A key that is present needs no search. */
  #trySeek(target: Slice | undefined, reverse: boolean): boolean {
    const table = this.#table
    if (target !== undefined) {
      const hash = table.hashOf(target)
      const bucket = table.bucketOf(hash)
      const node = table.find(bucket, hash, target)
      if (node !== NO_NODE) return this.#transaction.validate(bucket) && this.#settle(node, reverse)
    }
    return (
      this.#transaction.validate(this.#list.enter(target, reverse, reverse)) && this.#settle(this.#list.entry, reverse)
    )
  }

  #step(node: Node, reverse: boolean): boolean {
    while (!this.#settle(node, reverse)) {
      this.#transaction.awaitRival()
      this.#transaction.begin()
    }
    return !this.#isAtEnd
  }

  /** Moves to the first node from `first` on that has not been removed. False if the transaction failed. */
  #settle(first: Node, reverse: boolean): boolean {
    const list = this.#list
    const { words, doubles } = this.#host.region
    for (let node = first; !list.isSentinel(node); node = reverse ? this.#before : this.#after) {
      const isPresent = !list.removable || doubles[(node + REMOVED_AT) >> 1] === NEVER
      this.value = words[node + VALUE] as Reference
      this.#before = words[node + PREVIOUS] as Node
      this.#after = words[node + NEXT] as Node
      if (!this.#transaction.validate(node)) return false
      if (isPresent) {
        this.key = words[node + KEY] as StoredKey
        this.#isAtEnd = false
        return true
      }
    }
    this.#isAtEnd = true
    return true
  }
}
