// The range query coordinator. It numbers the slow ranges, and keeps what they may still need.
//
//   coordinator  | orec | newest query | versions so far: f64 | one query and one buffer for each thread |
//   query        | version: f64, 0 if idle | older query | newer query | first deferred node | last deferred node |
//   buffer       | first node | last node |      Removed but still stitched. Only its thread uses it, or `reclaimAll`.
//   old value    | written at: f64 | value | the old value before it |
//
// The one orec guards the coordinator and its queries. A change is stamped with the version of the newest query
// under way, or 0. That is at least the version of each query under way, and less than that of any to come.
//
// Invariants
//  1. A node is safe for version v if it was inserted before v and not removed before v. It stays stitched until
//     that query ends: in its remover's buffer, or deferred to that query or a newer one.
//  2. A query that ends passes its deferred nodes to the next older one, and only the oldest unstitches them.
//  3. A value written at v or later leads, through old values, to the one that query v must see.
import { racePoint } from '../../base/threads/race-point.js'
import { type IndexHost, MAX_THREADS, type Reference } from '../ordered-index.js'
import {
  COORDINATOR,
  DEFERRED,
  HISTORY,
  INSERTED_AT,
  NEVER,
  NO_NODE,
  type Node,
  REMOVAL_BUFFER_SIZE,
  REMOVED_AT,
  VALUE,
  WRITTEN_AT,
} from './layout.js'
import type { Skiplist } from './skiplist.js'
import type { Transaction } from './transaction.js'

const NEWEST_QUERY = 1
const VERSION_COUNT = 2
const QUERIES = 4

const NO_QUERY = 0
const OLDER = 2
const NEWER = 3
const FIRST_DEFERRED = 4
const LAST_DEFERRED = 5
const FIRST_BUFFERED = 6
const LAST_BUFFERED = 7
const THREAD_WORDS = 8

const OLD_VALUE = 2
const OLDER_VALUE = 3
const OLD_VALUE_BYTES = 16

export const COORDINATOR_WORDS = QUERIES + MAX_THREADS * THREAD_WORDS

export class RangeCoordinator {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #doubles: Float64Array
  readonly #transaction: Transaction
  readonly #list: Skiplist
  readonly #orec: number
  readonly #query: number
  readonly #bufferSize: number
  #bufferedCount = 0

  constructor(host: IndexHost, root: number, transaction: Transaction, list: Skiplist) {
    this.#host = host
    this.#words = host.region.words
    this.#doubles = host.region.doubles
    this.#transaction = transaction
    this.#list = list
    this.#orec = this.#words[root + COORDINATOR]
    this.#query = this.#orec + QUERIES + host.thread * THREAD_WORDS
    this.#bufferSize = this.#words[root + REMOVAL_BUFFER_SIZE]
  }

  /** The stamp for a change: the paper's `on_update`. It stands once `validate` has passed. */
  now(): number {
    const newest = this.#words[this.#orec + NEWEST_QUERY]
    return newest === NO_QUERY ? 0 : this.#doubles[newest >> 1]
  }

  validate(): boolean {
    return this.#transaction.validate(this.#orec)
  }

  /** The last step of the transaction that inserts `node`. */
  stampInserted(node: Node): boolean {
    const doubles = this.#doubles
    doubles[(node + INSERTED_AT) >> 1] = doubles[(node + WRITTEN_AT) >> 1] = this.now()
    doubles[(node + REMOVED_AT) >> 1] = NEVER
    return this.validate()
  }

  /** With NEVER for the version, whether the node is in the map. */
  isSafe(node: Node, version: number): boolean {
    return this.#doubles[(node + INSERTED_AT) >> 1] < version && this.#doubles[(node + REMOVED_AT) >> 1] >= version
  }

  /** Call before overwriting the value of an owned node, with a validated `now`. Throws if memory is short. */
  keepValue(node: Node, now: number): void {
    const words = this.#words
    const writtenAt = this.#doubles[(node + WRITTEN_AT) >> 1]
    if (writtenAt >= now) return
    const old = this.#host.allocate(OLD_VALUE_BYTES) >> 2
    this.#doubles[old >> 1] = writtenAt
    words[old + OLD_VALUE] = words[node + VALUE]
    words[old + OLDER_VALUE] = words[node + HISTORY]
    this.#transaction.write(node + HISTORY, old)
    this.#transaction.writeDouble(node + WRITTEN_AT, now)
    // Only queries that are under way will ever read it, and those are just what the host waits for.
    this.#host.retire(old * 4, OLD_VALUE_BYTES)
  }

