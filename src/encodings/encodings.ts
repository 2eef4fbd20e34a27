// The encodings that we add to level-transcoder's. What they write is part of the stored format.
import type { InPlaceFormat } from '../base/keys/entry.js'
import { BINARY_FORMAT } from './binary.js'
import { type Encoding, GUARDED_ENCODINGS, levelEncoding } from './level-encodings.js'
import { decodeMsgpack, decodeMsgpackInPlace, encodeMsgpack } from './msgpack/msgpack.js'
import { decodeOrdered, encodeOrdered } from './ordered.js'

const inPlace: InPlaceFormat = { decode: decodeMsgpackInPlace }
const msgpack = levelEncoding({ name: 'msgpack', format: BINARY_FORMAT, encode: encodeMsgpack, decode: decodeMsgpack })
const ordered = levelEncoding({ name: 'ordered', format: BINARY_FORMAT, encode: encodeOrdered, decode: decodeOrdered })

export const OWN_ENCODINGS: readonly Encoding[] = [Object.assign(msgpack, { inPlace }), ordered, ...GUARDED_ENCODINGS]

/** Left alone, an alias would put level's own encoding back under the common name. No option at all means text. */
const ALIASES = new Map<unknown, string>([
  [undefined, 'utf8'],
  ['utf-8', 'utf8'],
  ['binary', 'buffer'],
])

/** Ours for one of our names, and anything else as it is. */
export function withOwnEncodings<Option>(option: Option): Option {
  const name = ALIASES.get(option) ?? option
  return (OWN_ENCODINGS.find((encoding) => encoding.name === name) as Option | undefined) ?? option
}
