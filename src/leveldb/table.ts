// A LevelDB table:
//
//   | data blocks … | filter and metaindex blocks, which we do not need | index block | footer |
//
//   footer:  | place of the metaindex | place of the index | padding to 40 bytes | magic: 8 bytes |
//   place:   | offset: varint | size without the trailer: varint |
//   block:   | content, perhaps compressed | compression: u8 | checksum of both: u32 |
//   content: | entries … | offsets to seek by: u32 each | their count: u32 |
//   entry:   | bytes shared with the last key | bytes not shared | value length |, all varints, | key's rest | value |
//
// The values of the index are the places of the data blocks.
import { Buffer } from 'node:buffer'
import { uncompress } from 'snappyjs'
import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { compare, Slice, viewOf } from '../base/bytes/slice.js'
import { corruption } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
import { KIB } from '../base/limits.js'
import { maskedCrc32c } from './checksum.js'
import { FieldReader } from './field-reader.js'
import { notSupported, type TableFile } from './manifest.js'
import { KEY_TRAILER_BYTES, Kind, type Source, type Write } from './source.js'

const FOOTER_BYTES = 48
const MAGIC = Buffer.from('57fb808b247547db', 'hex')
const BLOCK_TRAILER_BYTES = 5
const Compression = { none: 0, snappy: 1 } as const
/** Snappy's densest instruction makes 64 bytes out of 3. */
const MOST_EXPANSION = 22
const READ_AHEAD_BYTES = 64 * KIB

/** A walk over one block's entries. */
class Block implements Write {
  readonly key = new Slice()
  readonly value = new Slice()
  sequence = 0
  kind = 0
  readonly #reader: FieldReader
  readonly #keyAndTrailer: ByteBuffer

  constructor(content: Buffer, path: string, scratch: ByteBuffer) {
    const entriesEnd = content.length < 4 ? -1 : content.length - 4 * (1 + content.readUInt32LE(content.length - 4))
    if (entriesEnd < 0) throw corruption(path, 'a block is malformed')
    this.#reader = new FieldReader(content.subarray(0, entriesEnd), path)
    this.#keyAndTrailer = scratch
    scratch.reset()
  }

  next(): boolean {
    const reader = this.#reader
    if (reader.isAtEnd) return false
    const full = this.#keyAndTrailer
    const sharedBytes = reader.varint()
    const unsharedBytes = reader.varint()
    const valueBytes = reader.varint()
    const keyEnd = sharedBytes + unsharedBytes - KEY_TRAILER_BYTES
    reader.require(sharedBytes <= full.length && keyEnd >= 0, 'a key is malformed')
    const valueStart = reader.skip(unsharedBytes + valueBytes) + unsharedBytes
    full.length = sharedBytes
    full.append(reader, valueStart - unsharedBytes, valueStart)

    this.key.pointAt(full.bytes, full.view, 0, keyEnd)
    this.value.pointAt(reader.bytes, reader.view, valueStart, valueStart + valueBytes)
    this.kind = full.bytes[keyEnd]
    this.sequence = full.view.getUint32(keyEnd + 4, true) * 2 ** 24 + (full.view.getUint32(keyEnd, true) >>> 8)
    reader.require(this.kind <= Kind.value, 'a write is of no known kind')
    return true
  }
}

/** Holds no file open between reads, so any number of tables can be merged. */
export class TableSource implements Source {
  readonly path: string
  readonly smallest: Slice
  readonly #directory: Directory
  readonly #table: TableFile
  readonly #onRead: (sizeBytes: number) => void
  #window = Buffer.alloc(0)
  #windowOffset = 0

  constructor(directory: Directory, table: TableFile, onRead: (sizeBytes: number) => void) {
    this.path = directory.pathOf(table.name)
    this.smallest = table.smallest
    this.#directory = directory
    this.#table = table
    this.#onRead = onRead
  }

  *items(): Generator<Write, void> {
    const index = this.#readIndex()
    const scratch = new ByteBuffer()
    let isFirst = true
    while (index.next()) {
      const block = this.#readBlock(new FieldReader(index.value.subarray(), this.path), scratch)
      while (block.next()) {
        if (isFirst && compare(block.key, this.smallest) !== 0) {
          throw corruption(this.path, 'it is not the table that the manifest describes')
        }
        isFirst = false
        yield block
      }
    }
  }

  #readIndex(): Block {
    const footer = new FieldReader(this.#read(this.#table.sizeBytes - FOOTER_BYTES, FOOTER_BYTES), this.path)
    footer.require(footer.bytes.subarray(-MAGIC.length).equals(MAGIC), 'it does not end as a table does')
    footer.varint()
    footer.varint()
    return this.#readBlock(footer, new ByteBuffer())
  }

  #readBlock(place: FieldReader, scratch: ByteBuffer): Block {
    const offset = place.varint()
    const sizeBytes = place.varint()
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
    const tableEnd = this.#table.sizeBytes
    if (offset < 0 || end > tableEnd) throw corruption(this.path, 'a block lies outside the file')
    if (offset < this.#windowOffset || end > this.#windowOffset + this.#window.length) {
      this.#directory.withFile(this.#table.name, 'read', (file) => {
        if (file.size() < tableEnd) throw corruption(this.path, `it ends before byte ${tableEnd}`)
        this.#window = Buffer.allocUnsafeSlow(Math.max(sizeBytes, Math.min(READ_AHEAD_BYTES, tableEnd - offset)))
        this.#windowOffset = offset
        file.read(this.#window, this.#window.length, offset)
      })
    }
    return this.#window.subarray(offset - this.#windowOffset, end - this.#windowOffset)
  }
}
