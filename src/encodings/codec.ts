import { describe, type ErrorCode, messageOf, SkipstoneError } from '../base/errors.js'
import type { Encoded, Format } from '../base/keys/entry.js'
import { isReserved } from '../base/keys/reserved.js'
import { bytesOf, isDetached, isDetachedBinary } from './binary.js'
import { checkNothingEmptied } from './json.js'
import { ACCEPTS, type Encoding, isPlainText } from './level-encodings.js'

export type { Encoding }

export type Role = 'key' | 'value'

export function formatOf(levelFormat: unknown): 'utf8' | 'buffer' {
  return levelFormat === 'utf8' ? 'utf8' : 'buffer'
}

/** Turns the user's keys, or values, into what is stored and back, with a coded error for what will not go. */
export class Codec<Data> {
  /** What to ask a read for. Its result goes to `decode`. */
  readonly format: Format
  readonly name: string
  readonly #encoding: Encoding
  readonly #role: Role
  readonly #isPlainText: boolean
  readonly #readsInPlace: boolean
  readonly #accepts: ((data: unknown) => boolean) | undefined

  constructor(encoding: Encoding, role: Role) {
    this.format = encoding.inPlace ?? formatOf(encoding.format)
    this.name = encoding.commonName
    this.#encoding = encoding
    this.#role = role
    this.#accepts = ACCEPTS.get(this.name)
    this.#isPlainText = isPlainText(encoding)
    this.#readsInPlace = encoding.inPlace !== undefined
  }

  /** The result may be the user's own buffer, so it must be copied before the call that took it returns. */
  encode(data: Data): Encoded {
    return this.#isPlainText && typeof data === 'string' ? data : this.#encodeChecked(data)
  }

  decode(stored: Encoded): Data {
    if (this.#isPlainText || (this.#readsInPlace && !ArrayBuffer.isView(stored))) return stored as Data
    try {
      return this.#encoding.decode(stored) as Data
    } catch (error) {
      const message = `A stored ${this.#role} is not valid ${this.name}: ${messageOf(error)}. Check ${this.#role}Encoding`
      throw new SkipstoneError('LEVEL_DECODE_ERROR', message, error)
    }
  }

  #encodeChecked(data: unknown): Encoded {
    if (data === undefined || data === null || typeof data === 'function' || typeof data === 'symbol') {
      throw invalid(this.#role, `cannot be ${describe(data)}`)
    }
    if (isDetachedBinary(data)) throw invalid(this.#role, 'cannot be a detached buffer')
    if (this.#accepts?.(data) === false) {
      throw invalid(this.#role, `cannot be ${describe(data)} with the ${this.name} encoding`)
    }
    let encoded: unknown
    try {
      encoded = this.#encoding.encode(data)
      if (this.name === 'json' && typeof encoded === 'string') checkNothingEmptied(data, encoded)
    } catch (error) {
      throw invalid(this.#role, `could not be encoded as ${this.name}: ${messageOf(error)}`, error)
    }
    return asEncoded(encoded, this.#role)
  }
}

function invalid(role: Role, problem: string, cause?: unknown): SkipstoneError {
  const code: ErrorCode = role === 'key' ? 'LEVEL_INVALID_KEY' : 'LEVEL_INVALID_VALUE'
  return new SkipstoneError(code, `The ${role} ${problem}`, cause)
}

/** Checks what an encoding returned. */
export function asEncoded(data: unknown, role: Role): Encoded {
  if (typeof data === 'string') return data
  const bytes = data instanceof Uint8Array && data.length > 0 ? data : asBytes(data, role)
  if (role === 'key' && isReserved(bytes)) throw invalid(role, "is in the range that is kept for the store's records")
  return bytes
}

function asBytes(data: unknown, role: Role): Uint8Array {
  if (!ArrayBuffer.isView(data)) throw invalid(role, `was encoded to ${describe(data)}, not to a string or bytes`)
  if (isDetached(data)) throw invalid(role, 'cannot be a detached buffer')
  return bytesOf(data)
}
