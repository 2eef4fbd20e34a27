import { Buffer } from 'node:buffer'
import { Slice } from '../base/bytes/slice.js'
import { corruption } from '../base/errors.js'
import type { Directory, File } from '../base/files/directory.js'
import { fileName } from '../base/files/file-format.js'
import { Framing } from '../base/files/framing.js'
import { isWellFormed } from './batch.js'
import { type LogRecord, openRecord, recordBytesAt } from './record.js'

/** A log in memory, whole or from the end of some record on. It is no larger than the memtable that it backs. */
export class Log {
  readonly path: string
  /** Every intact record, also those beyond bytes that are not. */
  readonly records: LogRecord[] = []
  /** Where the first record stands that passes its checksum and does not decrypt. No crash leaves one. */
  readonly forgedAtBytes: number | undefined
  readonly #firstRecordBytes: number
  /** Where the content ends, less any zeros, in which no record starts. */
  readonly #usedBytes: number

  /** `bytes` are the file from `startBytes` on. They are decrypted in place. */
  constructor(framing: Framing, path: string, bytes: Buffer, startBytes = 0) {
    this.path = path
    this.#firstRecordBytes = Math.max(startBytes, framing.headerBytes)
    let length = bytes.length
    while (length > 0 && bytes[length - 1] === 0) length--
    this.#usedBytes = startBytes + length

    const content = Slice.of(bytes)
    for (let at = this.#firstRecordBytes; at < this.#usedBytes; ) {
      const sizeBytes = recordBytesAt(content, at - startBytes, framing, at)
      const record = sizeBytes === 0 ? undefined : openRecord(content, at - startBytes, framing, at)
      if (record !== undefined) this.records.push(record)
      else if (sizeBytes > 0) this.forgedAtBytes ??= at
      at += Math.max(sizeBytes, 1)
    }
  }

  /** `salt` is the one that the manifest has for an encrypted log. */
  static read(directory: Directory, number: number, salt?: Uint8Array): Log {
    return Log.#open(directory, number, salt, Log.#readFrom)
  }

  /** As `read`, beside a writer. */
  static readLive(directory: Directory, number: number, salt?: Uint8Array): Log {
    return Log.#open(directory, number, salt, Log.readLiveFrom)
  }

  /**
   * A writer that overwrites zeros can fill a stretch that we have just read, and the next one before we read that.
   * Records are written in order, so a second look at the gap settles whether it is real.
   */
  static readLiveFrom(file: File, framing: Framing, startBytes: number): Log {
    let log = Log.#readFrom(file, framing, startBytes)
    for (let gap = log.#firstGap(), previous = -1; gap > previous; gap = log.#firstGap()) {
      previous = gap
      log = Log.#readFrom(file, framing, startBytes)
    }
    return log
  }

  static #open(directory: Directory, number: number, salt: Uint8Array | undefined, read: typeof Log.readLiveFrom): Log {
    return directory.withFile(fileName('wal', number), 'read', (file) =>
      read(file, Framing.read(directory.key, { type: 'wal', number }, file, salt), 0),
    )
  }

  static #readFrom(file: File, framing: Framing, startBytes: number): Log {
    const room = Buffer.allocUnsafeSlow(Math.max(0, file.size() - startBytes))
    return new Log(framing, file.path, room.subarray(0, file.readUpTo(room, room.length, startBytes)), startBytes)
  }

  /** How far the records run without a break. */
  get intactBytes(): number {
    let end = this.#firstRecordBytes
    for (const record of this.records) if (record.offsetBytes === end) end = record.endBytes
    return end
  }

  /** Zeros after the last record are not: a log that is being synced is written ahead with them. */
  get hasBadBytes(): boolean {
    return this.#usedBytes > this.intactBytes
  }

  /** Where intact records stop and later start again, or -1. */
  #firstGap(): number {
    const { intactBytes } = this
    return intactBytes < (this.records.at(-1)?.endBytes ?? 0) ? intactBytes : -1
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
    if (log.forgedAtBytes !== undefined) {
      throw corruption(log.path, `the record at byte ${log.forgedAtBytes} has been changed or moved`)
    }
    const records: LogRecord[] = []
    for (const record of log.records) {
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
