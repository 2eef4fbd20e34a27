// Keys whose bytes sort as their values do: null, false, true, numbers, strings, bytes, and tuples of those.
//
//   null, false, true   | tag |
//   number              | tag | a big-endian double, with the sign bit flipped, or every bit if negative |
//   string, bytes       | tag | UTF-8 or the bytes, with 00 written as 01 01, and 01 as 01 02 |
//   tuple               | element | 00 | element | 00 | …
//
// As each element is closed, the bytes of a tuple are a prefix of exactly the tuples that start with its elements.
//
// The order is that of the ordered-binary package, which we do not use: it gives some different keys the same
// bytes, cannot write one over 8 KiB, and calls `eval` as it loads, which a renderer may forbid.
import { Buffer } from 'node:buffer'
import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { describe, SkipstoneError } from '../base/errors.js'

const END = 0x00
const ESCAPE = 0x01
/** With gaps, for more types. */
const Tag = { null: 0x02, false: 0x06, true: 0x07, number: 0x10, string: 0x20, bytes: 0x30 } as const
const NUMBER_BYTES = 8
const SIGN = 0x80
const LONE_SURROGATE = /\p{Surrogate}/u

const output = new ByteBuffer()
const double = Buffer.alloc(NUMBER_BYTES)

export function encodeOrdered(key: unknown): Buffer {
  output.reset()
  if (!Array.isArray(key)) appendElement(key)
  else {
    for (const element of key) {
      appendElement(element)
      appendByte(END)
    }
  }
  return Buffer.from(output.subarray())
}

function appendElement(element: unknown): void {
  if (typeof element === 'string') {
    if (LONE_SURROGATE.test(element)) throw notOrdered('a string with half of a surrogate pair')
    appendEscaped(Tag.string, Buffer.from(element))
  } else if (typeof element === 'number' && !Number.isNaN(element)) appendNumber(element)
  else if (typeof element === 'boolean') appendByte(element ? Tag.true : Tag.false)
  else if (element === null) appendByte(Tag.null)
  else if (element instanceof Uint8Array) appendEscaped(Tag.bytes, element)
  else if (Array.isArray(element)) throw notOrdered('a tuple within a tuple')
  else throw notOrdered(typeof element === 'bigint' ? 'a BigInt' : describe(element))
}

function notOrdered(what: string): SkipstoneError {
  const choices = 'numbers, strings, booleans, bytes, and flat arrays of those and null'
  return new SkipstoneError('LEVEL_INVALID_KEY', `An ordered key cannot hold ${what}. It takes ${choices}`)
}

function appendByte(byte: number): void {
  output.reserve(1)
  output.bytes[output.length++] = byte
}

function appendNumber(number: number): void {
  // As in a Map, -0 is the key 0.
  double.writeDoubleBE(number === 0 ? 0 : number)
  flip(double, number < 0)
  appendByte(Tag.number)
  output.appendArray(double)
}

function flip(bytes: Buffer, isNegative: boolean): void {
  if (!isNegative) bytes[0] ^= SIGN
  else for (let at = 0; at < NUMBER_BYTES; at++) bytes[at] ^= 0xff
}

function appendEscaped(tag: number, source: Uint8Array): void {
  appendByte(tag)
  output.reserve(2 * source.length)
  const { bytes } = output
  for (let at = 0; at < source.length; at++) {
    const byte = source[at]
    if (byte <= ESCAPE) bytes[output.length++] = ESCAPE
    bytes[output.length++] = byte <= ESCAPE ? byte + 1 : byte
  }
}

export function decodeOrdered(bytes: Buffer): unknown {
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

function endOfElement(bytes: Buffer, start: number): number {
  const tag = bytes[start]
  if (tag === Tag.number) return start + 1 + NUMBER_BYTES
  if (tag !== Tag.string && tag !== Tag.bytes) return start + 1
  const end = bytes.indexOf(END, start)
  return end < 0 ? bytes.length : end
}

function decodeElement(bytes: Buffer, start: number, end: number): unknown {
  const tag = bytes[start]
  if (tag === Tag.string) return unescaped(bytes.subarray(start + 1, end)).toString()
  if (tag === Tag.bytes) return Buffer.from(unescaped(bytes.subarray(start + 1, end)))
  if (tag === Tag.false || tag === Tag.true) return tag === Tag.true
  if (tag === Tag.null) return null
  if (tag !== Tag.number || end > bytes.length) throw new Error(`byte ${start} starts no element`)
  bytes.copy(double, 0, start + 1, end)
  flip(double, (double[0] & SIGN) === 0)
  return double.readDoubleBE()
}

function unescaped(source: Buffer): Buffer {
  if (!source.includes(ESCAPE)) return source
  const bytes = Buffer.allocUnsafe(source.length)
  let length = 0
  for (let at = 0; at < source.length; at++) bytes[length++] = source[at] === ESCAPE ? source[++at] - 1 : source[at]
  return bytes.subarray(0, length)
}
