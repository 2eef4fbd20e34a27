import { codeOf, invalidArgument, messageOf } from '../base/errors.js'
import { select } from '../base/keys/selection.js'
import { checkPath } from '../engine/options.js'
import type { Stats } from '../engine/public-types.js'
import type { Batch } from '../wal/batch.js'
import { checkLevelOptions, checkRangeToClear, hasLevelOptions, wantsSync } from './arguments.js'
import { clearRange } from './clear.js'
import type { Handle } from './handle.js'
import { type Access, SnapshotReads, StoreReads } from './reads.js'
import { StoreTransaction } from './transaction.js'
import type { Operation, Range, Store, StoreSnapshot, Transaction, WriteOptions } from './types.js'

type StoreAccess<Key, Value> = Access<Key, Value> & { readonly handle: Handle }

export class DirectStore<Key, Value> extends StoreReads<Key, Value> implements Store<Key, Value> {
  readonly #access: StoreAccess<Key, Value>
  readonly #close: () => Promise<void>

  /** `close` is for a store that belongs to a SkipstoneLevel, and closes with it. */
  constructor(access: StoreAccess<Key, Value>, close = (): Promise<void> => access.handle.close()) {
    super(access)
    this.#access = access
    this.#close = close
  }

  // The next three are not async functions, which would cost each write two more turns of the microtask queue.

  put(key: Key, value: Value, options?: WriteOptions): Promise<void> {
    try {
      return this.#write(this.#encodePut(key, value), options)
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

  batch(operations: readonly Operation<Key, Value>[], options?: WriteOptions): Promise<void> {
    try {
      return this.#write(this.#encodeAll(operations), options)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  putSync(key: Key, value: Value, options?: WriteOptions): void {
    this.#writeSync(this.#encodePut(key, value), options)
  }

  deleteSync(key: Key, options?: WriteOptions): void {
    this.#writeSync(this.#encodeDelete(key), options)
  }

  batchSync(operations: readonly Operation<Key, Value>[], options?: WriteOptions): void {
    this.#writeSync(this.#encodeAll(operations), options)
  }

  async clear(range?: Range<Key>, options?: WriteOptions): Promise<void> {
    checkRangeToClear(range)
    const selection = select(this.#access.keys, range)
    await clearRange(this.#access.handle.engine, selection, undefined, wantsSync(options))
  }

  snapshot(): StoreSnapshot<Key, Value> {
    return new SnapshotReads(this.#access, this.#access.handle.engine.reader.takeSnapshot())
  }

  async transaction<Result>(
    body: (transaction: Transaction<Key, Value>) => Result | PromiseLike<Result>,
    options?: WriteOptions,
  ): Promise<Result> {
    return this.#access.handle.transactions.track(StoreTransaction.run(this.#access, body, wantsSync(options)))
  }

  async flush(): Promise<void> {
    await this.#access.handle.engine.flush()
  }

  async compact(range?: Range<Key>): Promise<void> {
    const selection = select(this.#access.keys, range)
    await this.#access.handle.engine.compact(selection.range)
  }

  async checkpoint(directory: string): Promise<void> {
    checkPath(directory)
    await this.#access.handle.engine.checkpoint(directory)
  }

  async refresh(): Promise<void> {
    await this.#access.handle.engine.refresh()
  }

  stats(): Stats {
    return this.#access.handle.engine.stats()
  }

  close(): Promise<void> {
    return this.#close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  /** `using` cannot wait, so the close goes on behind it, and keeps the process alive. A failure can only be a warning. */
  [Symbol.dispose](): void {
    this.close().catch((error: unknown) => {
      process.emitWarning(messageOf(error), { type: 'SkipstoneWarning', code: codeOf(error) })
    })
  }

  #write(batch: Batch, options: WriteOptions | undefined): Promise<void> {
    return this.#access.handle.engine.writes.write(batch, wantsSync(options))
  }

  #writeSync(batch: Batch, options: WriteOptions | undefined): void {
    this.#access.handle.engine.writes.writeSync(batch, wantsSync(options))
  }

  #encodePut(key: Key, value: Value): Batch {
    const batch = this.#access.handle.engine.writes.newBatch()
    batch.put(this.#access.keys.encode(key), this.#access.values.encode(value))
    return batch
  }

  #encodeDelete(key: Key): Batch {
    const batch = this.#access.handle.engine.writes.newBatch()
    batch.delete(this.#access.keys.encode(key))
    return batch
  }

  #encodeAll(operations: readonly Operation<Key, Value>[]): Batch {
    if (!Array.isArray(operations)) throw invalidArgument('The operations', 'an array', operations)
    const { handle, keys, values } = this.#access
    const batch = handle.engine.writes.newBatch()
    for (let index = 0; index < operations.length; index++) {
      const operation: Operation<Key, Value> | undefined = operations[index]
      const type: unknown = operation?.type
      if (operation?.type === 'put') batch.put(keys.encode(operation.key), values.encode(operation.value))
      else if (operation?.type === 'del') batch.delete(keys.encode(operation.key))
      else throw invalidArgument(`The type of operation ${index}`, "'put' or 'del'", type)
      if (hasLevelOptions(operation)) checkLevelOptions(`Operation ${index}`, operation, operation, this.#access)
    }
    return batch
  }
}
