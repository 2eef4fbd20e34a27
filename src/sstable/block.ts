// A block of entries, sorted by key and then newest first:
//
//   | count: u16 | bucket count: u16 | buckets: u8 … | offsets: u16 … | entries … |
//   entry: | sequence: u64 | key length: u24 | tag: u8 | key … | value … |
//
// An offset counts from the first entry, and a value, with any time, runs to the next. The buckets are a hash table
// with linear probing: 0, or the index of a key's newest version plus that key's `bucketBase`.
//
// Keys are whole, and fields have fixed widths. LZ4 takes out the repetition on disk, and in memory any entry
// can be read in place, in either direction, with nothing to rebuild.

import { type ByteBuffer, type Bytes, getUint53 } from '../base/bytes/byte-buffer.js'
import { prefetchBytes } from '../base/bytes/prefetch.js'
import { compareBytes, type Slice } from '../base/bytes/slice.js'
import type { Lookup } from '../base/keys/cursor.js'
import {
  decodeUnsteady,
  type Entry,
  expiryBytes,
  expiryOf,
  HAS_OLDER,
  IS_OLDER,
  isVersionTag,
  KIND_MASK,
  VALUE_IS_ASCII,
} from '../base/keys/entry.js'

export const BLOCK_HEADER_BYTES = 4
export const ENTRY_HEADER_BYTES = 12
export const KEY_LENGTH = 8
export const TAG = 11
export const MAX_BLOCK_ENTRIES = 255
const BUCKETS_PER_ENTRY = 1.5

export function bucketCountFor(entryCount: number): number {
  return Math.ceil(entryCount * BUCKETS_PER_ENTRY)
}

export function firstBucket(hash: number, bucketCount: number): number {
  return ((hash & 0xffff) * bucketCount) >>> 16
}

/**
 * A bucket's byte has values to spare unless the block is full. They hold some more of the key's hash, so that a search
 * passes over most other keys without waiting for their memory.
 */
export function bucketBase(hash: number, entryCount: number): number {
  const kinds = (MAX_BLOCK_ENTRIES / entryCount) | 0
  return 1 + entryCount * (((hash >>> 16) * kinds) >>> 16)
}

export enum Search {
  Absent,
  Found,
  /** Every version here is too new, and the next block starts with older ones. */
  InNextBlock,
}

/**
 * A reader of one block, wherever it lies. `find` may be given bytes that another thread is overwriting,
 * so it checks every offset and bounds every loop. The other methods are for blocks that passed `isWellFormed`.
 */
export class Block {
  count = 0

  #source: Bytes
  #buckets = 0
  #offsets = 0
  #entries = 0
  #end = 0

  constructor(source: Bytes) {
    this.#source = source
  }

  /** `source` must have a few readable bytes past `end`. */
  pointAt(source: Bytes, start: number, end: number): void {
    this.#source = source
    this.count = source.view.getUint16(start, true)
    this.#buckets = start + BLOCK_HEADER_BYTES
    this.#offsets = this.#buckets + source.view.getUint16(start + 2, true)
    this.#entries = this.#offsets + 2 * this.count
    this.#end = end
  }

  pointAtBuffer(buffer: ByteBuffer): void {
    this.pointAt(buffer, 0, buffer.length)
  }

