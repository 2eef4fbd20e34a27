// An entry's tag is one byte, the same in the log, the memtable and a table:
//
//   | has older: 1 | is older: 1 | value is ASCII: 1 | key is ASCII: 1 | kind: 4 |
import { Buffer } from 'node:buffer'
import { ByteBuffer, type Bytes, copyNatively, latin1Slice, utf8Slice } from '../bytes/byte-buffer.js'
import { Slice } from '../bytes/slice.js'

export const KIND_MASK = 0x0f
export const PUT = 1
export const DELETE = 2
/** A range tombstone. The key is the lower bound, and the value the upper, or empty for none. */
export const CLEAR = 3

/** Hints that let a reader skip UTF-8 decoding. They may be clear for bytes that are ASCII. */
export const KEY_IS_ASCII = 0x10
export const VALUE_IS_ASCII = 0x20
/** In tables only: the entry before, or after, is a version of the same key. */
export const IS_OLDER = 0x40
export const HAS_OLDER = 0x80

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
  valueEnd = 0
  sequence = 0
  tag = 0
  /** Where the private block that holds the entry ends; 0 if there is none worth decoding whole. */
  #blockEnd = 0
  #blockText: string | undefined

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
