// Keys whose bytes sort as their values do: null, false, true, numbers, Dates, BigInts, strings, bytes, and tuples of those.
//
//   null, false, true   | tag |
//   number, Date        | tag | a big-endian double, with the sign bit flipped, or every bit if negative |
//   BigInt              | tag | length | its magnitude, big-endian |, with every bit after the tag flipped if negative
//                       The length is 80 plus the count of bytes, or from 127 on, ff and that count as a big-endian u32
//   string, bytes       | tag | UTF-8 or the bytes, with 00 written as 01 01, and 01 as 01 02 |
//   tuple               | element | 00 | element | 00 | …
//
// As each element is closed, the bytes of a tuple are a prefix of exactly the tuples that start with its elements.
//
// The order is that of the ordered-binary package, which we do not use: it gives some different keys the same
// bytes, cannot write one over 8 KiB, and calls `eval` as it loads, which a renderer may forbid.
import { describe, SkipstoneError } from '../base/errors.js'
import { allocate, copyInto, isDetached, ownCopy, sourceOf, typedArrayName } from './binary.js'
import { ancestryOf } from './built-ins.js'
import { ByteWriter } from './byte-writer.js'
import { readUtf8 } from './text-reader.js'

const END = 0x00
const ESCAPE = 0x01
/** With gaps, for more types. */
const Tag = {
  null: 0x02,
  false: 0x06,
  true: 0x07,
  number: 0x10,
  date: 0x14,
  bigint: 0x18,
  string: 0x20,
  bytes: 0x30,
} as const
const NUMBER_BYTES = 8
const SIGN = 0x80
const LONG_LENGTH = 0xff
const LONG_LENGTH_BYTES = 4
const LONE_SURROGATE = /\p{Surrogate}/u

const output = new ByteWriter()
const double = sourceOf(new Uint8Array(NUMBER_BYTES))

export function encodeOrdered(key: unknown): Uint8Array {
  output.discard()
  if (!Array.isArray(key)) appendElement(key)
  else {
    for (const element of key) {
      appendElement(element)
      output.byte(END)
    }
  }
  return output.finish()
}

function appendElement(element: unknown): void {
  if (typeof element === 'string') appendString(element)
  else if (typeof element === 'number' && !Number.isNaN(element)) appendDouble(Tag.number, element)
  else if (typeof element === 'bigint') appendBigInt(element)
  else if (typeof element === 'boolean') output.byte(element ? Tag.true : Tag.false)
  else if (element === null) output.byte(Tag.null)
  else if (typedArrayName(element) === 'Uint8Array') appendBytes(element as Uint8Array)
  else if (Array.isArray(element)) throw notOrdered('a tuple within a tuple')
  else if (typeof element === 'object' && ancestryOf(element).kind === 'Date') appendDate(element as Date)
  else throw notOrdered(describe(element))
}

function notOrdered(what: string): SkipstoneError {
  const choices = 'numbers, Dates, BigInts, strings, booleans, bytes, and flat arrays of those and null'
  return new SkipstoneError('LEVEL_INVALID_KEY', `An ordered key cannot hold ${what}. It takes ${choices}`)
}

function appendDouble(tag: number, number: number): void {
  // As in a Map, -0 is the key 0.
  double.view.setFloat64(0, number === 0 ? 0 : number)
  flip(double.bytes, number < 0)
  output.byte(tag)
  output.append(double.bytes)
}

function appendDate(date: Date): void {
  const time = date.getTime()
  if (Number.isNaN(time)) throw notOrdered('an invalid Date')
  appendDouble(Tag.date, time)
}

function appendBigInt(integer: bigint): void {
  const mask = integer < 0n ? 0xff : 0
  const digits = integer === 0n ? '' : (integer < 0n ? -integer : integer).toString(16)
  const length = Math.ceil(digits.length / 2)
  const header = Math.min(SIGN + length, LONG_LENGTH)
  const longLength = header === LONG_LENGTH ? length.toString(16).padStart(2 * LONG_LENGTH_BYTES, '0') : ''
  const hex = longLength + digits.padStart(2 * length, '0')
  output.byte(Tag.bigint)
  output.byte(header ^ mask)
  for (let at = 0; at < hex.length; at += 2) output.byte(Number.parseInt(hex.slice(at, at + 2), 16) ^ mask)
}

function flip(bytes: Uint8Array, isNegative: boolean): void {
  if (!isNegative) bytes[0] ^= SIGN
  else for (let at = 0; at < NUMBER_BYTES; at++) bytes[at] ^= 0xff
}

