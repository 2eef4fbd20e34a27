import { Buffer } from 'node:buffer'
import { corruption, messageOf, SkipstoneError } from '../../base/errors.js'
import type { Directory } from '../../base/files/directory.js'
import { FILE_HEADER_BYTES } from '../../base/files/file-format.js'
import { KIB } from '../../base/limits.js'
import { type Arena, Header } from '../../memtable/arena.js'
import { Batch, OPERATION_HEADER_BYTES } from '../../wal/batch.js'
import { Log } from '../../wal/log-reader.js'
import { LogWriter } from '../../wal/log-writer.js'
import type { LogRecord } from '../../wal/record.js'
import type { Arenas } from './arenas.js'
import { type Control, Text, Total, WriteBlock } from './control.js'

const ZEROED_BYTES = 64 * KIB
/** A thread that has synced this often will do so again, and it pays to prepare the log for that. */
const SYNCS_BEFORE_ZEROING = TESTING ? 3 : 16

/** One thread's handles on the arenas' logs. What changes a log needs the commit lock. */
export class Logs {
  readonly #directory: Directory
  readonly #control: Control
  readonly #arenas: Arenas
  readonly #marker = new Batch()
  #writers: LogWriter[] = []
  #syncCount = 0

  constructor(directory: Directory, control: Control, arenas: Arenas) {
    this.#directory = directory
    this.#control = control
    this.#arenas = arenas
  }

  /** Every write up to this one is durable. */
  get syncedSequence(): number {
    return this.#control.totals[Total.SyncedSequence]
  }

  writerFor(arena: Arena): LogWriter {
    const { logNumber } = arena
    for (const writer of this.#writers) if (writer.number === logNumber) return writer
    // Only two logs are live at a time.
    if (this.#writers.length >= 2) this.closeBefore(Math.max(...this.#writers.map((writer) => writer.number)))
    const writer = new LogWriter(this.#directory, logNumber)
    this.#writers.push(writer)
    return writer
  }

  /** If this throws, the batch is not in the log, and the next one can take its place. */
  append(arena: Arena, batch: Batch): void {
    const { totals } = this.#control
    const writer = this.writerFor(arena)
    const offsetBytes = arena.words[Header.LogLength]
    try {
      writer.write(batch, offsetBytes, arena.nextSequence, totals[Total.SyncedSequence])
    } catch (error) {
      this.dropUncommittedTail(arena)
      throw error
    }
    arena.words[Header.LogLength] = offsetBytes + batch.buffer.length
    totals[Total.LogBytes] += batch.buffer.length
    totals[Total.UserBytes] += batch.sizeBytes - batch.count * OPERATION_HEADER_BYTES
  }

  noteSynced(sequence: number): void {
    if (sequence <= this.syncedSequence) return
    this.#control.totals[Total.SyncedSequence] = sequence
    const { active } = this.#arenas
    if (active.logFailed) return
    try {
      // Without a record that says so, damage to the last synced write would pass for a torn tail.
      this.append(active, this.#marker)
      if (++this.#syncCount >= SYNCS_BEFORE_ZEROING) this.#zeroAhead(active)
    } catch {
      // The writes are durable all the same.
    }
  }

  /** After one sync of a log has failed, the success of another proves nothing. */
  refuseIfFailed(arena: Arena, writer: LogWriter): void {
    if (!arena.logFailed || arena.logNumber !== writer.number) return
    const reason = this.#control.text(Text.Failure).toString()
    throw new SkipstoneError('LEVEL_IO_ERROR', `The write may not be durable, as ${writer.path} failed: ${reason}`)
  }

  /** The batches that the arena should hold, read back from its log. */
  committedRecords(arena: Arena): LogRecord[] {
    const log = Log.read(this.#directory, arena.logNumber)
    const lengthBytes = arena.words[Header.LogLength]
    const records: LogRecord[] = []
    let at = FILE_HEADER_BYTES
    for (const record of log.intactRecords()) {
      if (at === lengthBytes || record.offsetBytes !== at) break
      if (record.count > 0) records.push(record)
      at = record.encoded.end
    }
    if (at !== lengthBytes) throw corruption(log.path, `the record at byte ${at} fails its checksum`)
    return records
  }

  /**
   * For a log that is being synced. A sync is a quarter quicker when the records overwrite zeros, as the file's size
   * and blocks then stay as they were.
   */
  #zeroAhead(arena: Arena): void {
    const lengthBytes = arena.words[Header.LogLength]
    if (lengthBytes < arena.words[Header.LogZeroedTo]) return
    this.writerFor(arena).writeZeros(lengthBytes, ZEROED_BYTES)
    arena.words[Header.LogZeroedTo] = lengthBytes + ZEROED_BYTES
  }

  /** A record that was written but not committed must not come back after a crash, in place of its successor. */
  dropUncommittedTail(arena: Arena): void {
    if (arena.logFailed) return
    try {
      const writer = this.writerFor(arena)
      writer.truncate(arena.words[Header.LogLength])
      writer.sync()
    } catch (error) {
      this.markFailed(arena, error)
    }
  }

  /** What the disk holds of this log is unknown. Writers wait until maintenance has put its memtable in a table. */
  markFailed(arena: Arena, cause: unknown): void {
    this.#control.setText(Text.Failure, Buffer.from(messageOf(cause)))
    this.#control.setWriteBlock(WriteBlock.FailedLog, true)
    Atomics.store(arena.words, Header.LogFailed, 1)
    this.#control.signal()
  }

  closeBefore(number: number): void {
    for (const writer of this.#writers) if (writer.number < number) writer.close()
    this.#writers = this.#writers.filter((writer) => writer.number >= number)
  }
}
