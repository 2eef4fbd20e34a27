// The memory of one memtable. It is only ever added to, and then recycled whole.
//
//   | header | filter | batches … →        ← … index nodes |
//
// The index is kept apart from the entries, so that a search meets as few pages as it can.
//
// The index's size, the list of clears, the counts of removals and clears, and the sleepers' word are changed atomically,
// and `HasExpiry` is only ever set. The rest of the header is changed only under the store's commit lock, or while no
// other thread can reach the arena.
//
// Ordering (base/threads/ordering.ts): that lock's ACQUIRE and RELEASE order the writers. `allocate` only divides up
// space, and PUBLISHes nothing: the index does that for its nodes. What readers rely on is in memtable.ts.

import type { Slice } from '../base/bytes/slice.js'
import { assert } from '../base/errors.js'
import { FILE_HEADER_BYTES } from '../base/files/file-format.js'
import { Region } from '../base/threads/shared-memory.js'
import { Sleepers } from '../base/threads/sleepers.js'
import type { IndexHost } from '../structures/ordered-index.js'
import { KEY_HEADER_BYTES, type StoredKey } from '../structures/stored-key.js'

/** The header, in words. */
export enum Header {
  /** Counts resets, so that a thread can tell when its handle on the index is stale. */
  Incarnation,
  IndexRoot,
  FilterWords,
  LastClear,
  /** Set by whoever applies a put that expires. */
  HasExpiry,
  /** Threads that wait for a lock in the index: see Sleepers. */
  Sleepers,
  /** The most that the batches admitted so far can come to use. */
  ReservedBytes = 16,
  EntryCount,
  RemovalCount,
  ClearCount,
  LastBatch,
  LogLength,
  /** The log's file holds zeros from its length up to here. */
  LogZeroedTo,
  LogFailed,
  /** Where the next batch goes. */
  BatchesEnd,
  IndexBytes = 32,
}
const FIRST_SEQUENCE_DOUBLE = 4
const LOG_NUMBER_DOUBLE = 5
export const ARENA_HEADER_BYTES = 192

/** The thread that uses an arena. */
export interface ArenaUser {
  readonly slot: number
  /** Called now and then during a long wait. Throws if a writer has died part-way through an insert. */
  checkWriters(): void
}

/** For an arena that no other thread can reach. */
export const ONLY_USER: ArenaUser = { slot: 0, checkWriters(): void {} }

export class Arena implements IndexHost {
  readonly region: Region
  readonly words: Int32Array
  readonly thread: number
  readonly #user: ArenaUser
  readonly #sleepers: Sleepers

  constructor(buffer: ArrayBufferLike, user: ArenaUser) {
    this.region = new Region(buffer)
    this.words = this.region.words
    this.thread = user.slot
    this.#user = user
    this.#sleepers = new Sleepers(this.words, Header.Sleepers)
  }

  /** Of the first entry. An entry stores only its distance from this. */
  get firstSequence(): number {
    return this.region.doubles[FIRST_SEQUENCE_DOUBLE]
  }

  set firstSequence(sequence: number) {
    this.region.doubles[FIRST_SEQUENCE_DOUBLE] = sequence
  }

  get nextSequence(): number {
    return this.firstSequence + this.words[Header.EntryCount]
  }

  get isEmpty(): boolean {
    return this.words[Header.EntryCount] === 0
  }

  get usedBytes(): number {
    return this.words[Header.BatchesEnd] + this.words[Header.IndexBytes]
  }

  /** The log that holds exactly this arena's batches. */
  get logNumber(): number {
    return this.region.doubles[LOG_NUMBER_DOUBLE]
  }

  get logFailed(): boolean {
    return this.words[Header.LogFailed] !== 0
  }

  startLog(number: number): void {
    this.words[Header.LogLength] = FILE_HEADER_BYTES
    this.words[Header.LogZeroedTo] = 0
    this.words[Header.LogFailed] = 0
    this.region.doubles[LOG_NUMBER_DOUBLE] = number
  }

  /** Needs the commit lock. */
  allocateBatch(sizeBytes: number): number {
    const address = this.words[Header.BatchesEnd]
    this.words[Header.BatchesEnd] = address + ((sizeBytes + 7) & -8)
    assert(this.usedBytes <= this.region.bytes.length, 'a batch stays within what it reserved')
    return address
  }

  allocate(sizeBytes: number): number {
    const aligned = (sizeBytes + 7) & -8
    const address = this.region.bytes.length - Atomics.add(this.words, Header.IndexBytes, aligned) - aligned
    assert(address >= this.words[Header.BatchesEnd], 'an index stays within what it reserved')
    return address
  }

  free(): void {}

  retire(): void {}

  /** The memtable inserts only keys that it has already copied here, after a header of the right shape. */
  storeKey(key: Slice): StoredKey {
    return (key.start - KEY_HEADER_BYTES) as StoredKey
  }

  retireKey(): void {}

  wait(attempt: number): void {
    if (this.#sleepers.wait(attempt)) this.#user.checkWriters()
  }

  /** Call after each change to the index. */
  wake(): void {
    this.#sleepers.wake()
  }
}
