import { AbstractChainedBatch } from 'abstract-level'
import { SkipstoneError } from '../base/errors.js'
import { asksForExpiry, type ExpiryOptions } from '../base/keys/expiry.js'
import { asEncoded } from '../encodings/codec.js'
import type { WriteQueue } from '../engine/write/write-queue.js'
import type { Batch } from '../wal/batch.js'
import type { CallOptions } from './call-options.js'
import { addPut } from './calls.js'
import { namesOtherEncodings, type OwnRecord, type Transcoding, withOtherEncodings } from './own-record.js'

export class LevelChainedBatch<Database extends Transcoding> extends AbstractChainedBatch<Database, unknown, unknown> {
  readonly #writes: WriteQueue
  readonly #record: OwnRecord
  readonly #batch: Batch

  constructor(db: Database, writes: WriteQueue, record: OwnRecord) {
    super(db)
    this.#writes = writes
    this.#record = record
    this.#batch = writes.newBatch()
  }

  override put(key: unknown, value: unknown, options?: object): this {
    if (!namesOtherEncodings(this.db, options)) return super.put(key, value, options as object)
    return withOtherEncodings(() => super.put(key, value, options as object))
  }

  _put(key: unknown, value: unknown, options: ExpiryOptions): void {
    addPut(this.#batch, this.#record, key, value, options)
  }

  _del(key: unknown): void {
    this.#batch.delete(asEncoded(key, 'key'))
  }

  _clear(): void {
    this.#batch.reset()
  }

  _write(options: CallOptions): Promise<void> {
    if (asksForExpiry(options)) {
      const message =
        "A chained batch's write() has no expiresAt or expiresInMs, so nothing was written. Give it to each put"
      throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', message)
    }
    return this.#writes.write(this.#batch, Boolean(options.sync))
  }
}
