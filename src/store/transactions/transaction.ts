import { invalidArgument } from '../../base/errors.js'
import { type ExpiryOptions, expiryFrom } from '../../base/keys/expiry.js'
import type { Holes } from '../../base/keys/holes.js'
import type { ScanOptions } from '../../engine/read/scan.js'
import { checkLevelOptions, hasLevelOptions } from '../arguments.js'
import type { ItemSource } from '../range-iterator.js'
import { StoreReads } from '../reads.js'
import { type Access, spaceOf } from '../spaces/access.js'
import type { Coding, KeySpace, SpaceSelection } from '../spaces/key-space.js'
import type { Collection, Transaction } from '../types.js'
import { TransactionRun } from './transaction-run.js'

/** What one run of the user's function is given, for one space of keys. */
export class StoreTransaction<Key, Value> extends StoreReads<Key, Value> implements Transaction<Key, Value> {
  readonly #run: TransactionRun
  readonly #space: KeySpace<Key, Value>

  constructor(run: TransactionRun, space: KeySpace<Key, Value>) {
    super({ handle: run, space }, run.attempt)
    this.#run = run
    this.#space = space
  }

  static run<Key, Value, Result>(
    { handle, space }: Access<Key, Value>,
    body: (transaction: Transaction<Key, Value>) => Result | PromiseLike<Result>,
    sync: boolean,
  ): Promise<Result> {
    if (typeof body !== 'function') throw invalidArgument('The transaction', 'a function', body)
    return TransactionRun.untilCommitted(handle, (run) => body(new StoreTransaction(run, space)), { sync })
  }

  in<ItsKey, ItsValue>(collection: Collection<ItsKey, ItsValue>): Transaction<ItsKey, ItsValue> {
    this.#run.checkOpen()
    return new StoreTransaction(this.#run, spaceOf<ItsKey, ItsValue>('The collection', collection, this.#run.owner))
  }

  override get(key: Key): Value | undefined {
    const { keys, values } = this.#coding
    const stored = this.#run.find(keys.encode(key), values.format)
    return stored === undefined ? undefined : values.decode(stored)
  }

  override has(key: Key): boolean {
    return this.#run.find(this.#coding.keys.encode(key), 'none') !== undefined
  }

  override expiresAt(key: Key): number | undefined {
    return this.#run.expiresAt(this.#coding.keys.encode(key))
  }

  override getMany(keys: readonly Key[]): (Value | undefined)[] {
    if (!Array.isArray(keys)) throw invalidArgument('The keys', 'an array', keys)
    this.#run.checkOpen()
    return Array.from(keys, (key) => this.get(key))
  }

  /** A transaction's reads block. */
  override async getManyAsync(keys: readonly Key[]): Promise<(Value | undefined)[]> {
    return this.getMany(keys)
  }

  put(key: Key, value: Value, options?: ExpiryOptions): void {
    const { keys, values, codecs, rider } = this.#coding
    if (hasLevelOptions(options)) checkLevelOptions('A put', options, { type: 'put', key, value }, codecs)
    this.#run.put(keys.encode(key), values.encode(value), expiryFrom(options), rider)
  }

  delete(key: Key, options?: unknown): void {
    const { keys, codecs, rider } = this.#coding
    if (hasLevelOptions(options)) checkLevelOptions('A delete', options, { type: 'del', key }, codecs)
    this.#run.delete(keys.encode(key), rider)
  }

  protected override holesOf(selection: SpaceSelection): Holes {
    return this.#run.holesOf(selection)
  }

  protected override openScan(options: ScanOptions): ItemSource {
    return this.#run.openScan(options)
  }

  get #coding(): Coding<Key, Value> {
    this.#run.checkOpen()
    return this.#space.codingAt(this.#run.attempt.snapshot)
  }
}
