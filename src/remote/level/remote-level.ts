import {
  type AbstractBatchOperation,
  type AbstractBatchOptions,
  type AbstractChainedBatch,
  type AbstractDatabaseOptions,
  type AbstractDelOptions,
  AbstractLevel,
  type AbstractPutOptions,
} from 'abstract-level'
import { SkipstoneError } from '../../base/errors.js'
import { hasEmptyUpperBound, refuseForeignBounds } from '../../level/clear-options.js'
import { Connection } from '../client/connection.js'
import { Lease } from '../client/lease.js'
import type { Port } from '../wire/port.js'
import type { Bounds, Datum, Format, Range, Write } from '../wire/protocol.js'
import { RemoteIterator } from './remote-iterator.js'
import { RemoteSnapshot } from './remote-snapshot.js'

export interface RemoteLevelOptions<Key, Value> extends AbstractDatabaseOptions<Key, Value> {
  /** How long opening waits for the served side to answer. Default 30,000. */
  openTimeoutMs?: number
}

export interface RemoteWriteOptions {
  /** Passed to the served database: resolve only when the write would survive a power cut. Default false. */
  sync?: boolean
}

/** Options as abstract-level hands them to an implementation: keys encoded, and encodings reduced to formats. */
interface EncodedOptions extends Bounds, RemoteWriteOptions {
  keyEncoding: Format
  valueEncoding: Format
  snapshot?: RemoteSnapshot
  reverse: boolean
  limit: number
  keys: boolean
  values: boolean
}

type EncodedOperation = { type: 'put'; key: Datum; value: Datum } | { type: 'del'; key: Datum }

const MANIFEST = {
  encodings: { utf8: true, view: true },
  getSync: false,
  has: true,
  implicitSnapshots: true,
  explicitSnapshots: true,
  signals: { iterators: true },
}

/** An abstract-level database whose data is wherever `serve()` was given the other end of `port`. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the interface only adds options to inherited methods
export class RemoteLevel<Key = string, Value = string> extends AbstractLevel<string | Uint8Array, Key, Value> {
  readonly #connection: Connection

  constructor(port: Port, options?: RemoteLevelOptions<Key, Value>) {
    super(MANIFEST, options)
    this.#connection = new Connection(port, options?.openTimeoutMs)
  }

  /** @internal */
  async _open(): Promise<void> {
    await this.#connection.greet()
  }

  /** @internal Leaves the port open, so that `open()` works again. */
  _close(): Promise<void> {
    return this.#connection.idle()
  }

  /** @internal */
  async _get(key: Datum, options: EncodedOptions): Promise<Datum | undefined> {
    return (await this._getMany([key], options))[0]
  }

  /** @internal */
  _getMany(keys: Datum[], options: EncodedOptions): Promise<(Datum | undefined)[]> {
    const { keyEncoding: keyFormat, valueEncoding: valueFormat } = options
    return this.#at(options, (snapshot) =>
      this.#connection.call({ method: 'get', keys, keyFormat, valueFormat, snapshot }),
    )
  }

  /** @internal */
  async _has(key: Datum, options: EncodedOptions): Promise<boolean> {
    return (await this._hasMany([key], options))[0]
  }

  /** @internal */
  _hasMany(keys: Datum[], options: EncodedOptions): Promise<boolean[]> {
    const keyFormat = options.keyEncoding
    return this.#at(options, (snapshot) => this.#connection.call({ method: 'has', keys, keyFormat, snapshot }))
  }

  /** @internal */
  _put(key: Datum, value: Datum, options: EncodedOptions): Promise<void> {
    return this._batch([{ type: 'put', key, value }], options)
  }

  /** @internal */
  _del(key: Datum, options: EncodedOptions): Promise<void> {
    return this._batch([{ type: 'del', key }], options)
  }

  /** @internal */
  async _batch(operations: EncodedOperation[], options: EncodedOptions): Promise<void> {
    for (const given of [options, ...operations]) refuseExpiry(given)
    await this.#connection.call({ method: 'write', writes: operations.map(toWrite), sync: Boolean(options.sync) })
  }

  /** @internal */
  _clear(options: EncodedOptions): Promise<void> {
    refuseForeignBounds(options)
    const limit = hasEmptyUpperBound(options) ? 0 : options.limit
    const settings = { range: toRange(options), limit, sync: Boolean(options.sync) }
    return this.#at(options, (snapshot) => this.#connection.call({ method: 'clear', ...settings, snapshot }))
  }

  /** @internal */
  _iterator(options: EncodedOptions): RemoteIterator<this> {
    const { keys, values, valueEncoding: valueFormat } = options
    const settings = { range: toRange(options), keys, values, valueFormat }
    const lease = new Lease(this.#connection, (handle) =>
      this.#at(options, (snapshot) => this.#connection.call({ method: 'iterator', handle, ...settings, snapshot })),
    )
    return new RemoteIterator(this, options, lease)
  }

  /** @internal */
  _snapshot(options: object): RemoteSnapshot {
    return new RemoteSnapshot(this.#connection, options)
  }

  #at<Result>(options: EncodedOptions, call: (snapshot: number | undefined) => Promise<Result>): Promise<Result> {
    return RemoteSnapshot.callAt(this.#connection, options.snapshot, call)
  }
}

export interface RemoteLevel<Key = string, Value = string> {
  put(key: Key, value: Value): Promise<void>
  put<K = Key, V = Value>(key: K, value: V, options: AbstractPutOptions<K, V> & RemoteWriteOptions): Promise<void>
  del(key: Key): Promise<void>
  del<K = Key>(key: K, options: AbstractDelOptions<K> & RemoteWriteOptions): Promise<void>
  batch(operations: AbstractBatchOperation<this, Key, Value>[]): Promise<void>
  batch<K = Key, V = Value>(
    operations: AbstractBatchOperation<this, K, V>[],
    options: AbstractBatchOptions<K, V> & RemoteWriteOptions,
  ): Promise<void>
  batch(): AbstractChainedBatch<this, Key, Value> & { write(options: RemoteWriteOptions): Promise<void> }
}

/** The served database may be any, and one that knows no expiry would keep the entry for ever. */
function refuseExpiry(options: object): void {
  const { expiresAt, expiresInMs } = options as { expiresAt?: unknown; expiresInMs?: unknown }
  if (expiresAt === undefined && expiresInMs === undefined) return
  const message =
    'RemoteLevel has no expiresAt or expiresInMs, so nothing was written. Serve a store, and use connect()'
  throw new SkipstoneError('LEVEL_NOT_SUPPORTED', message)
}

function toWrite(operation: EncodedOperation): Write {
  if (operation.type === 'del') return [operation.key, undefined]
  // JSON encodes a function this way, and on the wire it would mean a delete.
  if (operation.value === undefined) throw new SkipstoneError('LEVEL_INVALID_VALUE', 'The value encodes to undefined')
  return [operation.key, operation.value]
}

function toRange({ gt, gte, lt, lte, reverse, keyEncoding }: EncodedOptions): Range {
  return { gt, gte, lt, lte, reverse, keyFormat: keyEncoding }
}
