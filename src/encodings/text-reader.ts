// UTF-8 to strings, with few calls into C++, each of which costs as much as a hundred bytes of looping.
// The bytes may be changing under us. V8's own decoder reads its input twice, so it is only ever given a copy.
import { KIB } from '../base/limits.js'
import { allocate, latin1Slice, ownCopy, ucs2Slice } from './binary.js'

/** ASCII strings are cut from one Latin-1 decoding of this much of the value, which a kept string keeps alive. */
const WINDOW_BYTES = 4 * KIB
const LOOP_TEXT_BYTES = 4 * KIB
/** Up to this many characters, passing them as arguments beats the call into C++. */
const ARGUMENT_UNITS = 24
const HIGH_BITS = 0x80808080 | 0
const IS_LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1

const unitBytes = allocate(2 * LOOP_TEXT_BYTES)
const units = new Uint16Array(unitBytes.buffer)
const argumentLists = Array.from({ length: ARGUMENT_UNITS + 1 }, (_, count) => Array.from({ length: count }, () => 0))
let textDecoder: InstanceType<typeof TextDecoder> | undefined

/** Reads the strings of one value, from first to last. */
export class TextReader {
  #window = ''
  #windowStart = 0
  #windowEnd = 0

  /** The value ends at `valueEnd`, and no string holds on to anything outside it. */
  read(bytes: Uint8Array, view: DataView, start: number, end: number, valueEnd: number): string {
    if (latin1Slice === undefined || !isAscii(view, start, end)) return readUtf8(bytes, start, end)
    if (end > this.#windowEnd) {
      this.#windowStart = start
      this.#windowEnd = Math.max(end, Math.min(start + WINDOW_BYTES, valueEnd))
      this.#window = latin1Slice.call(bytes, start, this.#windowEnd)
    }
    return this.#window.slice(start - this.#windowStart, end - this.#windowStart)
  }

  /** Must be called between values. */
  reset(): void {
    this.#window = ''
    this.#windowEnd = 0
  }
}

/** Words may overlap, so that most strings take no loop. */
function isAscii(view: DataView, start: number, end: number): boolean {
  if (end - start < 4) {
    return start === end || (view.getUint8(start) | view.getUint8((start + end) >> 1) | view.getUint8(end - 1)) < 0x80
  }
  let seen = view.getInt32(start, true) | view.getInt32(end - 4, true)
  if (end - start > 8 && (seen & HIGH_BITS) === 0) {
    seen = view.getInt32(start + 4, true) | view.getInt32(end - 8, true)
    let at = start + 8
    for (; at + 16 <= end; at += 16) {
      seen |= view.getInt32(at, true) | view.getInt32(at + 4, true)
      seen |= view.getInt32(at + 8, true) | view.getInt32(at + 12, true)
    }
    if (at < end - 8) seen |= view.getInt32(at, true) | view.getInt32(at + 4, true)
  }
  return (seen & HIGH_BITS) === 0
}

/** A string of its own. What is not UTF-8 becomes U+FFFD. */
export function readUtf8(bytes: Uint8Array, start: number, end: number): string {
  const count = end - start > LOOP_TEXT_BYTES ? -1 : decodeUnits(bytes, start, end)
  if (count >= 0 && count <= ARGUMENT_UNITS) return fewUnits(count)
  if (count >= 0 && ucs2Slice !== undefined && IS_LITTLE_ENDIAN) return ucs2Slice.call(unitBytes, 0, 2 * count)
  textDecoder ??= new TextDecoder('utf-8', { ignoreBOM: true })
  return textDecoder.decode(ownCopy(bytes, start, end))
}

function fewUnits(count: number): string {
  if (count === 1) return String.fromCharCode(units[0])
  if (count === 2) return String.fromCharCode(units[0], units[1])
  if (count === 3) return String.fromCharCode(units[0], units[1], units[2])
  if (count === 4) return String.fromCharCode(units[0], units[1], units[2], units[3])
  const list = argumentLists[count]
  for (let index = 0; index < count; index++) list[index] = units[index]
  return String.fromCharCode.apply(undefined, list)
}

/** Leaves UTF-16 in `units`, and returns how many there are, or -1 if the bytes are not well formed. */
function decodeUnits(bytes: Uint8Array, start: number, end: number): number {
  let count = 0
  for (let at = start; at < end; ) {
    let point = bytes[at++]
    if (point >= 0x80) {
      // A continuation byte is 10xxxxxx, so with its top bit flipped it is below 0x40.
      if (at >= end || point < 0xc2) return -1
      const second = bytes[at++] ^ 0x80
      if (point < 0xe0) {
        if (second > 0x3f) return -1
        point = ((point & 0x1f) << 6) | second
      } else if (point < 0xf0) {
        if (at >= end) return -1
        const third = bytes[at++] ^ 0x80
        point = ((point & 0x0f) << 12) | (second << 6) | third
        if ((second | third) > 0x3f || point < 0x800 || (point & 0xf800) === 0xd800) return -1
      } else {
        if (at + 1 >= end) return -1
        const third = bytes[at++] ^ 0x80
        const fourth = bytes[at++] ^ 0x80
        point = ((point & 0x0f) << 18) | (second << 12) | (third << 6) | fourth
        if ((second | third | fourth) > 0x3f || point < 0x10000 || point > 0x10ffff) return -1
        units[count++] = 0xd800 | ((point - 0x10000) >> 10)
        point = 0xdc00 | (point & 0x3ff)
      }
    }
    units[count++] = point
  }
  return count
}
