// The payload of a table's last frame:
//
//   | filter length: u32 | filter … | block count: u32 | for each block: entry count: u8 |
//   | for each block: frame length: u32, separator length: u32, separator … |
//
// A key's newest version is in the last block whose separator is not after the key. The first separator is empty.

import { Buffer } from 'node:buffer'
import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { ByteReader } from '../base/bytes/byte-reader.js'
import { commonPrefixLength, Slice } from '../base/bytes/slice.js'
import { FRAME_HEADER_BYTES } from '../base/files/framing.js'
import { BloomFilter, buildFilter, FILTER_LINE_BYTES } from './bloom-filter.js'
import { SortedKeys } from './sorted-keys.js'
import type { TableInfo } from './table-info.js'

export class IndexBuilder {
  readonly #hashes = new ByteBuffer()
  readonly #blocks = new ByteBuffer()
  readonly #entryCounts: number[] = []
  #lengthAt = 0

  /** Those that have ended. */
  get blockCount(): number {
    return this.#entryCounts.length
  }

  addKey(hash: number): void {
    this.#hashes.appendUint32(hash)
  }

  startBlock(separator: Slice): void {
    this.#lengthAt = this.#blocks.length
    this.#blocks.appendUint32(0)
    this.#blocks.appendSized(separator)
  }

  endBlock(frameBytes: number, entryCount: number): void {
    this.#entryCounts.push(entryCount)
    this.#blocks.view.setUint32(this.#lengthAt, frameBytes, true)
  }

  /** Leaves the builder empty. */
  finish(): Buffer {
    const payload = new ByteBuffer()
    payload.appendSized(Slice.of(buildFilter(this.#hashes.view, this.#hashes.length / 4)))
    payload.appendSized(Slice.of(Buffer.from(this.#entryCounts)))
    payload.appendArray(this.#blocks.subarray())
    this.#hashes.reset()
    this.#blocks.reset()
    this.#entryCounts.length = 0
    return payload.subarray()
  }
}

/** A table's filter and index, in the memory of one thread. */
export class TableIndex {
  readonly filter: BloomFilter
  readonly blockCount: number
  /** Block `i` runs from `offsets[i]` to `offsets[i + 1]`. */
  readonly offsets: Float64Array
  readonly entryCounts: Uint8Array
  readonly #separators: SortedKeys

  constructor(payload: Slice, info: TableInfo, path: string, headerBytes: number) {
    const reader = new ByteReader(payload, path)
    const filter = reader.sized()
    reader.require(filter.length > 0 && filter.length % FILTER_LINE_BYTES === 0, 'its filter has a wrong length')
    this.entryCounts = reader.sized().subarray()
    const blockCount = this.entryCounts.length
    reader.require(blockCount > 0, 'it has no block')

    this.filter = new BloomFilter(filter)
    this.blockCount = blockCount
    this.offsets = new Float64Array(blockCount + 1)
    const separatorStarts = new Uint32Array(blockCount)

    this.offsets[0] = headerBytes
    for (let block = 0; block < blockCount; block++) {
      const frameBytes = reader.uint32()
      reader.require(frameBytes > FRAME_HEADER_BYTES, 'its index holds an empty block')
      separatorStarts[block] = reader.skipSized()
      this.offsets[block + 1] = this.offsets[block] + frameBytes
    }
    reader.finish()
    reader.require(this.offsets[blockCount] === info.indexOffset, 'its blocks do not end where its index starts')
    this.#separators = new SortedKeys(payload, separatorStarts, commonPrefixLength(info.smallest, info.largest))
  }

  /** The only block that can hold the newest version of `key`, which must be within the table's bounds. */
  blockFor(key: Slice): number {
    return Math.max(0, this.#separators.countWithinPrefix(key, true) - 1)
  }
}
