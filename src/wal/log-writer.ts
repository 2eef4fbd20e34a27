import { placeSeed } from '../base/bytes/checksum.js'
import type { Directory, File } from '../base/files/directory.js'
import { fileName, startFile } from '../base/files/file-format.js'
import type { Batch } from './batch.js'
import { sealRecord } from './record.js'

/** Creates an empty log. Its name is durable only after the directory is synced. */
export function createLog(directory: Directory, number: number): void {
  directory.writeFile(fileName('wal', number), startFile('wal', number).subarray())
}

/** One thread's handle on a log. Threads take turns to write, and agree on its length in shared memory. */
export class LogWriter {
  readonly number: number
  readonly #file: File
  /**
   * Linux reports a lost write once to each descriptor. On a shared one, a background sync could take the error, and
   * a blocking sync succeed before the event loop had heard of it.
   */
  readonly #backgroundFile: File
  #syncsInFlight = 0
  #closing = false

  constructor(directory: Directory, number: number) {
    this.number = number
    const name = fileName('wal', number)
    this.#file = directory.open(name, 'write')
    try {
      this.#backgroundFile = directory.open(name, 'write')
    } catch (error) {
      this.#file.close()
      throw error
    }
  }

  get path(): string {
    return this.#file.path
  }

  write(batch: Batch, offsetBytes: number, firstSequence: number, syncedSequence: number): void {
    const { buffer } = batch
    sealRecord(buffer, placeSeed(this.number, offsetBytes), batch.count, firstSequence, syncedSequence)
    this.#file.write(buffer.bytes, buffer.length, offsetBytes)
  }

  writeZeros(offsetBytes: number, sizeBytes: number): void {
    this.#file.write(new Uint8Array(sizeBytes), sizeBytes, offsetBytes)
  }

  truncate(sizeBytes: number): void {
    this.#file.truncate(sizeBytes)
  }

  sync(): void {
    this.#file.sync()
  }

  async syncInBackground(): Promise<void> {
    this.#syncsInFlight++
    try {
      await this.#backgroundFile.syncInBackground()
    } finally {
      this.#syncsInFlight--
      if (this.#closing) this.close()
    }
  }

  /** Put off while a sync is in flight, or the descriptor's number could be reused under it. */
  close(): void {
    this.#closing = true
    if (this.#syncsInFlight > 0) return
    this.#file.close()
    this.#backgroundFile.close()
  }
}