function appendString(text: string): void {
  if (LONE_SURROGATE.test(text)) throw notOrdered('a string with half of a surrogate pair')
  output.byte(Tag.string)
  output.reserve(3 * text.length)
  const start = output.at
  output.at = output.textAt(start, text)
  escapeLast(output.at - start)
}

function appendBytes(bytes: Uint8Array): void {
  if (isDetached(bytes)) throw notOrdered('a detached buffer')
  output.byte(Tag.bytes)
  output.append(bytes)
  escapeLast(bytes.length)
}

/** In place, from the end backwards. */
function escapeLast(sizeBytes: number): void {
  let shift = countToEscape(output.bytes, output.at - sizeBytes, output.at)
  output.reserve(shift)
  const { bytes, at: end } = output
  output.at += shift
  for (let at = end - 1; shift > 0; at--) {
    const byte = bytes[at]
    bytes[at + shift] = byte <= ESCAPE ? byte + 1 : byte
    if (byte <= ESCAPE) bytes[at + --shift] = ESCAPE
  }
}

function countToEscape(bytes: Uint8Array, start: number, end: number): number {
  let count = 0
  for (let at = start; at < end; at++) if (bytes[at] <= ESCAPE) count++
  return count
}

export function decodeOrdered(bytes: Uint8Array): unknown {
  const elements: unknown[] = []
  for (let start = 0; start < bytes.length; ) {
    const end = endOfElement(bytes, start)
    const element = decodeElement(bytes, start, end)
    if (start === 0 && end === bytes.length) return element
    if (bytes[end] !== END) throw new Error(`the element at byte ${start} has no end`)
    elements.push(element)
    start = end + 1
  }
  return elements
}

function endOfElement(bytes: Uint8Array, start: number): number {
  const tag = bytes[start]
  if (tag === Tag.number || tag === Tag.date) return start + 1 + NUMBER_BYTES
  if (tag === Tag.bigint) return magnitudeOf(bytes, start).end
  let end = start + 1
  if (tag === Tag.string || tag === Tag.bytes) while (end < bytes.length && bytes[end] !== END) end++
  return end
}

function decodeElement(bytes: Uint8Array, start: number, end: number): unknown {
  const tag = bytes[start]
  if (tag === Tag.string || tag === Tag.bytes) {
    const take = tag === Tag.string ? readUtf8 : ownCopy
    if (countToEscape(bytes, start + 1, end) === 0) return take(bytes, start + 1, end)
    const plain = allocate(end - start)
    let length = 0
    for (let at = start + 1; at < end; at++) plain[length++] = bytes[at] === ESCAPE ? bytes[++at] - 1 : bytes[at]
    return take(plain, 0, length)
  }
  if (tag === Tag.false || tag === Tag.true) return tag === Tag.true
  if (tag === Tag.null) return null
  const isKnown = tag === Tag.number || tag === Tag.date || tag === Tag.bigint
  if (!isKnown || end > bytes.length) throw new Error(`byte ${start} starts no element`)
  if (tag === Tag.bigint) return decodeBigInt(bytes, start)
  copyInto(double.bytes, bytes, start + 1)
  flip(double.bytes, (double.bytes[0] & SIGN) === 0)
  const number = double.view.getFloat64(0)
  return tag === Tag.date ? new Date(number) : number
}

/** Of the BigInt whose tag is at `tagAt`. `mask` undoes the flipping of a negative one. */
function magnitudeOf(bytes: Uint8Array, tagAt: number): { start: number; end: number; mask: number } {
  const mask = bytes[tagAt + 1] >= SIGN ? 0 : 0xff
  const header = bytes[tagAt + 1] ^ mask
  const start = tagAt + 2 + (header === LONG_LENGTH ? LONG_LENGTH_BYTES : 0)
  let length = header === LONG_LENGTH ? 0 : header - SIGN
  for (let at = tagAt + 2; at < start; at++) length = 256 * length + (bytes[at] ^ mask)
  return { start, end: start + length, mask }
}

function decodeBigInt(bytes: Uint8Array, tagAt: number): bigint {
  const { start, end, mask } = magnitudeOf(bytes, tagAt)
  let hex = '0x0'
  for (let at = start; at < end; at++) hex += (bytes[at] ^ mask).toString(16).padStart(2, '0')
  return mask === 0 ? BigInt(hex) : -BigInt(hex)
}
