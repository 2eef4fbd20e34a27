import { invalidArgument } from '../base/errors.js'
import { expiryFrom } from '../base/keys/expiry.js'
import type { Batch } from '../wal/batch.js'
import { checkLevelOptions, checkRangeToClear, hasLevelOptions, PUT_FIELDS, wantsSync } from './arguments.js'
import { clearSpace } from './clear.js'
import { StoreGateway } from './gateway/gateway.js'
import { GATEWAY, type Gateway } from './gateway/types.js'
import type { Handle } from './handle.js'
import { SnapshotReads, StoreReads } from './reads.js'
import { type Access, register, spaceOf } from './spaces/access.js'
import type { Coding } from './spaces/key-space.js'
import { StoreTransaction } from './transactions/transaction.js'
import type {
  Operation,
  Range,
  StoreOperation,
  StorePutOptions,
  StoreSnapshot,
  Transaction,
  Watcher,
  WatchOptions,
  WatchRange,
  WriteOptions,
  Writes,
} from './types.js'
import { watchRange } from './watch.js'

/** All that a store and a collection have in common. */
export class StoreWrites<Key, Value> extends StoreReads<Key, Value> implements Writes<Key, Value> {
  readonly #access: Access<Key, Value, Handle>

  constructor(access: Access<Key, Value, Handle>) {
    super(access)
    this.#access = access
    register(this, access)
  }

  // The next three are not async functions, which would cost each write two more turns of the microtask queue.

  put(key: Key, value: Value, options?: StorePutOptions): Promise<void> {
    try {
      return this.#write(this.#encodePut(key, value, options), options, PUT_FIELDS)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  delete(key: Key, options?: WriteOptions): Promise<void> {
    try {
      return this.#write(this.#encodeDelete(key), options)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  batch(operations: readonly StoreOperation<Key, Value>[], options?: WriteOptions): Promise<void> {
    try {
      return this.#write(this.#encodeAll(operations), options)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  putSync(key: Key, value: Value, options?: StorePutOptions): void {
    this.#writeSync(this.#encodePut(key, value, options), options, PUT_FIELDS)
  }

  deleteSync(key: Key, options?: WriteOptions): void {
    this.#writeSync(this.#encodeDelete(key), options)
  }

  batchSync(operations: readonly StoreOperation<Key, Value>[], options?: WriteOptions): void {
    this.#writeSync(this.#encodeAll(operations), options)
  }

  async clear(range?: Range<Key>, options?: WriteOptions): Promise<void> {
    checkRangeToClear(range)
    await clearSpace(this.#access, range, { sync: wantsSync(options) })
  }

  snapshot(): StoreSnapshot<Key, Value> {
    return new SnapshotReads(this.#access)
  }

  watch(range?: WatchRange<Key>, options?: WatchOptions): Watcher<Key, Value> {
    return watchRange(this.#access, range, options)
  }

  async transaction<Result>(
    body: (transaction: Transaction<Key, Value>) => Result | PromiseLike<Result>,
    options?: WriteOptions,
  ): Promise<Result> {
    return this.#access.handle.transactions.track(StoreTransaction.run(this.#access, body, wantsSync(options)))
  }

  [GATEWAY](): Gateway {
    return new StoreGateway(this.#access as Access<unknown, unknown, Handle>)
  }

  #write(batch: Batch, options: WriteOptions | undefined, fields?: string[]): Promise<void> {
    return this.#access.handle.engine.writes.write(batch, wantsSync(options, fields))
  }

  #writeSync(batch: Batch, options: WriteOptions | undefined, fields?: string[]): void {
    this.#access.handle.engine.writes.writeSync(batch, wantsSync(options, fields))
  }

  #encodePut(key: Key, value: Value, options: StorePutOptions | undefined): Batch {
    const batch = this.#access.handle.engine.writes.newBatch()
    const { keys, values, rider } = this.#access.space.codingAt(undefined)
    batch.put(keys.encode(key), values.encode(value), expiryFrom(options))
    batch.rider = rider
    return batch
  }

  #encodeDelete(key: Key): Batch {
    const batch = this.#access.handle.engine.writes.newBatch()
    const { keys, rider } = this.#access.space.codingAt(undefined)
    batch.delete(keys.encode(key))
    batch.rider = rider
    return batch
  }

  #encodeAll(operations: readonly StoreOperation<Key, Value>[]): Batch {
    if (!Array.isArray(operations)) throw invalidArgument('The operations', 'an array', operations)
    const { handle, space } = this.#access
    const batch = handle.engine.writes.newBatch()
    const ownCoding = space.codingAt(undefined)
    for (let index = 0; index < operations.length; index++) {
      const operation: (Operation<Key, Value> & { collection?: unknown }) | undefined = operations[index]
      const type: unknown = operation?.type
      const { keys, values, codecs, rider } =
        operation?.collection === undefined ? ownCoding : this.#codingOf(operation.collection, index)
      if (operation?.type === 'put')
        batch.put(keys.encode(operation.key), values.encode(operation.value), expiryFrom(operation))
      else if (operation?.type === 'del') batch.delete(keys.encode(operation.key))
      else throw invalidArgument(`The type of operation ${index}`, "'put' or 'del'", type)
      if (hasLevelOptions(operation)) checkLevelOptions(`Operation ${index}`, operation, operation, codecs)
      if (batch.rider === rider) continue
      rider.checkCompany(batch)
      rider.board(batch)
    }
    return batch
  }

  #codingOf(collection: unknown, index: number): Coding<Key, Value> {
    const { handle } = this.#access
    return spaceOf<Key, Value>(`The collection of operation ${index}`, collection, handle).codingAt(undefined)
  }
}
