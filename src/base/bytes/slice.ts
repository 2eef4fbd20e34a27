import { Buffer } from 'node:buffer'

const NO_BYTES = Buffer.alloc(0)
const NO_VIEW = viewOf(NO_BYTES)

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}

/**
 * The bytes from `start` up to `end` of a buffer that someone else owns. Hot paths point one slice at
 * key after key, since a `subarray` would allocate each time. `view` covers exactly what `bytes` does.
 */
export class Slice {
  bytes: Buffer
  view: DataView
  start: number
  end: number

  constructor(bytes: Buffer = NO_BYTES, view: DataView = NO_VIEW, start = 0, end = 0) {
    this.bytes = bytes
    this.view = view
    this.start = start
    this.end = end
  }

  static of(bytes: Buffer): Slice {
    return new Slice(bytes, viewOf(bytes), 0, bytes.length)
  }

  get length(): number {
    return this.end - this.start
  }

  pointAt(bytes: Buffer, view: DataView, start: number, end: number): void {
    this.bytes = bytes
    this.view = view
    this.start = start
    this.end = end
  }

  /** The same bytes, not copied. */
  subarray(): Buffer {
    return this.bytes.subarray(this.start, this.end)
  }

  /** A slice that owns a copy of these bytes. */
  clone(): Slice {
    return Slice.of(Buffer.from(this.subarray()))
  }
}

/** Byte order: negative when `a` sorts first, zero when they are equal. */
export function compare(a: Slice, b: Slice): number {
  return compareBytes(a.view, a.start, a.end - a.start, b.view, b.start, b.end - b.start)
}

/** Four bytes a step. For keys, this beats the call into C++ that `Buffer.compare` costs. */
export function compareBytes(
  a: DataView,
  aStart: number,
  aLength: number,
  b: DataView,
  bStart: number,
  bLength: number,
): number {
  const shared = Math.min(aLength, bLength)
  let at = 0
  for (; at + 4 <= shared; at += 4) {
    const aWord = a.getUint32(aStart + at)
    const bWord = b.getUint32(bStart + at)
    if (aWord !== bWord) return aWord < bWord ? -1 : 1
  }
  for (; at < shared; at++) {
    const difference = a.getUint8(aStart + at) - b.getUint8(bStart + at)
    if (difference !== 0) return difference
  }
  return aLength - bLength
}

export function commonPrefixLength(a: Slice, b: Slice): number {
  const shared = Math.min(a.length, b.length)
  let at = 0
  while (at < shared && a.bytes[a.start + at] === b.bytes[b.start + at]) at++
  return at
}

/**
 * The four bytes at `start`, padded with zeros past `end`, as a signed integer that sorts as they do.
 * Keys with different heads are ordered by them; equal heads say nothing.
 */
export function headAt(view: DataView, start: number, end: number): number {
  if (start + 4 <= end) return view.getInt32(start) ^ 0x80000000
  if (start >= end) return -0x80000000
  if (end >= 4) return (view.getInt32(end - 4) << (8 * (start + 4 - end))) ^ 0x80000000
  let head = 0
  for (let at = start, shift = 24; at < end; at++, shift -= 8) head |= view.getUint8(at) << shift
  return head ^ 0x80000000
}
