import { Buffer } from 'node:buffer'
import { compare } from '../base/bytes/slice.js'
import { invalidArgument, SkipstoneError } from '../base/errors.js'
import type { Encoded, Format } from '../base/keys/entry.js'
import { copyKey, hull, isBefore, type KeyRange } from '../base/keys/key-range.js'
import type { Engine } from '../engine/engine.js'
import type { ScanOptions } from '../engine/read/scan.js'
import type { Attempt } from '../engine/transactions/transactor.js'
import { checkLevelOptions, hasLevelOptions } from './arguments.js'
import type { OpenEngine } from './handle.js'
import { nameOf, OwnWrites } from './own-writes.js'
import type { ItemSource } from './range-iterator.js'
import { type Access, StoreReads } from './reads.js'
import { handOut, TransactionScan } from './transaction-scan.js'
import type { Transaction } from './types.js'

/** A run's own way to the engine. It ends with the run, and not with the store's handle, whose close waits for it. */
class AttemptHandle implements OpenEngine {
  hasEnded = false
  readonly #engine: Engine

  constructor(engine: Engine) {
    this.#engine = engine
  }

  get engine(): Engine {
    this.checkOpen()
    return this.#engine
  }

  checkOpen(): void {
    if (!this.hasEnded) return
    throw new SkipstoneError(
      'SKIPSTONE_TRANSACTION_ENDED',
      'The transaction has ended. Use it only inside its function',
    )
  }
}

/** What one run of the user's function is given. */
export class StoreTransaction<Key, Value> extends StoreReads<Key, Value> implements Transaction<Key, Value> {
  readonly #access: Access<Key, Value>
  readonly #attempt: Attempt
  readonly #writes = new OwnWrites()
  readonly #keysRead = new Set<string>()
  readonly #scans: TransactionScan[] = []

  constructor(access: Access<Key, Value>, attempt: Attempt) {
    super(access)
    this.#access = access
    this.#attempt = attempt
  }

  static run<Key, Value, Result>(
    access: Access<Key, Value>,
    body: (transaction: Transaction<Key, Value>) => Result | PromiseLike<Result>,
    sync: boolean,
  ): Promise<Result> {
    if (typeof body !== 'function') throw invalidArgument('The transaction', 'a function', body)
    const { engine } = access.handle
    return engine.transactions.run((attempt) => {
      const handle = new AttemptHandle(engine)
      const transaction = new StoreTransaction({ ...access, handle }, attempt)
      return callThen(
        () => body(transaction),
        () => {
          handle.hasEnded = true
          transaction.#endScans()
        },
      )
    }, sync)
  }

  override get(key: Key): Value | undefined {
    const { values } = this.#access
    const stored = this.#find(key, values.format)
    return stored === undefined ? undefined : values.decode(stored)
  }

  override has(key: Key): boolean {
    return this.#find(key, 'none') !== undefined
  }

  override getMany(keys: readonly Key[]): (Value | undefined)[] {
    if (!Array.isArray(keys)) throw invalidArgument('The keys', 'an array', keys)
    this.#access.handle.checkOpen()
    return Array.from(keys, (key) => this.get(key))
  }

  put(key: Key, value: Value, options?: unknown): void {
    const { handle, keys, values } = this.#access
    handle.checkOpen()
    if (hasLevelOptions(options)) checkLevelOptions('A put', options, { type: 'put', key, value }, this.#access)
    const [encodedKey, encodedValue] = [keys.encode(key), values.encode(value)]
    this.#attempt.batch.put(encodedKey, encodedValue)
    this.#writes.set({ key: copyKey(encodedKey), value: Buffer.from(encodedValue) })
  }

  delete(key: Key, options?: unknown): void {
    this.#access.handle.checkOpen()
    if (hasLevelOptions(options)) checkLevelOptions('A delete', options, { type: 'del', key }, this.#access)
    const encoded = this.#access.keys.encode(key)
    this.#attempt.batch.delete(encoded)
    this.#writes.set({ key: copyKey(encoded), value: undefined })
  }

  protected override openScan(options: ScanOptions): ItemSource {
    const scan = new TransactionScan(this.#access.handle, options, this.#attempt.snapshot, this.#writes)
    this.#scans.push(scan)
    return scan
  }

  /** With the format 'none', a value that exists is given as ''. */
  #find(key: Key, format: Format): Encoded | undefined {
    const { reader } = this.#access.handle.engine
    const { snapshot, reads } = this.#attempt
    const encoded = this.#access.keys.encode(key)
    const storedKey = copyKey(encoded)
    const name = nameOf(storedKey)
    const write = this.#writes.get(name)
    if (write !== undefined) return write.value && (format === 'none' ? '' : handOut(write.value, format))
    if (!this.#keysRead.has(name)) reads.addKey(storedKey)
    this.#keysRead.add(name)
    if (format === 'none') return reader.has(encoded, snapshot, true) ? '' : undefined
    return reader.get(encoded, format, snapshot, true)
  }

  #endScans(): void {
    for (const range of union(this.#scans.flatMap((scan) => scan.rangeRead ?? []))) this.#attempt.reads.addRange(range)
    for (const scan of this.#scans) scan.releaseSnapshot()
  }
}

/** The same keys, in ranges that do not overlap, so that the check for conflicts goes over each key once. */
function union(ranges: KeyRange[]): KeyRange[] {
  const apart: KeyRange[] = []
  for (const range of ranges.sort((a, b) => compare(a.lower, b.lower))) {
    const last = apart.at(-1)
    if (last !== undefined && isBefore(range.lower, last.upper)) apart[apart.length - 1] = hull(last, range)
    else apart.push(range)
  }
  return apart
}

/** Calls `finish` when `body` is over, however it ends. Only an asynchronous body gives a promise. */
function callThen<Result>(body: () => Result | PromiseLike<Result>, finish: () => void): Result | Promise<Result> {
  let isOver = true
  try {
    const result = body()
    isOver = typeof (result as PromiseLike<Result> | undefined)?.then !== 'function'
    return isOver ? (result as Result) : Promise.resolve(result).finally(finish)
  } finally {
    if (isOver) finish()
  }
}
