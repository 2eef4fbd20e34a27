import { KIB, MAX_VALUE_BYTES, MIB } from '../base/limits.js'
import { allocate, sourceOf, utf8Write } from './binary.js'

const FIRST_SLAB_BYTES = KIB
const SLAB_BYTES = 64 * KIB
/** A slab that one large result has grown past this is not kept. */
const RETAINED_BYTES = 2 * MIB
/** Up to this many characters, a loop beats the call into C++. */
const LOOP_TEXT_LENGTH = 28
/** What half of a surrogate pair becomes. */
const REPLACEMENT = 0xfffd

const NO_SLAB = sourceOf(allocate(0))
let textEncoder: InstanceType<typeof TextEncoder> | undefined

/**
 * Writes one result after another into a slab. A finished result is a view that is never written again, so it needs
 * no copy, and its caller may keep it.
 */
export class ByteWriter {
  bytes = NO_SLAB.bytes
  view = NO_SLAB.view
  /** Where the result under way starts, and where it goes on. `reserve` may move both. */
  start = 0
  at = 0

  get length(): number {
    return this.at - this.start
  }

  reserve(extraBytes: number): void {
    if (this.at + extraBytes > this.bytes.length) this.#moveToNewSlab(extraBytes)
  }

  byte(byte: number): void {
    this.reserve(1)
    this.bytes[this.at++] = byte
  }

  append(source: Uint8Array): void {
    this.reserve(source.length)
    this.bytes.set(source, this.at)
    this.at += source.length
  }

  /** Writes UTF-8 at `start`, where three bytes for each character are reserved, and returns where it ends. */
  textAt(start: number, text: string): number {
    const { length } = text
    if (length > LOOP_TEXT_LENGTH) return start + this.#longText(start, text)
    const { bytes } = this
    for (let index = 0; index < length; index++) {
      const unit = text.charCodeAt(index)
      if (unit >= 0x80) return this.#shortText(start + index, text, index)
      bytes[start + index] = unit
    }
    return start + length
  }

  finish(): Uint8Array {
    const result = this.bytes.subarray(this.start, this.at)
    // Copies from an aligned start are quicker.
    this.start = this.at + (-this.at & 7)
    this.discard()
    return result
  }

  /** Forgets the result under way. */
  discard(): void {
    if (this.bytes.length > RETAINED_BYTES) {
      this.bytes = NO_SLAB.bytes
      this.view = NO_SLAB.view
      this.start = 0
    }
    this.at = this.start
  }

  /** Goes on from the character `first`, which belongs at `start`, and returns where the text ends. */
  #shortText(start: number, text: string, first: number): number {
    const { bytes } = this
    let at = start
    for (let index = first; index < text.length; index++) {
      let point = text.charCodeAt(index)
      if (point < 0x80) {
        bytes[at++] = point
        continue
      }
      if ((point & 0xf800) === 0xd800) point = text.codePointAt(index) as number
      if (point < 0x800) bytes[at++] = 0xc0 | (point >> 6)
      else {
        if ((point & 0x1ff800) === 0xd800) point = REPLACEMENT
        if (point < 0x10000) bytes[at++] = 0xe0 | (point >> 12)
        else {
          bytes[at++] = 0xf0 | (point >> 18)
          bytes[at++] = 0x80 | ((point >> 12) & 0x3f)
          index++
        }
        bytes[at++] = 0x80 | ((point >> 6) & 0x3f)
      }
      bytes[at++] = 0x80 | (point & 0x3f)
    }
    return at
  }

  #longText(start: number, text: string): number {
    if (utf8Write !== undefined) return utf8Write.call(this.bytes, text, start, 3 * text.length)
    textEncoder ??= new TextEncoder()
    return textEncoder.encodeInto(text, this.bytes.subarray(start)).written
  }

  #moveToNewSlab(extraBytes: number): void {
    const { length } = this
    if (length > MAX_VALUE_BYTES) throw new RangeError('it is over the limit of 512 MiB')
    const usualBytes = Math.min(FIRST_SLAB_BYTES + 4 * this.bytes.length, SLAB_BYTES)
    const { bytes, view } = sourceOf(allocate(Math.max(usualBytes, 2 * length + extraBytes)))
    if (length > 0) bytes.set(this.bytes.subarray(this.start, this.at))
    this.bytes = bytes
    this.view = view
    this.start = 0
    this.at = length
  }
}