  /** Whether every entry lies within the block. It does not look at their order. */
  isWellFormed(): boolean {
    const { view } = this.#source
    if (this.count === 0 || this.#entries > this.#end) return false
    let end = this.#end
    for (let index = this.count - 1; index >= 0; index--) {
      const start = this.#startOf(index)
      if (start + ENTRY_HEADER_BYTES > end) return false
      const word = view.getInt32(start + KEY_LENGTH, true)
      const bytesAfterKey = end - start - ENTRY_HEADER_BYTES - (word & 0xffffff)
      if (bytesAfterKey < 0 || !isVersionTag(word >>> 24, bytesAfterKey)) return false
      end = start
    }
    return end === this.#entries
  }

  /** Answers the lookup if the block holds a version that it may see. */
  find(lookup: Lookup): Search {
    if (this.#entries > this.#end) return Search.Absent
    const { view } = this.#source
    const { key } = lookup
    const keyLength = key.end - key.start
    const bucketCount = this.#offsets - this.#buckets
    let bucket = firstBucket(lookup.hash, bucketCount)
    const base = bucketBase(lookup.hash, this.count)
    for (let probes = 0; probes < bucketCount; probes++, bucket = bucket + 1 === bucketCount ? 0 : bucket + 1) {
      const content = view.getUint8(this.#buckets + bucket)
      if (content === 0) break
      const index = content - base
      if (index < 0 || index >= this.count) continue
      const keyStart = this.#startOf(index) + ENTRY_HEADER_BYTES
      // The value's first cache lines are asked for with the key's.
      prefetchBytes(view, Math.min(keyStart + 52, this.#end), Math.min(keyStart + 116, this.#end))
      if (
        keyStart + keyLength <= this.#end &&
        (view.getInt32(keyStart - 4, true) & 0xffffff) === keyLength &&
        compareBytes(key.view, key.start, keyLength, view, keyStart, keyLength) === 0
      ) {
        return this.findVersion(lookup, index)
      }
    }
    return Search.Absent
  }

  /** As `find`, given that the entry at `firstIndex` has the key. */
  findVersion(lookup: Lookup, firstIndex: number): Search {
    const { view } = this.#source
    for (let index = firstIndex; index < this.count; index++) {
      const start = this.#startOf(index)
      const valueStart = start + ENTRY_HEADER_BYTES + lookup.key.length
      const end = this.#endOf(index)
      if (valueStart > end || end > this.#end) return Search.Absent
      const tag = view.getUint8(start + TAG)
      const valueEnd = end - expiryBytes(tag)
      if (valueStart > valueEnd) return Search.Absent
      const sequence = getUint53(view, start)
      if (sequence <= lookup.sequence) {
        lookup.foundKind = tag & KIND_MASK
        lookup.foundSequence = sequence
        lookup.foundExpiresAt = expiryOf(view, tag, end)
        lookup.foundValue = decodeUnsteady(
          this.#source,
          valueStart,
          valueEnd,
          (tag & VALUE_IS_ASCII) !== 0,
          lookup.format,
        )
        return Search.Found
      }
      if ((tag & HAS_OLDER) === 0) return Search.Absent
    }
    return Search.InNextBlock
  }

  /** Whether it starts with a version, newer than `sequence`, of the key that the block before ends with. */
  goesOnAbove(sequence: number): boolean {
    const { view } = this.#source
    return (view.getUint8(this.#entries + TAG) & IS_OLDER) !== 0 && getUint53(view, this.#entries) > sequence
  }

  /** How many entries sort before `target`, or with `inclusive`, not after it. */
  countBefore(target: Slice, inclusive: boolean): number {
    const { view } = this.#source
    let low = 0
    let high = this.count
    while (low < high) {
      const middle = (low + high) >> 1
      const keyStart = this.#startOf(middle) + ENTRY_HEADER_BYTES
      const keyLength = view.getInt32(keyStart - 4, true) & 0xffffff
      const order = compareBytes(view, keyStart, keyLength, target.view, target.start, target.length)
      if (order < 0 || (inclusive && order === 0)) low = middle + 1
      else high = middle
    }
    return low
  }

  /** Sets the offsets of `entry`, which must already point at this block's bytes. */
  read(index: number, entry: Entry): void {
    const { view } = this.#source
    const start = this.#startOf(index)
    const word = view.getInt32(start + KEY_LENGTH, true)
    entry.key.start = start + ENTRY_HEADER_BYTES
    entry.key.end = start + ENTRY_HEADER_BYTES + (word & 0xffffff)
    entry.end = this.#endOf(index)
    entry.sequence = getUint53(view, start)
    entry.tag = word >>> 24
  }

  #startOf(index: number): number {
    return this.#entries + this.#source.view.getUint16(this.#offsets + 2 * index, true)
  }

  #endOf(index: number): number {
    return index + 1 < this.count ? this.#startOf(index + 1) : this.#end
  }
}