  /** Follows a node's validated `history`, for a query that began before the node's value was written. */
  oldValue(history: number, version: number): Reference {
    let old = history
    while (this.#doubles[old >> 1] >= version) old = this.#words[old + OLDER_VALUE]
    return this.#words[old + OLD_VALUE] as Reference
  }

  /** The paper's `on_range`, and a slow range's linearization point. Returns its version. */
  beginQuery(): number {
    const transaction = this.#transaction
    const orec = this.#orec
    const query = this.#query
    // A thread that died while reading has passed its number on, with the query still open.
    if (this.#doubles[query >> 1] !== 0) this.endQuery()
    transaction.seize(orec)
    const version = this.#doubles[(orec + VERSION_COUNT) >> 1] + 1
    const older = this.#words[orec + NEWEST_QUERY]
    transaction.writeDouble(orec + VERSION_COUNT, version)
    transaction.writeDouble(query, version)
    transaction.write(query + OLDER, older)
    transaction.write(query + NEWER, NO_QUERY)
    transaction.write(query + FIRST_DEFERRED, NO_NODE)
    if (older !== NO_QUERY) transaction.write(older + NEWER, query)
    transaction.write(orec + NEWEST_QUERY, query)
    transaction.commit()
    return version
  }

  /** The paper's `after_range`. */
  endQuery(query = this.#query): void {
    const words = this.#words
    const transaction = this.#transaction
    transaction.seize(this.#orec)
    const older = words[query + OLDER]
    const newer = words[query + NEWER]
    if (older !== NO_QUERY) transaction.write(older + NEWER, newer)
    transaction.write(newer === NO_QUERY ? this.#orec + NEWEST_QUERY : newer + OLDER, older)
    transaction.writeDouble(query, 0)
    this.#handOver(words[query + FIRST_DEFERRED] as Node, words[query + LAST_DEFERRED] as Node, older)
  }

  /** Takes a node that has been removed but left stitched. */
  defer(node: Node): void {
    if (TESTING) racePoint('skip-hash:deferring')
    const words = this.#words
    const query = this.#query
    if (words[query + FIRST_BUFFERED] === NO_NODE) {
      words[query + LAST_BUFFERED] = node
      this.#bufferedCount = 0
    }
    words[node + DEFERRED] = words[query + FIRST_BUFFERED]
    words[query + FIRST_BUFFERED] = node
    if (++this.#bufferedCount >= this.#bufferSize) this.emptyBuffer()
  }

  emptyBuffer(query = this.#query): void {
    const words = this.#words
    const first = words[query + FIRST_BUFFERED] as Node
    if (first === NO_NODE) return
    words[query + FIRST_BUFFERED] = NO_NODE
    this.#transaction.seize(this.#orec)
    this.#handOver(first, words[query + LAST_BUFFERED] as Node, words[this.#orec + NEWEST_QUERY])
  }

  /** No operation is under way, so a query that is still open is that of a thread that died. */
  reclaimAll(): void {
    const words = this.#words
    const orec = this.#orec
    while (words[orec + NEWEST_QUERY] !== NO_QUERY) this.endQuery(words[orec + NEWEST_QUERY])
    for (let thread = 0; thread < MAX_THREADS; thread++) this.emptyBuffer(orec + QUERIES + thread * THREAD_WORDS)
  }

  /** Commits the open transaction, and leaves a list of nodes to `query`. If there is none, reclaims them. */
  #handOver(first: Node, last: Node, query: number): void {
    const words = this.#words
    const transaction = this.#transaction
    if (first !== NO_NODE && query !== NO_QUERY) {
      if (words[query + FIRST_DEFERRED] === NO_NODE) transaction.write(query + LAST_DEFERRED, last)
      transaction.write(last + DEFERRED, words[query + FIRST_DEFERRED])
      transaction.write(query + FIRST_DEFERRED, first)
    }
    transaction.commit()
    if (query !== NO_QUERY) return
    for (let node = first; node !== NO_NODE; ) {
      const next = words[node + DEFERRED] as Node
      this.#reclaim(node)
      node = next
    }
  }

  #reclaim(node: Node): void {
    const transaction = this.#transaction
    if (TESTING) racePoint('skip-hash:unstitching-deferred')
    for (; ; this.#transaction.awaitRival()) {
      transaction.begin()
      if (this.#list.unstitch(node)) break
      transaction.abort()
    }
    transaction.commit()
    this.#list.retire(node)
  }
}
