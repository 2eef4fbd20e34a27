// The skip hash, from "Skip Hash: A Fast Ordered Map Via Software Transactional Memory".
// A hash table and a doubly linked skiplist over the same nodes, changed together by transactions.
//
// Invariants
//  1. The table holds exactly the keys of the map. So lookup, replace and remove never search the skiplist.
//  2. The skiplist holds those nodes, and removed ones that a slow range may need. Of the nodes with one key,
//     only the last can be in the map.
//  3. Removing a node owns it, and so does unstitching it. Its memory is retired only after both.
//
// Lock order: none among transactions that abort. Those that wait take nodes from left to right, or the range
// coordinator alone.
// Linearization: a read, when its transaction begins; a change, at its last acquisition or validation; a slow
// range, when the coordinator gives it a version.
//
// Departures from the paper
//  - A search joins the transaction only where it lands. An atomic load at every hop would cost more than the
//    aborts it could save, and no read set is needed.
//  - The clock is a shared 32-bit counter: JavaScript cannot read the cycle counter, and 64-bit atomics allocate.
//  - Values can change, which the paper's cannot. A node keeps its old values while a slow range needs them, and
//    `updateRange` is a transaction that, after three aborts, waits for its nodes instead.
//  - A range validates a stretch of nodes at a time, and takes the slow path at once if a long try is cut short.
//  - A slow range takes its version first and finds its first node afterwards. Its safe nodes are fixed by then, and
//    taking the version cannot abort.
//  - A thread also empties its buffer of removed nodes when it finds no slow range under way, since memory is bounded.
//  - An index that is not removable has no coordinator and no times, and links backward only on level 0.

import type { Slice } from '../../base/bytes/slice.js'
import { assert } from '../../base/errors.js'
import {
  ABSENT,
  type AtomicRanges,
  type IndexCursor,
  type IndexHost,
  type IndexRange,
  isToBeRemoved,
  type OrderedIndex,
  type RangeEntries,
  type Reference,
} from '../ordered-index.js'
import { checkSkipHash } from './check.js'
import { SkipHashCursor } from './cursor.js'
import { HashTable } from './hash-table.js'
import { CLOCK, NO_NODE, type Node, REMOVED_AT, VALUE } from './layout.js'
import { RangeCoordinator } from './range-coordinator.js'
import { Ranges } from './ranges.js'
import { Skiplist } from './skiplist.js'
import { Transaction } from './transaction.js'

export class SkipHash implements OrderedIndex, AtomicRanges {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #root: number
  readonly #transaction: Transaction
  readonly #table: HashTable
  readonly #list: Skiplist
  // Only for a removable index.
  readonly #coordinator: RangeCoordinator | undefined
  readonly #ranges: Ranges | undefined

  constructor(host: IndexHost, root: number) {
    const transaction = new Transaction(host, root + CLOCK)
    const list = new Skiplist(host, root, transaction)
    this.#host = host
    this.#words = host.region.words
    this.#root = root
    this.#transaction = transaction
    this.#table = new HashTable(host.region, root, transaction)
    this.#list = list
    this.#coordinator = list.removable ? new RangeCoordinator(host, root, transaction, list) : undefined
    this.#ranges = this.#coordinator && new Ranges(host, root, transaction, list, this.#coordinator)
  }

