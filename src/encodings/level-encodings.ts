// level-transcoder's encodings, and what each of them can really hold.
import { Transcoder } from 'level-transcoder'
import { SkipstoneError } from '../base/errors.js'
import type { Encoded, InPlaceFormat } from '../base/keys/entry.js'
import { isBuffer, isDetachedBinary, ownCopy, typedArrayName } from './binary.js'

/** What we use of a level-transcoder encoding. */
export interface Encoding {
  readonly name: string
  readonly commonName: string
  readonly format: string
  /** For one of ours that can decode stored bytes without a copy. */
  readonly inPlace?: InPlaceFormat
  encode(data: unknown): unknown
  decode(data: Encoded): unknown
  /** The same encoding, to and from a Uint8Array. */
  createViewTranscoder(): Encoding
}

/** Throws unless `option` is an encoding, or the name of one of level's. */
export function levelEncoding(option: unknown): Encoding {
  return new Transcoder(['utf8', 'buffer', 'view']).encoding(option as string) as Encoding
}

const isTextOrBytes = (data: unknown): boolean => typeof data !== 'object' || typedArrayName(data) === 'Uint8Array'
const isSpelt = (data: unknown, syntax: RegExp): boolean =>
  isBuffer(data) || (typeof data === 'string' && syntax.test(data))

/** What each encoding of text or bytes can give back. They take the rest without complaint, and garble it. */
export const ACCEPTS = new Map<string, (data: unknown) => boolean>([
  ['utf8', isTextOrBytes],
  ['buffer', isTextOrBytes],
  ['view', isTextOrBytes],
  ['hex', (data) => isSpelt(data, /^[\da-f]*$/i) && (typeof data !== 'string' || data.length % 2 === 0)],
  ['base64', (data) => isSpelt(data, /^[\w+/-]*={0,2}$/)],
])

/**
 * abstract-level encodes before it calls us and decodes after, so only an encoding can mend these two things.
 * Level's own would store a detached buffer as empty, or throw at it with no code. And a sublevel's key is a view of
 * the stored key, from after the prefix, where bytes that are read must own their buffer.
 */
function guarded({ name, format, encode, decode }: Encoding): Encoding {
  const checked = (data: unknown): unknown => {
    if (isDetachedBinary(data)) throw new SkipstoneError('LEVEL_INVALID_VALUE', 'A detached buffer cannot be encoded')
    return encode(data)
  }
  const owned = (bytes: Uint8Array): Uint8Array => (bytes.byteOffset > 0 ? ownCopy(bytes, 0, bytes.length) : bytes)
  return levelEncoding({ name, format, encode: checked, decode: name === 'buffer' || name === 'view' ? owned : decode })
}

/** level's encodings of text and bytes, under their own names. */
export const GUARDED_ENCODINGS: readonly Encoding[] = Array.from(ACCEPTS.keys(), (name) => guarded(levelEncoding(name)))

const PLAIN_TEXT = [levelEncoding('utf8'), GUARDED_ENCODINGS.find(({ name }) => name === 'utf8')]

/** Whether it leaves a string as it is, both ways. A user's encoding may have taken the name. */
export function isPlainText(encoding: Encoding): boolean {
  return PLAIN_TEXT.includes(encoding)
}
