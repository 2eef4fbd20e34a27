import { Buffer } from 'node:buffer'
import { Slice } from '../base/bytes/slice.js'
import { corruption } from '../base/errors.js'
import type { Directory, File } from '../base/files/directory.js'
import { checkFileHeader, FILE_HEADER_BYTES, fileName } from '../base/files/file-format.js'
import { isWellFormed } from './batch.js'
import { endOf, type LogRecord, recordAt } from './record.js'

/** A log in memory, whole or from the end of some record on. It is no larger than the memtable that it backs. */
export class Log {
  readonly number: number
  readonly path: string
  readonly #content: Slice
  /** Where in the file the content starts. */
  readonly #startBytes: number
  /** No record starts in the zeros that the content may end with. */
  readonly #usedBytes: number

  constructor(number: number, path: string, content: Buffer, startBytes = 0) {
    this.number = number
    this.path = path
    this.#content = Slice.of(content)
    this.#startBytes = startBytes
    let usedBytes = content.length
    while (usedBytes > 0 && content[usedBytes - 1] === 0) usedBytes--
    this.#usedBytes = usedBytes
  }

  static read(directory: Directory, number: number): Log {
    return directory.withFile(fileName('wal', number), 'read', (file) => Log.#readFrom(file, number, 0))
  }

  /** As `read`, beside a writer. */
  static readLive(directory: Directory, number: number): Log {
    return directory.withFile(fileName('wal', number), 'read', (file) => Log.readLiveFrom(file, number, 0))
  }

  /**
   * A writer that overwrites zeros can fill a stretch that we have just read, and the next one before we read that.
   * Records are written in order, so a second look at the gap settles whether it is real.
   */
  static readLiveFrom(file: File, number: number, startBytes: number): Log {
    let log = Log.#readFrom(file, number, startBytes)
    for (let gap = log.#firstGap(), previous = -1; gap > previous; gap = log.#firstGap()) {
      previous = gap
      log = Log.#readFrom(file, number, startBytes)
    }
    return log
  }

  static #readFrom(file: File, number: number, startBytes: number): Log {
    const room = Buffer.allocUnsafeSlow(Math.max(0, file.size() - startBytes))
    const content = room.subarray(0, file.readUpTo(room, room.length, startBytes))
    if (startBytes === 0) checkFileHeader(content, 'wal', number, file.path)
    return new Log(number, file.path, content, startBytes)
  }

  /** How far the records run without a break. */
  get intactBytes(): number {
    let end = this.#firstRecordBytes
    for (const record of this.intactRecords()) if (record.offsetBytes === end) end = endOf(record)
    return end
  }

  /** Zeros after the last record are not: a log that is being synced is written ahead with them. */
  get hasBadBytes(): boolean {
    return this.#startBytes + this.#usedBytes > this.intactBytes
  }

  /** Every intact record, also those beyond bytes that are not. */
  *intactRecords(): Generator<LogRecord> {
    for (let at = this.#firstRecordBytes; at < this.#startBytes + this.#usedBytes; ) {
      const record = recordAt(this.#content, this.number, at, this.#startBytes)
      at = record === undefined ? at + 1 : endOf(record)
      if (record !== undefined) yield record
    }
  }

  get #firstRecordBytes(): number {
    return Math.max(this.#startBytes, FILE_HEADER_BYTES)
  }

  /** Where intact records stop and later start again, or -1. */
  #firstGap(): number {
    let at = this.#firstRecordBytes
    for (const record of this.intactRecords()) {
      if (record.offsetBytes !== at) return at
      at = endOf(record)
    }
    return -1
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
