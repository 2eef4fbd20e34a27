// A map's keys or values on their way into its heap and out: a Codec's results, measured, and staged as slices.
// Encodings go by name, since every thread must find the same one.
import { Buffer } from 'node:buffer'
import { ByteBuffer, type Bytes, utf8Slice } from '../base/bytes/byte-buffer.js'
import { Slice } from '../base/bytes/slice.js'
import { describe, SkipstoneError, valueTooLong } from '../base/errors.js'
import type { Encoded } from '../base/keys/entry.js'
import { keyTooLong } from '../base/keys/key-range.js'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../base/limits.js'
import { allocate, copyInto } from '../encodings/binary.js'
import { Codec, type Role } from '../encodings/codec.js'
import { resolveEncoding } from '../encodings/encoding-option.js'

const ENCODING_NAMES = [
  'utf8',
  'json',
  'msgpack',
  'ordered',
  'buffer',
  'view',
  'hex',
  'base64',
  'utf-8',
  'binary',
] as const
export type EncodingName = (typeof ENCODING_NAMES)[number]

const ROLES = {
  key: { maxBytes: MAX_KEY_BYTES, tooLong: keyTooLong },
  value: { maxBytes: MAX_VALUE_BYTES, tooLong: valueTooLong },
} as const

const SCRATCH_BYTES = 4096

export class MapCodec<Item> {
  readonly name: string
  readonly #role: (typeof ROLES)[Role]
  readonly #codec: Codec<Item>
  readonly #format: string
  readonly #scratch = new ByteBuffer(SCRATCH_BYTES)
  readonly #scratchSlice = new Slice()

  constructor(role: Role, name: EncodingName) {
    if (!ENCODING_NAMES.includes(name)) {
      const message = `${role}Encoding must be one of ${ENCODING_NAMES.join(', ')}, not ${describe(name)}`
      throw new SkipstoneError('LEVEL_ENCODING_NOT_FOUND', message)
    }
    const encoding = resolveEncoding(`${role}Encoding`, name)
    this.#role = ROLES[role]
    this.#codec = new Codec(encoding, role)
    this.name = this.#codec.name
    this.#format = encoding.format
  }

  /** May run the user's code, such as a `toJSON`. */
  encode(item: Item): Encoded {
    const { maxBytes, tooLong } = this.#role
    const encoded = this.#codec.encode(item)
    if (3 * encoded.length > maxBytes && Buffer.byteLength(encoded) > maxBytes)
      throw tooLong(Buffer.byteLength(encoded))
    return encoded
  }

  /** A copy of the bytes, good until the next call. */
  slice(encoded: Encoded): Slice {
    if (3 * encoded.length > SCRATCH_BYTES) return Slice.of(bufferOf(encoded))
    const scratch = this.#scratch
    scratch.length = 0
    if (typeof encoded === 'string') scratch.appendText(encoded)
    else scratch.appendArray(encoded)
    return scratch.asSlice(this.#scratchSlice)
  }

  /** Bytes in the result own their whole ArrayBuffer. */
  decode(source: Bytes, start: number, end: number): Item {
    const { bytes } = source
    if (this.#format === 'utf8') return this.#codec.decode(utf8Slice.call(bytes, start, end))
    const { format } = this.#codec
    const decoded = typeof format === 'object' ? format.decode(source, start, end) : undefined
    if (decoded !== undefined) return decoded as Item
    const copy = this.#format === 'view' ? new Uint8Array(end - start) : allocate(end - start)
    return this.#codec.decode(copyInto(copy, bytes, start))
  }
}

/** Always a copy. */
export function bufferOf(encoded: Encoded): Buffer {
  return typeof encoded === 'string' ? Buffer.from(encoded, 'utf8') : Buffer.from(encoded)
}
