// After its file header, a log is records, one for each commit:
//
//    0  CRC of all that follows: u32
//    4  place: u32                the placeSeed of this record's own offset
//    8  length of the operations: u32
//   12  count of the operations: u32
//   16  first sequence: u64       the operations take this number and the next ones
//   24  synced sequence: u64      every write up to this one was durable before this record was written
//   32  operations …              see batch.ts
//
// The synced sequence tells damage from a torn tail. A record with no operations is a marker, written after
// a sync only to carry that number. The place lets a reader find the records beyond a bad one, and stops it
// taking a value that holds a copy of a log for one.
//
// In an encrypted log, all from the count on is ciphertext, and the cipher's trailer follows. The CRC is of the bytes as
// they are stored. It still tells a torn record, so one that passes it and then does not decrypt has been tampered with.
import { ByteBuffer, getUint53, setUint53 } from '../base/bytes/byte-buffer.js'
import { placeSeed, shortChecksum } from '../base/bytes/checksum.js'
import { Slice } from '../base/bytes/slice.js'
import { RECORD_TRAILER_BYTES } from '../base/encryption/file-cipher.js'
import type { Framing } from '../base/files/framing.js'

export const RECORD_HEADER_BYTES = 32
const PLACE = 4
const LENGTH = 8
const COUNT = 12
const FIRST_SEQUENCE = 16
const SYNCED_SEQUENCE = 24

export interface LogRecord {
  readonly offsetBytes: number
  /** Where in the log the next record starts. */
  readonly endBytes: number
  readonly encoded: Slice
  readonly count: number
  readonly firstSequence: number
  readonly syncedSequence: number
}

const encrypted = new ByteBuffer(0)

/**
 * Fills in the header, for which `record` has room at its start, and returns the bytes to store: `record` itself, or an
 * encrypted copy that is good until the next call.
 */
export function sealRecord(
  record: ByteBuffer,
  { number, cipher }: Framing,
  offsetBytes: number,
  count: number,
  firstSequence: number,
  syncedSequence: number,
): ByteBuffer {
  record.view.setUint32(COUNT, count, true)
  setUint53(record.view, FIRST_SEQUENCE, firstSequence)
  setUint53(record.view, SYNCED_SEQUENCE, syncedSequence)
  let stored = record
  if (cipher !== undefined) {
    stored = encrypted
    stored.reset(COUNT)
    cipher.appendRecord(stored, offsetBytes, record.bytes, COUNT, record.length)
  }
  const { view } = stored
  view.setUint32(PLACE, placeSeed(number, offsetBytes), true)
  view.setUint32(LENGTH, record.length - RECORD_HEADER_BYTES, true)
  view.setUint32(0, shortChecksum(stored, PLACE, stored.length), true)
  return stored
}

function trailerBytes({ cipher }: Framing): number {
  return cipher === undefined ? 0 : RECORD_TRAILER_BYTES
}

/** The size of the record at `start` of `content`, which is offset `at` of the log. 0 if none passes its checksum. */
export function recordBytesAt(content: Slice, start: number, framing: Framing, at: number): number {
  const { view } = content
  if (start + RECORD_HEADER_BYTES > content.end) return 0
  if (view.getUint32(start + PLACE, true) !== placeSeed(framing.number, at)) return 0
  const end = start + RECORD_HEADER_BYTES + view.getUint32(start + LENGTH, true) + trailerBytes(framing)
  if (end > content.end || view.getUint32(start, true) !== shortChecksum(content, start + PLACE, end)) return 0
  return end - start
}

/** Decrypts in place, and so only once, what `recordBytesAt` has found. Undefined if it has been tampered with. */
export function openRecord(content: Slice, start: number, framing: Framing, at: number): LogRecord | undefined {
  const { bytes, view } = content
  const operationsEnd = start + RECORD_HEADER_BYTES + view.getUint32(start + LENGTH, true)
  const end = operationsEnd + trailerBytes(framing)
  if (framing.cipher?.openRecord(bytes, start + COUNT, end, at) === false) return undefined
  return {
    offsetBytes: at,
    endBytes: at + end - start,
    encoded: new Slice(bytes, view, start + RECORD_HEADER_BYTES, operationsEnd),
    count: view.getUint32(start + COUNT, true),
    firstSequence: getUint53(view, start + FIRST_SEQUENCE),
    syncedSequence: getUint53(view, start + SYNCED_SEQUENCE),
  }
}

/** The first bytes of the record as it is stored, not copied. They have its checksum, and so stand for all of it. */
export function headerOf({ encoded }: LogRecord): Buffer {
  const start = encoded.start - RECORD_HEADER_BYTES
  return encoded.bytes.subarray(start, start + COUNT)
}
