// The contract between the concurrent ordered structures and their two clients, the memtable and SharedMap.

import type { Slice } from '../base/bytes/slice.js'
import type { Region } from '../base/threads/shared-memory.js'
import type { StoredKey } from './stored-key.js'

/** What a key maps to: a positive 31-bit multiple of 4 that only the client interprets. */
export type Reference = number & { readonly brand: 'Reference' }
export const ABSENT = 0 as Reference

/** Thread numbers run from 0 up to this: 128 of the user's, and maintenance workers. */
export const MAX_THREADS = 136

/** What a client lends to a structure. Each thread has its own host, over the same memory. */
export interface IndexHost {
  /** Under 2 GiB, so a byte address is a non-negative int32. Address 0 is never allocated. */
  readonly region: Region
  /** Unique among the live threads. A thread that leaves passes its number on. */
  readonly thread: number

  /**
   * Returns the address of `sizeBytes`, aligned to 8 and **not zeroed**. Throws when memory is short, so a
   * structure must then be whole and hold no lock: allocate before changing anything. `isHot` is for nodes that
   * most searches pass through, which the host may keep together on a few pages.
   */
  allocate(sizeBytes: number, isHot?: boolean): number
  /** For a host that can tell untouched memory, and so leave it untouched. Call the function of this name. */
  allocateZeroed?(sizeBytes: number): number
  /** Gives back memory that no other thread can reach. */
  free(address: number, sizeBytes: number): void
  /** Gives back unlinked memory. It is reused once every operation now under way has ended. */
  retire(address: number, sizeBytes: number): void

  /** Makes the key being inserted last. The memtable's keys are in the region already, and are not copied. */
  storeKey(key: Slice): StoredKey
  /** As `retire`, for what `storeKey` returned. */
  retireKey(key: StoredKey): void

  /**
   * Call on every turn of a loop that waits for another thread, counting `attempt` from 0. It spins, then sleeps, and
   * throws if a thread has died part-way through a change. The structure is never used again after that, so it need
   * not release what it holds.
   *
   * An unlock wakes nobody. The client wakes all sleepers when it has finished a change, and a thread wakes them before
   * it first sleeps in a loop. So a loop must not take a lock and let it go again on every turn.
   */
  wait(attempt: number): void
  /** For a `removable` index: whether nobody has this thread number. `wait` finds out about deaths. */
  hasLeft?(thread: number): boolean
}

/** As `host.allocate`, for a table that has to start as zeroes. */
export function allocateZeroed(host: IndexHost, sizeBytes: number): number {
  if (host.allocateZeroed !== undefined) return host.allocateZeroed(sizeBytes)
  const address = host.allocate(sizeBytes)
  host.region.bytes.fill(0, address, address + sizeBytes)
  return address
}

/** Whether `remove` is to take a key that maps to `value`, which may be ABSENT. */
export function isToBeRemoved(value: Reference, expected: Reference | undefined): boolean {
  return value !== ABSENT && (expected === undefined || expected === value)
}

/**
 * A position among the keys. It sees every key that was inserted before it was last seeked and has not been
 * removed; it may or may not see later ones. A movement returns false at the end, and then only a seek is valid.
 * Where keys are removed, a cursor is good only within one of the client's operations.
 */
export interface IndexCursor {
  readonly key: StoredKey
  readonly value: Reference
  /** To the least key at or after `target`, or the first of all. Linearizable: this is `ceiling`. */
  seekForward(target: Slice | undefined): boolean
  /** To the greatest key at or before `target`, or the last of all. Linearizable: this is `floor`. */
  seekBackward(target: Slice | undefined): boolean
  next(): boolean
  previous(): boolean
  /**
   * For a cursor that can find a bound without reading every key. Adds to `entries`, up to `limit` in all, the key that it
   * is at and those that `next` would give, if they are before `upper`. Then only a seek is valid.
   */
  collect?(upper: Slice | undefined, limit: number, entries: RangeEntries): void
}

/** One thread's handle on byte-string keys in shared memory. Each operation is linearizable. */
export interface OrderedIndex {
  lookup(key: Slice): Reference
  /** Adds the key and returns ABSENT, or changes nothing and returns what the key maps to. */
  insert(key: Slice, value: Reference): Reference
  /** Sets the key's value, if it is now `expected`. */
  replace(key: Slice, expected: Reference, value: Reference): boolean
  /** Returns what it removed. With `expected`, a key that has another value stays. Only for a `removable` index. */
  remove(key: Slice, expected?: Reference): Reference
  cursor(): IndexCursor
  /** Hands back whatever this thread holds. The handle is not used again. */
  detach(): void
  /**
   * For a structure that puts off giving back removed nodes: gives back all of them, whichever thread left them,
   * living or dead. Allocates nothing. No other thread may be in an operation.
   */
  reclaim?(): void
  /** Throws unless every structural invariant holds, and returns the number of keys. No other thread may be active. */
  check(): number
}

/** Keys from `lower` (inclusive) up to `upper` (exclusive). An undefined bound is open. */
export interface IndexRange {
  readonly lower: Slice | undefined
  readonly upper: Slice | undefined
  readonly reverse: boolean
  /** Infinity for none. */
  readonly limit: number
}

/** Parallel arrays, in the range's direction. */
export interface RangeEntries {
  readonly keys: StoredKey[]
  readonly values: Reference[]
}

/** Linearizable ranges over an index created `removable`. */
export interface AtomicRanges {
  range(range: IndexRange): RangeEntries
  /**
   * Replaces the value of every key in the range, all at one instant. `update` is called exactly once, with
   * the range held still, and returns the new values in the same order. If it throws, nothing changes.
   */
  updateRange(range: IndexRange, update: (entries: RangeEntries) => readonly Reference[]): void
}

export interface IndexOptions {
  /** False for a memtable, which must not pay for removal, reclamation or atomic ranges. */
  readonly removable: boolean
  /** A guess, for structures that size a table once. More keys than this must still work. */
  readonly expectedKeys: number
  /** Seeds every hash and coin flip. */
  readonly seed: number
  /** The structure's own settings by name, such as `nodeCapacity`. Each has a default. */
  readonly tuning?: Readonly<Record<string, number | string | boolean | undefined>>
}

export interface Structure<Index extends OrderedIndex = OrderedIndex> {
  /** Lays out an empty index and returns its root address. All that `attach` needs is stored there. */
  create(host: IndexHost, options: IndexOptions): number
  /** Cheap: a thread attaches to every new memtable. */
  attach(host: IndexHost, root: number): Index
  /**
   * An index that is not `removable`, with default tuning, allocates at most
   * `fixedBytes(expectedKeys) + keys * bytesPerKey` in all, whatever the keys and their order, but for a
   * negligible chance over the seed. The memtable reserves this before it logs a write.
   */
  readonly bytesPerKey: number
  fixedBytes(expectedKeys: number): number
}
