import { Buffer } from 'node:buffer'
import { MIB } from '../limits.js'
import { type Slice, viewOf } from './slice.js'

type Slicer = (this: Buffer, start: number, end: number) => string

/** Node's own transcoders, without the argument handling of `write` and `toString`, or a slow lookup on each call. */
export const { utf8Write, utf8Slice, latin1Slice } = Buffer.prototype as {
  utf8Write: (this: Buffer, text: string, offset: number, length: number) => number
  utf8Slice: Slicer
  latin1Slice: Slicer
}

/** Spare bytes past every reservation, so that copy loops may overshoot by a few words. */
export const SLACK_BYTES = 16
/** Up to this many bytes, a loop beats the fixed cost of a native copy. */
const LOOP_COPY_BYTES = 192
const FILL_COPY_BYTES = 512
/** A buffer that one large value has grown past this is not kept. */
const RETAINED_BYTES = 2 * MIB

/** The last large buffer let go, until it is collected. Large batches come in runs, and fresh pages are slow to touch. */
let spare: WeakRef<Buffer> | undefined

function takeSpare(capacityBytes: number): Buffer | undefined {
  const bytes = capacityBytes > RETAINED_BYTES / 8 ? spare?.deref() : undefined
  if (bytes === undefined || bytes.length < capacityBytes) return undefined
  spare = undefined
  return bytes
}

export function getUint53(view: DataView, at: number): number {
  const high = view.getUint32(at + 4, true)
  const low = view.getUint32(at, true)
  return high === 0 ? low : high * 2 ** 32 + low
}

export function setUint53(view: DataView, at: number, value: number): void {
  view.setUint32(at, value >>> 0, true)
  view.setUint32(at + 4, value < 2 ** 32 ? 0 : Math.floor(value / 2 ** 32), true)
}

export interface Bytes {
  readonly bytes: Buffer
  readonly view: DataView
}

/**
 * Between buffers that do not overlap. To or from shared memory, Node 20's `copy` moves a word at a time, and a byte
 * at a time when misaligned. `fill` with a pattern of the same length is a plain memcpy.
 */
export function copyNatively(source: Buffer, start: number, end: number, target: Buffer, targetStart: number): void {
  if (end - start < FILL_COPY_BYTES) source.copy(target, targetStart, start, end)
  else target.fill(source.subarray(start, end), targetStart, targetStart + end - start)
}

export function copyBytes(source: Bytes, start: number, end: number, target: Bytes, targetStart: number): void {
  if (end - start > LOOP_COPY_BYTES) {
    copyNatively(source.bytes, start, end, target.bytes, targetStart)
    return
  }
  const from = source.view
  const to = target.view
  const shift = targetStart - start
  let at = start
  for (; at + 4 <= end; at += 4) to.setInt32(at + shift, from.getInt32(at, true), true)
  for (; at < end; at++) to.setUint8(at + shift, from.getUint8(at))
}

/** A private buffer that grows, and is reused. Integers are little-endian. */
export class ByteBuffer {
  bytes: Buffer
  view: DataView
  length = 0

  constructor(capacityBytes = 256) {
    this.bytes = Buffer.allocUnsafeSlow(capacityBytes + SLACK_BYTES)
    this.view = viewOf(this.bytes)
  }

  /** Makes room for `extraBytes` after `length`. */
  reserve(extraBytes: number): void {
    const needed = this.length + extraBytes + SLACK_BYTES
    if (needed > this.bytes.length) this.#reallocate(Math.max(needed, Math.ceil(this.bytes.length * 1.5)))
  }

  /** Forgets the content and sets the length. The new content is unspecified. */
  reset(length = 0): void {
    this.length = 0
    if (this.bytes.length > RETAINED_BYTES && length < RETAINED_BYTES) this.#reallocate(SLACK_BYTES)
    this.reserve(length)
    this.length = length
  }

  /** The content, not copied. */
  subarray(): Buffer {
    return this.bytes.subarray(0, this.length)
  }

  append(source: Bytes, start: number, end: number): void {
    this.reserve(end - start)
    copyBytes(source, start, end, this, this.length)
    this.length += end - start
  }

  appendArray(source: Uint8Array): void {
    this.reserve(source.length)
    this.bytes.set(source, this.length)
    this.length += source.length
  }

  /** Appends the text as UTF-8. It was all ASCII if the buffer grew by exactly `text.length`. */
  appendText(text: string): void {
    const { length } = text
    const mostBytes = length < MIB ? length * 3 : Buffer.byteLength(text)
    this.reserve(mostBytes)
    if (length <= 32 && this.#tryAscii(text)) this.length += length
    else this.length += utf8Write.call(this.bytes, text, this.length, mostBytes)
  }

  appendUint32(value: number): void {
    this.reserve(4)
    this.view.setUint32(this.length, value, true)
    this.length += 4
  }

  appendUint53(value: number): void {
    this.reserve(8)
    setUint53(this.view, this.length, value)
    this.length += 8
  }

  appendFloat64(value: number): void {
    this.reserve(8)
    this.view.setFloat64(this.length, value, true)
    this.length += 8
  }

  /** A u32 length, then the bytes. */
  appendSized(slice: Slice): void {
    this.appendUint32(slice.length)
    this.append(slice, slice.start, slice.end)
  }

  /** Points `slice` at the whole content, and returns it. */
  asSlice(slice: Slice): Slice {
    slice.pointAt(this.bytes, this.view, 0, this.length)
    return slice
  }

  /** For short text, this loop is quicker than a call into C++. */
  #tryAscii(text: string): boolean {
    const { bytes, length } = this
    let seen = 0
    for (let index = 0; index < text.length; index++) {
      const unit = text.charCodeAt(index)
      seen |= unit
      bytes[length + index] = unit
    }
    return seen < 0x80
  }

  #reallocate(capacityBytes: number): void {
    const bytes = takeSpare(capacityBytes) ?? Buffer.allocUnsafeSlow(capacityBytes)
    this.bytes.copy(bytes, 0, 0, this.length)
    if (capacityBytes < this.bytes.length) spare = new WeakRef(this.bytes)
    this.bytes = bytes
    this.view = viewOf(bytes)
  }
}
