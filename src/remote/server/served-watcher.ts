import { SkipstoneError } from '../../base/errors.js'
import type { ByteWatcher, ChangeArray } from '../../store/gateway/types.js'
import { isolate, sizeOf } from '../wire/protocol.js'

/** A watcher that a client holds open. It is read only when the client asks, so a slow one gets a reset and not a queue. */
export class ServedWatcher {
  readonly #watcher: ByteWatcher
  readonly #maxBytes: number
  #isReading = false
  #loss: Error | undefined

  constructor(watcher: ByteWatcher, maxBytes: number) {
    this.#watcher = watcher
    this.#maxBytes = maxBytes
  }

  async next(): Promise<ChangeArray | undefined> {
    if (this.#isReading) throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', 'The watcher is being read already')
    this.#isReading = true
    const array = await this.#watcher.next().finally(() => {
      this.#isReading = false
    })
    if (this.#loss !== undefined) throw this.#loss
    if (array === undefined) return undefined
    let sizeBytes = 0
    for (const change of array.changes) {
      if (change.type === 'reset') continue
      sizeBytes += sizeOf(change.key) + (change.type === 'put' ? sizeOf(change.value) : 0)
      // A collection's key is a view of the stored one.
      change.key = isolate(change.key)
    }
    return sizeBytes <= this.#maxBytes ? array : { ...array, changes: [{ type: 'reset' }] }
  }

  /** Without a `loss`, the client's loop ends quietly. */
  close(loss?: Error): void {
    this.#loss ??= loss
    this.#watcher.close()
  }
}
