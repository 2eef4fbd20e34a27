// A batch is built in the bytes that go to the log: room for the record's header, then its operations.
//
//   | value length: u32 | key length: u24 | tag: u8 | key … | value … |
//
// The value length includes the time that follows the value of a put that expires.
import { ByteBuffer, type Bytes } from '../base/bytes/byte-buffer.js'
import { Slice } from '../base/bytes/slice.js'
import { SkipstoneError, valueTooLong } from '../base/errors.js'
import {
  CLEAR,
  DELETE,
  type Encoded,
  EXPIRES,
  expiryBytes,
  isVersionTag,
  KEY_IS_ASCII,
  KIND_MASK,
  PUT,
  VALUE_IS_ASCII,
} from '../base/keys/entry.js'
import { NEVER } from '../base/keys/expiry.js'
import { isEmpty, type KeyRange, keyTooLong } from '../base/keys/key-range.js'
import { MAX_BATCH_BYTES, MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../base/limits.js'
import { RECORD_HEADER_BYTES } from './record.js'
import { NO_CHANGES, type RecordChange, type Rider } from './rider.js'

export const OPERATION_HEADER_BYTES = 8

/** Encoded operations, from a batch or from a log. */
export interface Operations {
  readonly encoded: Slice
  readonly count: number
}

export function operationSize(view: DataView, at: number): number {
  return OPERATION_HEADER_BYTES + (view.getInt32(at + 4, true) & 0xffffff) + view.getUint32(at, true)
}

export function operationKind(view: DataView, at: number): number {
  return operationTag(view, at) & KIND_MASK
}

export function operationTag(view: DataView, at: number): number {
  return view.getUint8(at + 7)
}

/** Points `key` at the operation's key, and returns it. */
export function operationKey({ bytes, view }: Bytes, at: number, key: Slice): Slice {
  const start = at + OPERATION_HEADER_BYTES
  key.pointAt(bytes, view, start, start + (view.getInt32(at + 4, true) & 0xffffff))
  return key
}

export function rangeOfClear({ bytes, view }: Slice, at: number): KeyRange {
  const end = at + operationSize(view, at)
  const upperStart = end - view.getUint32(at, true)
  return {
    lower: new Slice(bytes, view, at + OPERATION_HEADER_BYTES, upperStart),
    upper: upperStart === end ? undefined : new Slice(bytes, view, upperStart, end),
  }
}

/** Whether the bytes are exactly `count` operations that a `Batch` could hold. */
export function isWellFormed({ encoded, count }: Operations): boolean {
  const { view, end } = encoded
  let at = encoded.start
  for (let left = count; left > 0; left--) {
    if (at + OPERATION_HEADER_BYTES > end) return false
    const tag = operationTag(view, at)
    const next = at + operationSize(view, at)
    if (next > end) return false
    const isClear = (tag & (KIND_MASK | EXPIRES)) === CLEAR
    if (isClear ? isEmpty(rangeOfClear(encoded, at)) : !isVersionTag(tag, view.getUint32(at, true))) return false
    at = next
  }
  return at === end
}

/** Operations that commit together. They are copied in as they are added. One that is refused adds nothing. */
export class Batch implements Operations {
  readonly buffer = new ByteBuffer(1024)
  count = 0
  /** Deletes and clears, which may leave space to reclaim. */
  removalCount = 0
  hasExpiry = false
  rider: Rider | undefined = undefined
  /** Its last operations, which are not the user's. */
  carried = NO_CHANGES
  carriedBytes = 0
  readonly #encoded = new Slice()

  constructor() {
    this.reset()
  }

  get encoded(): Slice {
    this.#encoded.pointAt(this.buffer.bytes, this.buffer.view, RECORD_HEADER_BYTES, this.buffer.length)
    return this.#encoded
  }

  get sizeBytes(): number {
    return this.buffer.length - RECORD_HEADER_BYTES
  }

  reset(): void {
    this.buffer.reset(RECORD_HEADER_BYTES)
    this.count = 0
    this.removalCount = 0
    this.rider = undefined
    this.carried = NO_CHANGES
    this.carriedBytes = 0
    this.hasExpiry = false
  }

  put(key: Encoded, value: Encoded, expiresAt = NEVER): void {
    if (expiresAt === NEVER) this.#add(PUT, key, value)
    else {
      this.#add(PUT | EXPIRES, key, value)
      this.buffer.appendFloat64(expiresAt)
      this.hasExpiry = true
    }
  }

  delete(key: Encoded): void {
    this.#add(DELETE, key, '')
    this.removalCount++
  }

  clear(range: KeyRange): void {
    if (isEmpty(range)) return
    this.#add(CLEAR, range.lower.subarray(), range.upper?.subarray() ?? '')
    this.removalCount++
  }

  /** Takes the place of what an earlier attempt to commit had added. */
  carry(changes: readonly RecordChange[]): void {
    if (changes === this.carried) return
    this.buffer.length -= this.carriedBytes
    this.count -= this.carried.length
    const start = this.buffer.length
    this.carried = changes
    for (const { key, value } of changes) this.#add(value === undefined ? DELETE : PUT, key, value ?? '')
    this.carriedBytes = this.buffer.length - start
  }

  /** A batch has one rider, and a refusal must not take others' writes with it. */
  canAppend({ rider }: Batch): boolean {
    if (rider === this.rider) return true
    return (rider === undefined || this.rider === undefined) && !(rider ?? this.rider)?.canRefuse
  }

  append(other: Batch): void {
    this.carry(NO_CHANGES)
    this.rider ??= other.rider
    this.buffer.append(other.buffer, RECORD_HEADER_BYTES, other.buffer.length)
    this.count += other.count
    this.removalCount += other.removalCount
    this.hasExpiry ||= other.hasExpiry
  }

  /** Whether it has a clear, or a key that passes the test. */
  mayTouch(test: (key: Slice) => boolean): boolean {
    const { view, length } = this.buffer
    const key = new Slice()
    for (let at = RECORD_HEADER_BYTES; at < length; at += operationSize(view, at)) {
      if (operationKind(view, at) === CLEAR || test(operationKey(this.buffer, at, key))) return true
    }
    return false
  }

  /** For a put that expires it leaves room for the time, which the caller appends. */
  #add(kind: number, key: Encoded, value: Encoded): void {
    const { buffer } = this
    const start = buffer.length
    try {
      buffer.reserve(OPERATION_HEADER_BYTES)
      buffer.length += OPERATION_HEADER_BYTES
      // An exclusive bound is stored with a zero byte after it.
      const keyLength = this.#append(key, kind === CLEAR ? MAX_KEY_BYTES + 1 : MAX_KEY_BYTES, keyTooLong)
      const valueLength = this.#append(value, MAX_VALUE_BYTES, valueTooLong)
      if (this.sizeBytes - (this.count + 1) * OPERATION_HEADER_BYTES > MAX_BATCH_BYTES && this.carried.length === 0) {
        throw new SkipstoneError('SKIPSTONE_LIMIT_EXCEEDED', 'The batch is over the limit of 1 GiB. Split it')
      }
      buffer.reserve(expiryBytes(kind))
      let tag = kind
      if (typeof key === 'string' && keyLength === key.length) tag |= KEY_IS_ASCII
      if (typeof value === 'string' && valueLength === value.length) tag |= VALUE_IS_ASCII
      buffer.view.setUint32(start, valueLength + expiryBytes(kind), true)
      buffer.view.setInt32(start + 4, keyLength | (tag << 24), true)
      this.count++
    } catch (error) {
      buffer.length = start
      throw error
    }
  }

  #append(data: Encoded, limitBytes: number, tooLong: (sizeBytes: number) => Error): number {
    const { buffer } = this
    const start = buffer.length
    if (data.length > limitBytes) throw tooLong(typeof data === 'string' ? Buffer.byteLength(data) : data.length)
    if (typeof data === 'string') buffer.appendText(data)
    else buffer.appendArray(data)
    if (buffer.length - start > limitBytes) throw tooLong(buffer.length - start)
    return buffer.length - start
  }
}
