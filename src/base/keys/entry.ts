// An entry's tag is one byte, the same in the log, the memtable and a table:
//
//   | has older: 1 | is older: 1 | value is ASCII: 1 | key is ASCII: 1 | expires: 1 | kind: 3 |
//
// A put that expires has the time after its value, as an f64 of milliseconds since 1970.
import { Buffer } from 'node:buffer'
import { ByteBuffer, type Bytes, copyNatively, latin1Slice, utf8Slice } from '../bytes/byte-buffer.js'
import { Slice } from '../bytes/slice.js'
import { NEVER } from './expiry.js'

export const KIND_MASK = 0x07
export const PUT = 1
export const DELETE = 2
/** A range tombstone. The key is the lower bound, and the value the upper, or empty for none. */
export const CLEAR = 3
/** Only on a put. The flag's value is also the size of the time. */
export const EXPIRES = 0x08

/** Hints that let a reader skip UTF-8 decoding. They may be clear for bytes that are ASCII. */
export const KEY_IS_ASCII = 0x10
export const VALUE_IS_ASCII = 0x20
/** In tables only: the entry before, or after, is a version of the same key. */
export const IS_OLDER = 0x40
export const HAS_OLDER = 0x80

/** How many bytes follow the value. */
export function expiryBytes(tag: number): number {
  return tag & EXPIRES
}

/** Of the entry that ends at `end`. */
export function expiryOf(view: DataView, tag: number, end: number): number {
  return (tag & EXPIRES) === 0 ? NEVER : view.getFloat64(end - expiryBytes(tag), true)
}

/** Whether the tag is that of a put or a delete, and there is room after the key for what it says. */
export function isVersionTag(tag: number, bytesAfterKey: number): boolean {
  return (tag & KIND_MASK) === PUT ? bytesAfterKey >= expiryBytes(tag) : (tag & (KIND_MASK | EXPIRES)) === DELETE
}

/** A key or value after the user's encoding, and before ours. */
export type Encoded = string | Uint8Array
/** How to hand stored bytes back. 'none' is for callers that only ask whether there are any. */
export type Format = 'utf8' | 'buffer' | 'none' | InPlaceFormat

/** The format of an encoding that needs no copy of the bytes to work from. */
export interface InPlaceFormat {
  /**
   * The user's value, which travels on as an `Encoded` would, or else undefined, to be given the bytes as 'buffer'.
   * It never gives bytes itself, throws, or runs the user's code, and is safe on memory that is being overwritten.
   */
  decode(source: Bytes, start: number, end: number): unknown
}

/** Larger blocks are not decoded whole, since one retained substring would keep all of it alive. */
const SHARED_TEXT_BYTES = 16 * 1024

/** One version of a key, as offsets into someone else's bytes. The value follows the key directly. */
export class Entry {
  readonly key = new Slice()
  /** Past the value, and the time if there is one. */
  end = 0
  sequence = 0
  tag = 0
  /** Whether its block came from the cache. */
  wasCached = false
  /** Where the private block that holds the entry ends; 0 if there is none worth decoding whole. */
  #blockEnd = 0
  #blockText: string | undefined

  get valueEnd(): number {
    return this.end - expiryBytes(this.tag)
  }

  get expiresAt(): number {
    return expiryOf(this.key.view, this.tag, this.end)
  }

  /** Whether it is a put that has not expired by then. A clear may still hide it. */
  hasValueAt(timeMs: number): boolean {
    const kind = this.tag & (KIND_MASK | EXPIRES)
    return kind === PUT || (kind === (PUT | EXPIRES) && this.expiresAt > timeMs)
  }

  enterBlock(bytes: Buffer, view: DataView, blockEnd: number): void {
    this.key.bytes = bytes
    this.key.view = view
    this.#blockEnd = blockEnd <= SHARED_TEXT_BYTES ? blockEnd : 0
    this.#blockText = undefined
  }

  /** As `decode`, but ASCII is cut from one decoding of the whole block, which doubles the speed of a scan. */
  decodeInScan(start: number, end: number, isAscii: boolean, format: Format): Encoded | undefined {
    if (format !== 'utf8' || !isAscii || this.#blockEnd === 0) return decode(this.key, start, end, isAscii, format)
    this.#blockText ??= latin1Slice.call(this.key.bytes, 0, this.#blockEnd)
    return this.#blockText.slice(start, end)
  }
}

/** Copies stored bytes out, into something that the user may keep and change. Bytes own their whole ArrayBuffer. */
export function decode(
  source: Bytes,
  start: number,
  end: number,
  isAscii: boolean,
  format: Format,
): Encoded | undefined {
  if (format === 'utf8')
    return isAscii ? latin1Slice.call(source.bytes, start, end) : utf8Slice.call(source.bytes, start, end)
  if (format === 'none') return undefined
  const value = format === 'buffer' ? undefined : format.decode(source, start, end)
  if (value !== undefined) return value as Encoded
  const copy = Buffer.allocUnsafeSlow(end - start)
  if (end - start > 64) copyNatively(source.bytes, start, end, copy, 0)
  else for (let at = start; at < end; at++) copy[at - start] = source.bytes[at]
  return copy
}

const steadyCopy = new ByteBuffer()

/** As `decode`, for bytes that another thread may be overwriting. V8's UTF-8 decoder reads its input twice. */
export function decodeUnsteady(
  source: Bytes,
  start: number,
  end: number,
  isAscii: boolean,
  format: Format,
): Encoded | undefined {
  if (isAscii || format !== 'utf8') return decode(source, start, end, isAscii, format)
  steadyCopy.reset()
  steadyCopy.append(source, start, end)
  return utf8Slice.call(steadyCopy.bytes, 0, end - start)
}
