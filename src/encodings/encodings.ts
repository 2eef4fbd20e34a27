// The encodings that we add to level-transcoder's. What they write is part of the stored format.
import type { Buffer } from 'node:buffer'
import { Packr } from 'msgpackr'
import { decodeOrdered, encodeOrdered } from './ordered.js'

interface NamedEncoding {
  readonly name: string
  readonly format: 'buffer'
  encode(data: unknown): Buffer
  decode(bytes: Buffer): unknown
}

// `structuredClone` keeps Map, Set and typed arrays. No structures are shared, so each value stands alone.
const packr = new Packr({ structuredClone: true, copyBuffers: true })

const msgpack: NamedEncoding = {
  name: 'msgpack',
  format: 'buffer',
  encode: (data) => packr.pack(data),
  decode: (bytes) => packr.unpack(bytes),
}

const ordered: NamedEncoding = {
  name: 'ordered',
  format: 'buffer',
  encode: encodeOrdered,
  decode: decodeOrdered,
}

export const OWN_ENCODINGS: readonly NamedEncoding[] = [msgpack, ordered]

/** Ours for one of our names, and anything else as it is. */
export function withOwnEncodings<Option>(option: Option): Option {
  return (OWN_ENCODINGS.find((encoding) => encoding.name === option) as Option | undefined) ?? option
}
