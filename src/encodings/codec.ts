import { Buffer } from 'node:buffer'
import { Transcoder } from 'level-transcoder'
import { describe, type ErrorCode, messageOf, SkipstoneError } from '../base/errors.js'
import type { Encoded, Format } from '../base/keys/entry.js'

/** What we use of a level-transcoder encoding. */
export interface Encoding {
  readonly commonName: string
  readonly format: string
  encode(data: unknown): unknown
  decode(data: Encoded): unknown
}

const isTextOrBytes = (data: unknown): boolean =>
  typeof data !== 'object' || (ArrayBuffer.isView(data) && (data as Uint8Array)[Symbol.toStringTag] === 'Uint8Array')
const isSpelt = (data: unknown, syntax: RegExp): boolean =>
  Buffer.isBuffer(data) || (typeof data === 'string' && syntax.test(data))

/** What each of level's encodings can give back. They take the rest without complaint, and garble it. */
const ACCEPTS = new Map<string, (data: unknown) => boolean>([
  ['utf8', isTextOrBytes],
  ['buffer', isTextOrBytes],
  ['view', isTextOrBytes],
  ['hex', (data) => isSpelt(data, /^[\da-f]*$/i) && (typeof data !== 'string' || data.length % 2 === 0)],
  ['base64', (data) => isSpelt(data, /^[\w+/-]*={0,2}$/)],
  ['json', (data) => !(data instanceof Promise)],
])

export function formatOf(levelFormat: unknown): Format {
  return levelFormat === 'utf8' ? 'utf8' : 'buffer'
}

/** Throws unless `option` is an encoding, or the name of one of level's. */
export function levelEncoding(option: unknown): Encoding {
  return new Transcoder(['utf8', 'buffer', 'view']).encoding(option as string)
}

const PLAIN_TEXT = levelEncoding('utf8')

/** Turns the user's keys, or values, into what is stored and back, with a coded error for what will not go. */
export class Codec<Data> {
  readonly format: Format
  readonly name: string
  readonly #encoding: Encoding
  readonly #role: 'key' | 'value'
  readonly #isPlainText: boolean
  readonly #accepts: ((data: unknown) => boolean) | undefined

  constructor(encoding: Encoding, role: 'key' | 'value') {
    this.format = formatOf(encoding.format)
    this.name = encoding.commonName
    this.#encoding = encoding
    this.#role = role
    this.#accepts = ACCEPTS.get(this.name)
    this.#isPlainText = encoding === PLAIN_TEXT
  }

  encode(data: Data): Encoded {
    return this.#isPlainText && typeof data === 'string' ? data : this.#encodeChecked(data)
  }

  decode(stored: Encoded): Data {
    if (this.#isPlainText) return stored as Data
    try {
      return this.#encoding.decode(stored) as Data
    } catch (error) {
      const message = `A stored ${this.#role} is not valid ${this.name}: ${messageOf(error)}. Check ${this.#role}Encoding`
      throw new SkipstoneError('LEVEL_DECODE_ERROR', message, error)
    }
  }

  #encodeChecked(data: unknown): Encoded {
    if (data === undefined || data === null || typeof data === 'function' || typeof data === 'symbol') {
      throw this.#invalid(`cannot be ${describe(data)}`)
    }
    if (this.#accepts?.(data) === false) {
      throw this.#invalid(`cannot be ${describe(data)} with the ${this.name} encoding`)
    }
    let encoded: unknown
    try {
      encoded = this.#encoding.encode(data)
    } catch (error) {
      throw this.#invalid(`could not be encoded as ${this.name}: ${messageOf(error)}`, error)
    }
    return asEncoded(encoded, this.#role)
  }

  #invalid(problem: string, cause?: unknown): SkipstoneError {
    return new SkipstoneError(codeFor(this.#role), `The ${this.#role} ${problem}`, cause)
  }
}

const codeFor = (role: 'key' | 'value'): ErrorCode => (role === 'key' ? 'LEVEL_INVALID_KEY' : 'LEVEL_INVALID_VALUE')

/** Checks what an encoding returned. */
export function asEncoded(data: unknown, role: 'key' | 'value'): Encoded {
  if (typeof data === 'string' || data instanceof Uint8Array) return data
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength)
  throw new SkipstoneError(codeFor(role), `The ${role} was encoded to ${describe(data)}, not to a string or bytes`)
}
