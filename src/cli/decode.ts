// From stored bytes to what is printed. Where no record says what they are, `auto` goes by the bytes.
import { type Buffer, isUtf8 } from 'node:buffer'
import { inspect } from 'node:util'
import { MIB } from '../base/limits.js'
import type { Reads } from '../store/types.js'
import { type Encoding, PIECE_BYTES, STRUCTURED, type Structured } from './encode.js'
import { parseJson } from './json-text.js'

export type Decoded =
  | { readonly as: 'utf8' | 'json'; readonly bytes: Buffer; readonly text: string }
  | { readonly as: Structured; readonly bytes: Buffer; readonly data: unknown }
  | { readonly as: 'hex' | 'base64' | 'bytes'; readonly bytes: Buffer }

/** Undefined if the bytes are not in the encoding that was asked for. */
export type Decoder = (bytes: Buffer) => Decoded | undefined

const SAMPLE_VALUES = 16
const SAMPLE_BYTES = MIB
const FIRST_NON_ASCII = 0x80

export function keyDecoder(encoding: Encoding): Decoder {
  return (bytes) => (encoding === 'auto' ? (asText(bytes) ?? { as: 'bytes', bytes }) : decodeAs(encoding, bytes))
}

export function namedDecoder(encoding: Exclude<Encoding, 'auto'>): Decoder {
  return (bytes) => decodeAs(encoding, bytes)
}

/** A few values are both text and msgpack, in which "7" is 55. */
export function guessingDecoder(prefersMsgpack: boolean): Decoder {
  return (bytes) =>
    (prefersMsgpack ? asStructure('msgpack', bytes) : undefined) ??
    asJsonContainer(bytes) ??
    asText(bytes) ??
    asCanonical('msgpack', bytes) ?? { as: 'bytes', bytes }
}

/** Goes by the value of `key` if that is plainly one or the other, and else by most of the values on either side. */
export function holdsMsgpack(store: Reads<Buffer, Buffer>, key?: Buffer, prefix?: Buffer): boolean {
  const own = key && store.get(key)
  let votes = own ? voteOf(own) : 0
  if (votes !== 0) return votes > 0
  for (const side of key ? [{ gt: key }, { lt: key, reverse: true }] : [{}]) {
    let sampledBytes = 0
    for (const value of store.values({ ...side, prefix, limit: SAMPLE_VALUES })) {
      votes += voteOf(value)
      sampledBytes += value.length
      if (sampledBytes > SAMPLE_BYTES) break
    }
  }
  return votes > 0
}

/** 1 for msgpack, -1 for anything else, and 0 for what could be text or msgpack. */
function voteOf(bytes: Buffer): number {
  if (asCanonical('msgpack', bytes) === undefined) return -1
  return isUtf8(bytes) && !/\p{Cc}/u.test(bytes.toString()) ? 0 : 1
}

function decodeAs(encoding: Exclude<Encoding, 'auto'>, bytes: Buffer): Decoded | undefined {
  if (encoding === 'utf8') return asText(bytes)
  if (encoding === 'json') return asJson(bytes)
  if (encoding === 'msgpack') return asStructure(encoding, bytes)
  // `ordered` reads some bytes that it would never write.
  return encoding === 'ordered' ? asCanonical(encoding, bytes) : { as: encoding, bytes }
}

function asText(bytes: Buffer): Decoded | undefined {
  return isUtf8(bytes) ? { as: 'utf8', bytes, text: bytes.toString() } : undefined
}

function asJson(bytes: Buffer): Decoded | undefined {
  const text = isUtf8(bytes) ? bytes.toString() : ''
  return parseJson(text) === undefined ? undefined : { as: 'json', bytes, text }
}

/** An object or array that can stand in a line of JSON as it is. Text such as `1` stays a string. */
function asJsonContainer(bytes: Buffer): Decoded | undefined {
  const ends = String.fromCharCode(bytes[0], bytes[bytes.length - 1])
  const decoded = ends === '{}' || ends === '[]' ? asJson(bytes) : undefined
  return decoded?.as === 'json' && fitsInLine(decoded.text) ? decoded : undefined
}

function fitsInLine(json: string): boolean {
  return !/[\t\n\r]/.test(json) && json === json.trim()
}

function asStructure(as: Structured, bytes: Buffer): (Decoded & { data: unknown }) | undefined {
  // In msgpack such a byte is a whole value. This spares most text the cost of an exception.
  if (as === 'msgpack' && bytes.length > 1 && bytes[0] < FIRST_NON_ASCII) return undefined
  const data = attempt(() => STRUCTURED[as].decode(bytes))
  return data === undefined || data === null ? undefined : { as, bytes, data }
}

/** Only if the library would have written just these bytes, which other binary data seldom is by chance. */
function asCanonical(as: Structured, bytes: Buffer): Decoded | undefined {
  const decoded = asStructure(as, bytes)
  return decoded && encodesTo(bytes, as, decoded.data) ? decoded : undefined
}

function encodesTo(bytes: Buffer, as: Structured, data: unknown): boolean {
  return attempt(() => bytes.equals(STRUCTURED[as].encode(data) as Buffer)) === true
}

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

/** JSON from which `import` makes the same bytes again, if there is any. */
export function exactJson(decoded: Decoded): string | undefined {
  switch (decoded.as) {
    case 'utf8':
      return JSON.stringify(decoded.text)
    case 'json':
      return fitsInLine(decoded.text) && decoded.text !== 'null' ? decoded.text : undefined
    case 'hex':
      return `"${decoded.bytes.toString('hex')}"`
    case 'msgpack':
    case 'ordered': {
      const json = attempt(() => JSON.stringify(decoded.data))
      const isExact = json !== undefined && json !== 'null' && encodesTo(decoded.bytes, decoded.as, JSON.parse(json))
      return isExact ? json : undefined
    }
    default:
      return undefined
  }
}

/** JSON for reading, in which a Date is a string and a Set is an array. Undefined for plain bytes. */
export function readableJson(decoded: Decoded): string | undefined {
  if (decoded.as === 'json') return decoded.text.replace(/[\t\n\r]/g, ' ').trim()
  return 'data' in decoded ? attempt(() => JSON.stringify(decoded.data, nearestJson)) : exactJson(decoded)
}

function nearestJson(this: Record<string, unknown>, name: string, value: unknown): unknown {
  // A Buffer's `toJSON` has already been applied to `value`.
  const original = this[name]
  if (original instanceof Map || original instanceof Set) return [...original]
  if (ArrayBuffer.isView(original)) return Array.from(original as Uint8Array)
  const hasNoJson = typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))
  return hasNoJson || value instanceof RegExp || value instanceof Error ? String(value) : value
}

const WHOLE = { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity, compact: true }

export function readableText(decoded: Decoded): string {
  if ('text' in decoded) return decoded.text
  if (!('data' in decoded)) {
    return decoded.as === 'bytes' ? `0x${decoded.bytes.toString('hex')}` : decoded.bytes.toString(decoded.as)
  }
  return typeof decoded.data === 'string' ? decoded.data : (exactJson(decoded) ?? inspect(decoded.data, WHOLE))
}

export function* base64Pieces(bytes: Buffer): Generator<string> {
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield bytes.toString('base64', at, at + PIECE_BYTES)
}
