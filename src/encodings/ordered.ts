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
import { describe, SkipstoneError } from '../base/errors.js'
import { allocate, copyInto, isDetached, ownCopy, sourceOf, typedArrayName } from './binary.js'
import { ByteWriter } from './byte-writer.js'
import { readUtf8 } from './text-reader.js'

const END = 0x00
const ESCAPE = 0x01
/** With gaps, for more types. */
const Tag = { null: 0x02, false: 0x06, true: 0x07, number: 0x10, string: 0x20, bytes: 0x30 } as const
const NUMBER_BYTES = 8
const SIGN = 0x80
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
  else if (typeof element === 'number' && !Number.isNaN(element)) appendNumber(element)
  else if (typeof element === 'boolean') output.byte(element ? Tag.true : Tag.false)
  else if (element === null) output.byte(Tag.null)
  else if (typedArrayName(element) === 'Uint8Array') appendBytes(element as Uint8Array)
  else if (Array.isArray(element)) throw notOrdered('a tuple within a tuple')
  else throw notOrdered(typeof element === 'bigint' ? 'a BigInt' : describe(element))
}

function notOrdered(what: string): SkipstoneError {
  const choices = 'numbers, strings, booleans, bytes, and flat arrays of those and null'
  return new SkipstoneError('LEVEL_INVALID_KEY', `An ordered key cannot hold ${what}. It takes ${choices}`)
}

function appendNumber(number: number): void {
  // As in a Map, -0 is the key 0.
  double.view.setFloat64(0, number === 0 ? 0 : number)
  flip(double.bytes, number < 0)
  output.byte(Tag.number)
  output.append(double.bytes)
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
  if (tag === Tag.number) return start + 1 + NUMBER_BYTES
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
  if (tag !== Tag.number || end > bytes.length) throw new Error(`byte ${start} starts no element`)
  copyInto(double.bytes, bytes, start + 1)
  flip(double.bytes, (double.bytes[0] & SIGN) === 0)
  return double.view.getFloat64(0)
}