  lookup(key: Slice): Reference {
    const table = this.#table
    const hash = table.hashOf(key)
    const bucket = table.bucketOf(hash)
    for (; ; this.#transaction.awaitRival()) {
      this.#transaction.begin()
      const node = table.find(bucket, hash, key)
      const value = this.#valueIn(node)
      if (this.#validateFind(bucket, node)) return value
    }
  }

  insert(key: Slice, value: Reference): Reference {
    const transaction = this.#transaction
    const table = this.#table
    const list = this.#list
    const hash = table.hashOf(key)
    const bucket = table.bucketOf(hash)
    let fresh = NO_NODE
    for (; ; this.#transaction.awaitRival()) {
      transaction.begin()
      const node = table.find(bucket, hash, key)
      if (node !== NO_NODE) {
        const existing = this.#valueIn(node)
        if (!this.#validateFind(bucket, node)) continue
        // Retired, not freed: a search may have reached it before an abort took it out again.
        if (fresh !== NO_NODE) list.retire(fresh)
        return existing
      }
      list.search(key, true)
      if (fresh === NO_NODE) fresh = list.createNode(key, hash, value)
      transaction.capture(fresh)
      if (table.add(bucket, fresh) && list.stitch(fresh) && (this.#coordinator?.stampInserted(fresh) ?? true)) {
        transaction.commit()
        return ABSENT
      }
      transaction.abort()
    }
  }

  replace(key: Slice, expected: Reference, value: Reference): boolean {
    const transaction = this.#transaction
    const table = this.#table
    const hash = table.hashOf(key)
    const bucket = table.bucketOf(hash)
    for (; ; this.#transaction.awaitRival()) {
      transaction.begin()
      const node = table.find(bucket, hash, key)
      if (node === NO_NODE || this.#valueIn(node) !== expected) {
        if (this.#validateFind(bucket, node)) return false
      } else if (transaction.acquire(node) && transaction.validate(bucket) && this.#keepValue(node)) {
        transaction.write(node + VALUE, value)
        transaction.commit()
        return true
      }
      transaction.abort()
    }
  }

  remove(key: Slice, expected?: Reference): Reference {
    const transaction = this.#transaction
    const table = this.#table
    const list = this.#list
    const coordinator = this.#coordinator
    assert(coordinator !== undefined, 'only a removable index removes')
    const hash = table.hashOf(key)
    const bucket = table.bucketOf(hash)
    for (; ; this.#transaction.awaitRival()) {
      transaction.begin()
      const node = table.find(bucket, hash, key)
      const value = this.#valueIn(node)
      if (!isToBeRemoved(value, expected)) {
        if (this.#validateFind(bucket, node)) return ABSENT
      } else if (table.remove(bucket, node) && transaction.acquire(node)) {
        const now = coordinator.now()
        transaction.writeDouble(node + REMOVED_AT, now)
        const isNeeded = coordinator.isSafe(node, now)
        if ((isNeeded || list.unstitch(node)) && coordinator.validate()) {
          transaction.commit()
          if (isNeeded) coordinator.defer(node)
          else list.retire(node)
          if (now === 0) coordinator.emptyBuffer()
          return value
        }
      }
      transaction.abort()
    }
  }

  cursor(): IndexCursor {
    return new SkipHashCursor(this.#host, this.#transaction, this.#table, this.#list)
  }

  range(range: IndexRange): RangeEntries {
    assert(this.#ranges !== undefined, 'only a removable index has atomic ranges')
    return this.#ranges.range(range)
  }

  updateRange(range: IndexRange, update: (entries: RangeEntries) => readonly Reference[]): void {
    assert(this.#ranges !== undefined, 'only a removable index has atomic ranges')
    this.#ranges.updateRange(range, update)
  }

  detach(): void {
    this.#coordinator?.emptyBuffer()
  }

  reclaim(): void {
    this.#coordinator?.reclaimAll()
  }

  check(): number {
    return checkSkipHash(this.#host.region, this.#root, this.#table, this.#list)
  }

  #valueIn(node: Node): Reference {
    return node === NO_NODE ? ABSENT : (this.#words[node + VALUE] as Reference)
  }

  #validateFind(bucket: number, node: Node): boolean {
    return this.#transaction.validate(bucket) && (node === NO_NODE || this.#transaction.validateToo(node))
  }

  /** Saves an owned node's value for the slow ranges under way. False if the transaction failed. */
  #keepValue(node: Node): boolean {
    const coordinator = this.#coordinator
    if (coordinator === undefined) return true
    const now = coordinator.now()
    if (!coordinator.validate()) return false
    try {
      coordinator.keepValue(node, now)
    } catch (error) {
      this.#transaction.abort()
      throw error
    }
    return true
  }
}
