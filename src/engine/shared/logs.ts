import { Buffer } from 'node:buffer'
import type { ByteBuffer } from '../../base/bytes/byte-buffer.js'
import { corruption, messageOf, SkipstoneError } from '../../base/errors.js'
import { type File, systemCodeOf } from '../../base/files/directory.js'
import { fileName, headerBytesFor } from '../../base/files/file-format.js'
import type { FileStatus } from '../../base/files/file-system.js'
import type { OwnedDirectory } from '../../base/files/owned-directory.js'
import { Loss } from '../../base/files/ownership.js'
import { KIB } from '../../base/limits.js'
import { type Arena, Header } from '../../memtable/arena.js'
import { Batch, OPERATION_HEADER_BYTES } from '../../wal/batch.js'
import { Log } from '../../wal/log-reader.js'
import { LogWriter } from '../../wal/log-writer.js'
import type { LogRecord } from '../../wal/record.js'
import type { Manifest } from '../versions/manifest.js'
import type { Arenas } from './arenas.js'
import { type Control, NO_LOG, Text, Total, Word, WriteBlock } from './control.js'

const ZEROED_BYTES = 64 * KIB
/** A thread that has synced this often will do so again, and it pays to prepare the log for that. */
const SYNCS_BEFORE_ZEROING = TESTING ? 3 : 16

/** One thread's handles on the arenas' logs. What changes a log needs the commit lock. */
export class Logs {
  readonly #directory: OwnedDirectory
  readonly #control: Control
  readonly #arenas: Arenas
  readonly #headerBytes: number
  readonly #marker = new Batch()
  #writers: LogWriter[] = []
  #syncCount = 0
  /** The last writer whose file was found to be our log. */
  #confirmed: LogWriter | undefined

  constructor(directory: OwnedDirectory, control: Control, arenas: Arenas) {
    this.#directory = directory
    this.#control = control
    this.#arenas = arenas
    this.#headerBytes = headerBytesFor(directory.key)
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
    const { totals, words } = this.#control
    const writer = this.#confirmedWriterFor(arena)
    const offsetBytes = this.#lengthOf(arena)
    let stored: ByteBuffer
    try {
      stored = writer.write(batch, offsetBytes, arena.nextSequence, totals[Total.SyncedSequence])
    } catch (error) {
      this.dropUncommittedTail(arena)
      throw error
    }
    const lastRecord = this.#lastRecordOf(arena)
    words[lastRecord] = offsetBytes
    words[lastRecord + 1] = stored.view.getInt32(0, true)
    arena.words[Header.LogLength] = offsetBytes + stored.length
    totals[Total.LogBytes] += stored.length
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
    if (arena.logNumber === NO_LOG) return []
    const log = Log.read(this.#directory, arena.logNumber)
    const lengthBytes = this.#lengthOf(arena)
    const records: LogRecord[] = []
    let at = this.#headerBytes
    for (const record of log.records) {
      if (at === lengthBytes || record.offsetBytes !== at) break
      if (record.count > 0) records.push(record)
      at = record.endBytes
    }
    if (at !== lengthBytes) throw corruption(log.path, `the record at byte ${at} fails its checksum`)
    return records
  }

  /**
   * For a log that is being synced. A sync is a quarter quicker when the records overwrite zeros, as the file's size
   * and blocks then stay as they were.
   */
  #zeroAhead(arena: Arena): void {
    const lengthBytes = this.#lengthOf(arena)
    if (lengthBytes < arena.words[Header.LogZeroedTo]) return
    this.writerFor(arena).writeZeros(lengthBytes, ZEROED_BYTES)
    arena.words[Header.LogZeroedTo] = lengthBytes + ZEROED_BYTES
  }

  /** A record that was written but not committed must not come back after a crash, in place of its successor. */
  dropUncommittedTail(arena: Arena): void {
    if (arena.logFailed) return
    const lastRecord = this.#lastRecordOf(arena)
    // A writer may have died between noting its record and committing it.
    if (this.#control.words[lastRecord] >= this.#lengthOf(arena)) this.#control.words[lastRecord] = 0
    try {
      const writer = this.#confirmedWriterFor(arena)
      writer.truncate(this.#lengthOf(arena))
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

  /** Throws unless the directory is ours. It needs no lock. */
  confirmDirectory(): void {
    this.#directory.ownership.confirm()
  }

  /**
   * Throws unless the file at the log's path ends as we wrote it. That shows, with no inode number, that it is not an
   * older copy or another store's. Returns how the file stands.
   */
  confirm(arena: Arena): FileStatus | undefined {
    if (arena.logFailed) return undefined
    const { ownership } = this.#directory
    try {
      return this.#directory.withFile(fileName('wal', arena.logNumber), 'read', (file) => {
        const status = file.status()
        return this.#endsAsWritten(arena, file, status.sizeBytes) ? status : ownership.lose(Loss.Replaced)
      })
    } catch (error) {
      if (systemCodeOf(error) === 'ENOENT') ownership.lose(Loss.MissingFile)
      throw error
    }
  }

  /** Before a new manifest, which may retire them: after it they are deleted only as they stand now. Needs both locks. */
  confirmAndSeal(manifest: Manifest): void {
    for (const arena of this.#arenas.all) {
      if (!manifest.logs.includes(arena.logNumber)) continue
      const name = fileName('wal', arena.logNumber)
      const status = this.confirm(arena) ?? this.#directory.status(name)
      if (status !== undefined) this.#directory.reseal(name, status)
    }
  }

  /** A log is opened by its path, so before the first write to it. */
  #confirmedWriterFor(arena: Arena): LogWriter {
    this.#directory.ownership.refuseIfLost()
    const writer = this.writerFor(arena)
    if (writer === this.#confirmed) return writer
    this.confirmDirectory()
    this.confirm(arena)
    this.#confirmed = writer
    return writer
  }

  #endsAsWritten(arena: Arena, file: File, sizeBytes: number): boolean {
    const { words } = this.#control
    const lengthBytes = this.#lengthOf(arena)
    if (sizeBytes < lengthBytes) return false
    // Until a rebuild has cut it off, a dead writer's record may be there.
    if (lengthBytes === this.#headerBytes) return sizeBytes === lengthBytes || words[Word.Rebuilding] !== 0
    const lastRecord = this.#lastRecordOf(arena)
    if (words[lastRecord] === 0) return true
    const checksum = Buffer.alloc(4)
    file.readUpTo(checksum, checksum.length, words[lastRecord])
    return checksum.readInt32LE() === words[lastRecord + 1]
  }

  /** An arena starts its count at the shorter of the two kinds of header. */
  #lengthOf(arena: Arena): number {
    return Math.max(arena.words[Header.LogLength], this.#headerBytes)
  }

  #lastRecordOf(arena: Arena): number {
    return Word.LastRecords + (arena === this.#arenas.all[0] ? 0 : 2)
  }

  closeBefore(number: number): void {
    for (const writer of this.#writers) if (writer.number < number) writer.close()
    this.#writers = this.#writers.filter((writer) => writer.number >= number)
  }
}
