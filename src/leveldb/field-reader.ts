import { getUint53 } from '../base/bytes/byte-buffer.js'
import { Slice, viewOf } from '../base/bytes/slice.js'
import { corruption } from '../base/errors.js'

const LONGEST_VARINT_BYTES = 10

/** Reads LevelDB's fields, which are little-endian. Reading past the end is corruption of the file at `path`. */
export class FieldReader {
  readonly bytes: Buffer
  readonly view: DataView
  readonly #path: string
  #at = 0

  constructor(bytes: Buffer, path: string) {
    this.bytes = bytes
    this.view = viewOf(bytes)
    this.#path = path
  }

  get isAtEnd(): boolean {
    return this.#at === this.bytes.length
  }

  byte(): number {
    return this.bytes[this.skip(1)]
  }

  fixed32(): number {
    return this.view.getUint32(this.skip(4), true)
  }

  fixed64(): number {
    return getUint53(this.view, this.skip(8))
  }

  /** Seven bits to a byte, lowest first. The top bit says that more follow. */
  varint(): number {
    let value = 0
    for (let count = 0, scale = 1; count < LONGEST_VARINT_BYTES; count++, scale *= 128) {
      const byte = this.byte()
      value += (byte & 127) * scale
      if (byte < 128) return value
    }
    throw corruption(this.#path, 'a number has no end')
  }

  /** A varint length, then the bytes, which are not copied. */
  sized(): Slice {
    const start = this.skip(this.varint())
    return new Slice(this.bytes, this.view, start, this.#at)
  }

  /** Returns where the skipped bytes start. */
  skip(sizeBytes: number): number {
    this.require(sizeBytes <= this.bytes.length - this.#at, 'a field runs past the end of its record')
    this.#at += sizeBytes
    return this.#at - sizeBytes
  }

  require(condition: boolean, problem: string): void {
    if (!condition) throw corruption(this.#path, problem)
  }
}
