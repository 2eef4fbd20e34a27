import { Slice } from '../base/bytes/slice.js'
import { corruption } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
import { checkFileHeader, FILE_HEADER_BYTES, fileName } from '../base/files/file-format.js'
import { isWellFormed } from './batch.js'
import { type LogRecord, recordAt } from './record.js'

/** A whole log in memory. It is no larger than the memtable that it backs. */
export class Log {
  readonly number: number
  readonly path: string
  readonly #content: Slice

  constructor(number: number, path: string, content: Buffer) {
    this.number = number
    this.path = path
    this.#content = Slice.of(content)
  }

  static read(directory: Directory, number: number): Log {
    const name = fileName('wal', number)
    const content = directory.readFile(name)
    checkFileHeader(content, 'wal', number, directory.pathOf(name))
    return new Log(number, directory.pathOf(name), content)
  }

  /**
   * As `read`, beside a writer. One that overwrites zeros can fill a stretch that we have just read, and the next one
   * before we read that. Records are written in order, so a second look at the gap settles whether it is real.
   */
  static readLive(directory: Directory, number: number): Log {
    let log = Log.read(directory, number)
    for (let gap = log.#firstGap(), previous = -1; gap > previous; gap = log.#firstGap()) {
      previous = gap
      log = Log.read(directory, number)
    }
    return log
  }

  /** Where intact records stop and later start again, or -1. */
  #firstGap(): number {
    let at = FILE_HEADER_BYTES
    for (const record of this.intactRecords()) {
      if (record.offsetBytes !== at) return at
      at = record.encoded.end
    }
    return -1
  }

  /** How far the records run without a break. */
  get intactBytes(): number {
    let end = FILE_HEADER_BYTES
    for (const record of this.intactRecords()) if (record.offsetBytes === end) end = record.encoded.end
    return end
  }

  /** Zeros after the last record are not: a log that is being synced is written ahead with them. */
  get hasBadBytes(): boolean {
    return this.#content.bytes.subarray(this.intactBytes).some((byte) => byte !== 0)
  }

  /** Every intact record, also those beyond bytes that are not. */
  *intactRecords(): Generator<LogRecord> {
    for (let at = FILE_HEADER_BYTES; at < this.#content.end; ) {
      const record = recordAt(this.#content, this.number, at)
      at = record === undefined ? at + 1 : record.encoded.end
      if (record !== undefined) yield record
    }
  }
}

/**
 * The commits to replay from each log, oldest log first: the longest run with no gap in its sequence numbers.
 * What follows a gap was never synced, and is dropped as a torn tail, unless some record shows that the
 * missing commit had been synced. That is damage, and is thrown.
 */
export function replayableRecords(logs: readonly Log[], firstSequence: number): LogRecord[][] {
  let expected = firstSequence
  let torn = false

  return logs.map((log) => {
    const records: LogRecord[] = []
    for (const record of log.intactRecords()) {
      if (record.syncedSequence >= expected) throw missingCommit(expected, logs.slice(0, logs.indexOf(log) + 1))
      if (record.count === 0 || torn) continue
      torn = record.firstSequence !== expected
      if (torn) continue
      if (!isWellFormed(record)) throw corruption(log.path, `the record at byte ${record.offsetBytes} is malformed`)
      records.push(record)
      expected += record.count
    }
    return records
  })
}

/** Blames the first log with bad bytes. If none has any, the first has lost whole records from its end. */
function missingCommit(sequence: number, logs: readonly Log[]): Error {
  const log = logs.find((each) => each.hasBadBytes) ?? logs[0]
  return corruption(
    log.path,
    `write ${sequence} was synced, but is missing. The log is intact to byte ${log.intactBytes}`,
  )
}
