import { ByteBuffer, setUint53 } from '../base/bytes/byte-buffer.js'
import type { Slice } from '../base/bytes/slice.js'
import { type Entry, HAS_OLDER, IS_OLDER } from '../base/keys/entry.js'
import {
  BLOCK_HEADER_BYTES,
  bucketBase,
  bucketCountFor,
  ENTRY_HEADER_BYTES,
  firstBucket,
  KEY_LENGTH,
  MAX_BLOCK_ENTRIES,
  TAG,
} from './block.js'

/** The entries are written after room for the largest header, so that finishing a block moves nothing. */
const ENTRIES_START = BLOCK_HEADER_BYTES + MAX_BLOCK_ENTRIES * 4
/** Offsets are 16 bits wide. Only a block's last entry may reach further. */
const LAST_OFFSET = 0xffff

/** Builds the blocks that block.ts describes, one after another. */
export class BlockBuilder {
  count = 0
  readonly #targetBytes: number
  readonly #buffer = new ByteBuffer()
  readonly #offsets = new Uint16Array(MAX_BLOCK_ENTRIES)
  readonly #hashes = new Int32Array(MAX_BLOCK_ENTRIES)

  constructor(targetBytes: number) {
    this.#targetBytes = Math.min(targetBytes, LAST_OFFSET)
    this.reset()
  }

  reset(): void {
    this.#buffer.reset(ENTRIES_START)
    this.count = 0
  }

  /** A large entry gets a block to itself, so that reading its neighbours does not read it. */
  hasRoomFor(entry: Entry): boolean {
    if (this.count === 0) return true
    const isLarge = entry.valueEnd - entry.key.start > this.#targetBytes
    return !isLarge && this.count < MAX_BLOCK_ENTRIES && this.#buffer.length - ENTRIES_START < this.#targetBytes
  }

  add(entry: Entry, hash: number, isOlder: boolean): void {
    const buffer = this.#buffer
    const { key } = entry
    const start = buffer.length
    const tag = (entry.tag & ~(IS_OLDER | HAS_OLDER)) | (isOlder ? IS_OLDER : 0)
    this.#offsets[this.count] = start - ENTRIES_START
    this.#hashes[this.count++] = hash
    buffer.reserve(ENTRY_HEADER_BYTES)
    setUint53(buffer.view, start, entry.sequence)
    buffer.view.setInt32(start + KEY_LENGTH, key.length | (tag << 24), true)
    buffer.length += ENTRY_HEADER_BYTES
    buffer.append(key, key.start, entry.end)
  }

  markLastHasOlder(): void {
    this.#buffer.bytes[this.#startOf(this.count - 1) + TAG] |= HAS_OLDER
  }

  /** Points `slice` at the last key added, and returns it. */
  lastKey(slice: Slice): Slice {
    const { bytes, view } = this.#buffer
    const keyStart = this.#startOf(this.count - 1) + ENTRY_HEADER_BYTES
    slice.pointAt(bytes, view, keyStart, keyStart + (view.getInt32(keyStart - 4, true) & 0xffffff))
    return slice
  }

  /** The block's bytes, good until `reset`. */
  finish(): Buffer {
    const { bytes, view, length } = this.#buffer
    const { count } = this
    const bucketCount = bucketCountFor(count)
    const offsets = ENTRIES_START - 2 * count
    const buckets = offsets - bucketCount
    const start = buckets - BLOCK_HEADER_BYTES
    view.setUint16(start, count, true)
    view.setUint16(start + 2, bucketCount, true)
    for (let at = buckets; at < offsets; at++) bytes[at] = 0
    for (let index = 0; index < count; index++) {
      view.setUint16(offsets + 2 * index, this.#offsets[index], true)
      if ((bytes[this.#startOf(index) + TAG] & IS_OLDER) !== 0) continue
      let bucket = firstBucket(this.#hashes[index], bucketCount)
      while (bytes[buckets + bucket] !== 0) bucket = bucket + 1 === bucketCount ? 0 : bucket + 1
      bytes[buckets + bucket] = bucketBase(this.#hashes[index], count) + index
    }
    return bytes.subarray(start, length)
  }

  #startOf(index: number): number {
    return ENTRIES_START + this.#offsets[index]
  }
}
