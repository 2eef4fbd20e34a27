import { AbstractChainedBatch } from 'abstract-level'
import { asEncoded } from '../encodings/codec.js'
import type { WriteQueue } from '../engine/write/write-queue.js'
import type { Batch } from '../wal/batch.js'
import type { CallOptions } from './call-options.js'

export class LevelChainedBatch<Database> extends AbstractChainedBatch<Database, unknown, unknown> {
  readonly #writes: WriteQueue
  readonly #batch: Batch

  constructor(db: Database, writes: WriteQueue) {
    super(db)
    this.#writes = writes
    this.#batch = writes.newBatch()
  }

  _put(key: unknown, value: unknown): void {
    this.#batch.put(asEncoded(key, 'key'), asEncoded(value, 'value'))
  }

  _del(key: unknown): void {
    this.#batch.delete(asEncoded(key, 'key'))
  }

  _clear(): void {
    this.#batch.reset()
  }

  _write(options: CallOptions): Promise<void> {
    return this.#writes.write(this.#batch, Boolean(options.sync))
  }
}
