// The content of a block of a LevelDB table:
//
//   content: | entries … | offsets to seek by: u32 each | their count: u32 |
//   entry:   | bytes shared with the last key | bytes not shared | value length |, all varints, | key's rest | value |
import type { Buffer } from 'node:buffer'
import type { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { Slice } from '../base/bytes/slice.js'
import { corruption } from '../base/errors.js'
import { FieldReader } from './field-reader.js'
import { KEY_TRAILER_BYTES, Kind, type Write } from './source.js'

/** A walk over one block's entries. */
export class Block implements Write {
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
