import { KIB } from '../../base/limits.js'
import { allocate, type ByteSource, ownCopy, sourceOf } from '../binary.js'
import { Decoder, NEEDS_MSGPACKR } from './decoder.js'
import { Encoder } from './encoder.js'
import { unpack } from './msgpackr.js'

/** Up to this size, copying a value to where there is a DataView already is quicker than making one. */
const SCRATCH_BYTES = 2 * KIB

// Each is taken while in use, since a `toJSON` or an extension may itself use a store.
let idleEncoder: Encoder | undefined
let idleDecoder: Decoder | undefined
let idleScratch: ByteSource | undefined

/** The result is a view of a slab that holds other results too, and is never written again. */
export function encodeMsgpack(value: unknown): Uint8Array {
  const encoder = idleEncoder ?? new Encoder()
  idleEncoder = undefined
  try {
    return encoder.encode(value)
  } finally {
    idleEncoder = encoder
  }
}

export function decodeMsgpack(bytes: Uint8Array): unknown {
  const decoder = idleDecoder ?? new Decoder()
  const scratch = idleScratch ?? sourceOf(allocate(SCRATCH_BYTES))
  idleDecoder = undefined
  idleScratch = undefined
  try {
    const fits = bytes.length <= SCRATCH_BYTES
    if (fits) scratch.bytes.set(bytes)
    return decoder.decode(fits ? scratch : sourceOf(bytes), 0, bytes.length, true)
  } catch (thrown) {
    // A value from before there was a limit of depth may overflow our stack, and not msgpackr's.
    if (thrown !== NEEDS_MSGPACKR && !(thrown instanceof RangeError)) throw thrown
    return unpack(ownCopy(bytes, 0, bytes.length))
  } finally {
    idleDecoder = decoder
    idleScratch = scratch
  }
}

/**
 * Decodes bytes where they lie, which may be memory that another thread is overwriting. It runs none of the user's
 * code and never throws: undefined means that a copy must be given to `decodeMsgpack`. So it does for a value that is
 * itself binary, which its caller could not tell from such a copy.
 */
export function decodeMsgpackInPlace(source: ByteSource, start: number, end: number): unknown {
  const decoder = idleDecoder ?? new Decoder()
  idleDecoder = undefined
  try {
    const value = decoder.decode(source, start, end, false)
    return ArrayBuffer.isView(value) ? undefined : value
  } catch {
    return undefined
  } finally {
    idleDecoder = decoder
  }
}
