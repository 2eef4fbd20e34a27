import { Buffer } from 'node:buffer'
import { messageOf } from '../../base/errors.js'
import type { Directory } from '../../base/files/directory.js'
import { KIB } from '../../base/limits.js'
import { type Arena, Header } from '../../memtable/arena.js'
import type { Batch } from '../../wal/batch.js'
import { LogWriter } from '../../wal/log-writer.js'
import { type Control, Text, Total, WriteBlock } from './control.js'

const ZEROED_BYTES = 64 * KIB

/** One thread's handles on the arenas' logs. What changes a log needs the commit lock. */
export class Logs {
  readonly #directory: Directory
  readonly #control: Control
  #writers: LogWriter[] = []

  constructor(directory: Directory, control: Control) {
    this.#directory = directory
    this.#control = control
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
  }

  /**
   * For a log that is being synced. A sync is a quarter quicker when the records overwrite zeros, as the file's size
   * and blocks then stay as they were.
   */
  zeroAhead(arena: Arena): void {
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
