import type { ByteBuffer } from '../base/bytes/byte-buffer.js'
import type { StoreKey } from '../base/encryption/store-key.js'
import type { Directory, File } from '../base/files/directory.js'
import { fileName, newHeader } from '../base/files/file-format.js'
import { Framing } from '../base/files/framing.js'
import type { Batch } from './batch.js'
import { sealRecord } from './record.js'

/** Creates an empty log. Its name is durable only after the directory is synced. */
export function createLog(directory: Directory, number: number): void {
  directory.writeFile(fileName('wal', number), newHeader(directory.key, { type: 'wal', number }))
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
  readonly #key: StoreKey | undefined
  #framing: Framing | undefined
  #syncsInFlight = 0
  #closing = false

  constructor(directory: Directory, number: number) {
    this.number = number
    this.#key = directory.key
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

  /** Returns the record as it was stored, which is good until the next write. */
  write(batch: Batch, offsetBytes: number, firstSequence: number, syncedSequence: number): ByteBuffer {
    this.#framing ??= this.#findFraming()
    const stored = sealRecord(batch.buffer, this.#framing, offsetBytes, batch.count, firstSequence, syncedSequence)
    this.#file.write(stored.bytes, stored.length, offsetBytes)
    return stored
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

  /** Any thread may have made the log, so its salt is read from it. */
  #findFraming(): Framing {
    const id = { type: 'wal', number: this.number } as const
    return this.#key === undefined
      ? new Framing(undefined, id, new Uint8Array())
      : Framing.read(this.#key, id, this.#file)
  }
}
