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
import { type ByteBuffer, getUint53, setUint53 } from '../base/bytes/byte-buffer.js'
import { placeSeed, shortChecksum } from '../base/bytes/checksum.js'
import { Slice } from '../base/bytes/slice.js'

export const RECORD_HEADER_BYTES = 32
const PLACE = 4
const LENGTH = 8
const COUNT = 12
const FIRST_SEQUENCE = 16
const SYNCED_SEQUENCE = 24

export interface LogRecord {
  readonly offsetBytes: number
  readonly encoded: Slice
  readonly count: number
  readonly firstSequence: number
  readonly syncedSequence: number
}

/** Fills in the header, for which `record` has room at its start. */
export function sealRecord(
  record: ByteBuffer,
  place: number,
  count: number,
  firstSequence: number,
  syncedSequence: number,
): void {
  const { view } = record
  view.setUint32(PLACE, place, true)
  view.setUint32(LENGTH, record.length - RECORD_HEADER_BYTES, true)
  view.setUint32(COUNT, count, true)
  setUint53(view, FIRST_SEQUENCE, firstSequence)
  setUint53(view, SYNCED_SEQUENCE, syncedSequence)
  view.setUint32(0, shortChecksum(record, PLACE, record.length), true)
}

/** The intact record at offset `at` of a log, if there is one. `content` is the log from `startBytes` on. */
export function recordAt(content: Slice, logNumber: number, at: number, startBytes = 0): LogRecord | undefined {
  const { bytes, view } = content
  const start = at - startBytes
  if (start + RECORD_HEADER_BYTES > content.end) return undefined
  if (view.getUint32(start + PLACE, true) !== placeSeed(logNumber, at)) return undefined
  const end = start + RECORD_HEADER_BYTES + view.getUint32(start + LENGTH, true)
  if (end > content.end || view.getUint32(start, true) !== shortChecksum(content, start + PLACE, end)) return undefined
  return {
    offsetBytes: at,
    encoded: new Slice(bytes, view, start + RECORD_HEADER_BYTES, end),
    count: view.getUint32(start + COUNT, true),
    firstSequence: getUint53(view, start + FIRST_SEQUENCE),
    syncedSequence: getUint53(view, start + SYNCED_SEQUENCE),
  }
}

/** The offset in the log at which the next record starts. */
export function endOf({ offsetBytes, encoded }: LogRecord): number {
  return offsetBytes + RECORD_HEADER_BYTES + encoded.length
}

/** Not copied. It has the record's checksum, and so stands for all of it. */
export function headerOf({ encoded }: LogRecord): Buffer {
  return encoded.bytes.subarray(encoded.start - RECORD_HEADER_BYTES, encoded.start)
}
