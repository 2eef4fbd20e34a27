// From what people type, in an argument or a field of JSON, to stored bytes. Nothing is rounded or replaced on the
// way: what cannot be stored as written is refused. `subject` names the thing in messages.
import { Buffer } from 'node:buffer'
import { describe, messageOf } from '../base/errors.js'
import { MIB } from '../base/limits.js'
import { resolveEncoding } from '../encodings/encoding-option.js'
import { badData, Failure } from './failure.js'
import { findInexactNumber, parseJson } from './json-text.js'

export const ENCODINGS = ['auto', 'utf8', 'json', 'msgpack', 'ordered', 'hex', 'base64'] as const
export type Encoding = (typeof ENCODINGS)[number]

/** The encodings that hold JavaScript values, exactly as the library has them. */
export const STRUCTURED = {
  msgpack: resolveEncoding('valueEncoding', 'msgpack'),
  ordered: resolveEncoding('keyEncoding', 'ordered'),
}
export type Structured = keyof typeof STRUCTURED

/** The largest value's base64 is longer than any string can be, so it is handled in pieces of this many bytes. */
export const PIECE_BYTES = 12 * MIB
const LONE_SURROGATE = /\p{Surrogate}/u

export function encodingNamed(subject: string, name: unknown, code = 'SKIPSTONE_USAGE'): Encoding {
  if (ENCODINGS.includes(name as Encoding)) return name as Encoding
  throw new Failure(code, `${subject} must be one of ${ENCODINGS.join(', ')}, not ${describe(name)}`)
}

/** `isImplied` says that a record chose the encoding, so the user may not have known to type JSON. */
export function bytesOfArgument(subject: string, text: string, encoding: Encoding, isImplied = false): Buffer {
  if (encoding === 'json' && !isImplied) return bytesOfJson(subject, Buffer.from(text), encoding)
  // A bare word is a string, but a mistyped object must not pass for one.
  const takesJson = encoding in STRUCTURED || encoding === 'json'
  const isJson = takesJson && (/^\s*["[{]/.test(text) || parseJson(text) !== undefined)
  return bytesOfJson(subject, Buffer.from(isJson ? text : JSON.stringify(text)), encoding)
}

/** `source` is the text of one JSON value, in UTF-8. */
export function bytesOfJson(subject: string, source: Buffer, encoding: Encoding): Buffer {
  if (encoding === 'base64' && isLongPlainString(source)) return bytesOfLongBase64(subject, source.subarray(1, -1))
  const text = source.toString()
  let data: unknown
  try {
    data = JSON.parse(text)
  } catch (error) {
    throw badData(`${subject} is not valid JSON (${messageOf(error)})`)
  }
  if (data === null) throw badData(`${subject} cannot be null`)
  if (encoding === 'msgpack' || encoding === 'ordered') return bytesOfStructure(subject, text, data, encoding)
  // The text itself is kept, and so is every digit of its numbers.
  if (encoding === 'json' || (encoding === 'auto' && typeof data !== 'string')) return source
  if (typeof data !== 'string') throw badData(`${subject} must be a string for ${encoding}, not ${describe(data)}`)
  if (encoding === 'hex') return bytesOfDigits(subject, data.replace(/^0x/, '').toLowerCase(), encoding)
  if (encoding === 'base64') return bytesOfDigits(subject, data, encoding)
  if (LONE_SURROGATE.test(data)) throw badData(`${subject} has half of a surrogate pair, which UTF-8 cannot hold`)
  return Buffer.from(data)
}

/** `Buffer.from` skips what it does not understand, so the result is checked by writing it back. */
function bytesOfDigits(subject: string, digits: string, encoding: 'hex' | 'base64'): Buffer {
  const bytes = Buffer.from(digits, encoding)
  const written = bytes.toString(encoding)
  if (written === digits || written.replace(/==?$/, '') === digits) return bytes
  throw badData(`${subject} is not valid ${encoding}: ${describe(digits)}`)
}

function isLongPlainString(source: Buffer): boolean {
  return source.length > PIECE_BYTES && source.indexOf('"') === 0 && !source.includes('\\')
}

function bytesOfLongBase64(subject: string, digits: Buffer): Buffer {
  const pieces: Buffer[] = []
  for (let at = 0; at < digits.length; at += PIECE_BYTES) {
    pieces.push(bytesOfDigits(subject, digits.toString('latin1', at, at + PIECE_BYTES), 'base64'))
  }
  return Buffer.concat(pieces)
}

function bytesOfStructure(subject: string, text: string, data: unknown, encoding: Structured): Buffer {
  const number = findInexactNumber(text)
  if (number !== undefined) {
    const change = `which ${encoding} would store as ${Number(number)}`
    throw badData(`${subject} has the number ${number.slice(0, 60)}, ${change}. Put it in quotes`)
  }

  let reason = 'it would read back as something else'
  try {
    const bytes = STRUCTURED[encoding].encode(data) as Buffer
    if (JSON.stringify(STRUCTURED[encoding].decode(bytes)) === JSON.stringify(data)) return bytes
  } catch (error) {
    reason = messageOf(error)
  }
  throw badData(`${subject} cannot be stored as ${encoding}: ${reason}`)
}
