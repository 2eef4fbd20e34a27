// A LevelDB table:
//
//   | data blocks … | filter and metaindex blocks, which we do not need | index block | footer |
//
//   footer:  | place of the metaindex | place of the index | padding to 40 bytes | magic: 8 bytes |
//   place:   | offset: varint | size without the trailer: varint |
//   block:   | content, perhaps compressed | compression: u8 | checksum of both: u32 |
//
// The index has an entry for each data block. Its value is the block's place, and its key lies between the block's
// last key and the next block's first, both included.
import { Buffer } from 'node:buffer'
import { uncompress } from 'snappyjs'
import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { compare, type Slice, viewOf } from '../base/bytes/slice.js'
import { corruption } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
import { EVERY_KEY, intersection, type KeyRange, successor } from '../base/keys/key-range.js'
import { KIB } from '../base/limits.js'
import { Block } from './block.js'
import { findChecksum, maskedCrc32c } from './checksum.js'
import type { Damage } from './damage.js'
import { FieldReader } from './field-reader.js'
import type { TableFile } from './live-files.js'
import { notSupported } from './manifest.js'
import type { Source, Write } from './source.js'

const FOOTER_BYTES = 48
const MAGIC = Buffer.from('57fb808b247547db', 'hex')
const CHECKSUM_BYTES = 4
const BLOCK_TRAILER_BYTES = 1 + CHECKSUM_BYTES
const Compression = { none: 0, snappy: 1 } as const
/** Snappy's densest instruction makes 64 bytes out of 3. */
const MOST_EXPANSION = 22
const READ_AHEAD_BYTES = 64 * KIB

/** Holds no file open between reads, so any number of tables can be merged. */
export class TableSource implements Source {
  readonly path: string
  readonly sizeBytes: number
  readonly smallest: Slice
  readonly #directory: Directory
  readonly #table: TableFile
  readonly #keys: KeyRange
  readonly #damage: Damage
  readonly #onRead: (sizeBytes: number) => void
  #window = Buffer.alloc(0)
  #windowOffset = 0

  constructor(directory: Directory, table: TableFile, damage: Damage, onRead: (sizeBytes: number) => void) {
    const { name, listed } = table
    this.path = directory.pathOf(name)
    const foundBytes = directory.withFile(name, 'read', (file) => file.size())
    this.sizeBytes = Math.min(foundBytes, listed?.sizeBytes ?? foundBytes)
    this.#directory = directory
    this.#table = table
    this.#keys = listed?.keys ?? EVERY_KEY
    this.#damage = damage
    this.#onRead = onRead
    this.smallest = listed === undefined ? this.#readFirstKey() : listed.keys.lower
  }

  *items(): Generator<Write, void> {
    let index: Block
    try {
      index = this.#readIndex()
    } catch (error) {
      this.#damage.report(error, undefined)
      return yield* this.#itemsWithoutIndex()
    }
    const scratch = new ByteBuffer()
    let lower = this.#keys.lower
    let expectedFirst = this.#table.listed?.keys.lower
    while (index.next()) {
      try {
        const place = new FieldReader(index.value.subarray(), this.path)
        const block = this.#readBlock(place.varint(), place.varint(), scratch)
        while (block.next()) {
          if (expectedFirst !== undefined && compare(block.key, expectedFirst) !== 0) return this.#reportStranger()
          expectedFirst = undefined
          yield block
        }
      } catch (error) {
        this.#damage.report(error, intersection(this.#keys, { lower, upper: successor(index.key) }))
        expectedFirst = undefined
      }
      lower = index.key.clone()
    }
  }

  /** Blocks follow each other from the start of the file, and each ends where its checksum is. */
  *#itemsWithoutIndex(): Generator<Write, void> {
    const file = viewOf(this.#read(0, this.sizeBytes))
    const scratch = new ByteBuffer()
    let lower = this.#keys.lower
    try {
      for (let offset = 0; ; ) {
        const checksumOffset = findChecksum(file, offset)
        if (checksumOffset === undefined) throw corruption(this.path, `no block starts at byte ${offset}`)
        const block = this.#readBlock(offset, checksumOffset - 1 - offset, scratch)
        // What comes after the data is a filter, which does not read as a block, or else an empty metaindex.
        if (!block.next()) throw corruption(this.path, `the block at byte ${offset} is empty`)
        if (compare(block.key, lower) < 0) return this.#reportStranger()
        do yield block
        while (block.next())
        lower = block.key.clone()
        offset = checksumOffset + CHECKSUM_BYTES
      }
    } catch (error) {
      this.#damage.report(error, { lower, upper: this.#keys.upper })
    }
  }

  #readFirstKey(): Slice {
    const first = this.items().next().value
    this.#window = Buffer.alloc(0)
    return first?.key.clone() ?? EVERY_KEY.lower
  }

  #reportStranger(): void {
    this.#damage.report(corruption(this.path, 'it is not the table that the manifest describes'), this.#keys)
  }

  #readIndex(): Block {
    const tableEnd = this.#table.listed?.sizeBytes ?? this.sizeBytes
    if (this.sizeBytes < tableEnd) throw corruption(this.path, `it ends before byte ${tableEnd}`)
    const footer = new FieldReader(this.#read(tableEnd - FOOTER_BYTES, FOOTER_BYTES), this.path)
    footer.require(footer.bytes.subarray(-MAGIC.length).equals(MAGIC), 'it does not end as a table does')
    footer.varint()
    footer.varint()
    return this.#readBlock(footer.varint(), footer.varint(), new ByteBuffer())
  }

  #readBlock(offset: number, sizeBytes: number, scratch: ByteBuffer): Block {
    const stored = this.#read(offset, sizeBytes + BLOCK_TRAILER_BYTES)
    if (stored.readUInt32LE(sizeBytes + 1) !== maskedCrc32c(viewOf(stored), 0, sizeBytes + 1)) {
      throw corruption(this.path, `the block at byte ${offset} fails its checksum`)
    }
    this.#onRead(stored.length)
    return new Block(this.#expand(stored.subarray(0, sizeBytes), stored[sizeBytes]), this.path, scratch)
  }

  #expand(content: Buffer, compression: number): Buffer {
    if (compression === Compression.none) return content
    if (compression !== Compression.snappy) {
      throw notSupported(this.path, `it is compressed by a method other than Snappy (number ${compression})`)
    }
    try {
      return uncompress(content, MOST_EXPANSION * content.length)
    } catch (error) {
      throw corruption(this.path, 'a block does not decompress', error)
    }
  }

  /** The bytes are never overwritten. */
  #read(offset: number, sizeBytes: number): Buffer {
    const end = offset + sizeBytes
    const tableEnd = this.sizeBytes
    if (offset < 0 || end > tableEnd) throw corruption(this.path, 'a block lies outside the file')
    if (offset < this.#windowOffset || end > this.#windowOffset + this.#window.length) {
      const window = Buffer.allocUnsafeSlow(Math.max(sizeBytes, Math.min(READ_AHEAD_BYTES, tableEnd - offset)))
      this.#directory.withFile(this.#table.name, 'read', (file) => file.read(window, window.length, offset))
      this.#window = window
      this.#windowOffset = offset
    }
    return this.#window.subarray(offset - this.#windowOffset, end - this.#windowOffset)
  }
}
