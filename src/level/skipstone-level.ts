import type { Buffer } from 'node:buffer'
import { type AbstractDeferOptions, AbstractLevel } from 'abstract-level'
import { keyIn, refuseOtherKey, withKeyCopied } from '../base/encryption/key-option.js'
import type { StoreKey } from '../base/encryption/store-key.js'
import { codeOf, SkipstoneError } from '../base/errors.js'
import type { Encoded } from '../base/keys/entry.js'
import { type KeyRange, rangeOf } from '../base/keys/key-range.js'
import { asEncoded, Codec, type Encoding } from '../encodings/codec.js'
import type { Engine } from '../engine/engine.js'
import type { RepairOptions, RepairReport } from '../engine/repair/types.js'
import type { Handle } from '../store/handle.js'
import { destroyBesideOtherFiles, openHandle } from '../store/open.js'
import { repair } from '../store/repair.js'
import { DirectStore } from '../store/store.js'
import type { Store } from '../store/types.js'
import { type CallOptions, LevelSnapshot } from './call-options.js'
import * as calls from './calls.js'
import { LevelChainedBatch } from './chained-batch.js'
import { warnOfFailedOpen, withCause } from './deferred-open.js'
import { EntryIterator, KeyIterator, ValueIterator } from './iterators.js'
import { engineOptionsOf } from './open-options.js'
import { NoticingLevel, OwnRecord } from './own-record.js'
import { readProperty } from './properties.js'
import { resolveOwnNames, Sublevel, teachOwnEncodings } from './sublevel.js'
import type * as Level from './types.js'

const MANIFEST = {
  encodings: { buffer: true, utf8: true, view: true },
  has: true,
  getSync: true,
  createIfMissing: true,
  errorIfExists: true,
  explicitSnapshots: true,
  additionalMethods: { approximateSize: true, compactRange: true },
  signals: { iterators: true },
}

/** abstract-level's types leave out its private API. */
const DEFAULTS = AbstractLevel.prototype as unknown as Record<'_keys' | '_values', (options: CallOptions) => object>

/** classic-level throws a TypeError for these, so we do too, and add our code. */
function wrongArgument(message: string): TypeError {
  return Object.assign(new TypeError(message), { code: 'SKIPSTONE_INVALID_ARGUMENT' })
}

function checkLocation(location: unknown): void {
  if (typeof location !== 'string' || location === '') {
    throw wrongArgument("The first argument 'location' must be a non-empty string")
  }
}

function notOpen(): never {
  throw new SkipstoneError('LEVEL_DATABASE_NOT_OPEN', 'Database is not open')
}

/** abstract-level's methods, with the options that this database adds. */
export interface SkipstoneLevel<KDefault = string, VDefault = string> {
  get(key: KDefault): Promise<VDefault | undefined>
  get<K = KDefault, V = VDefault>(key: K, options: Level.GetOptions<K, V>): Promise<V | undefined>
  getSync(key: KDefault): VDefault | undefined
  getSync<K = KDefault, V = VDefault>(key: K, options: Level.GetOptions<K, V>): V | undefined
  getMany(keys: KDefault[]): Promise<(VDefault | undefined)[]>
  getMany<K = KDefault, V = VDefault>(keys: K[], options: Level.GetManyOptions<K, V>): Promise<(V | undefined)[]>
  has(key: KDefault): Promise<boolean>
  has<K = KDefault>(key: K, options: Level.HasOptions<K>): Promise<boolean>
  hasMany(keys: KDefault[]): Promise<boolean[]>
  hasMany<K = KDefault>(keys: K[], options: Level.HasManyOptions<K>): Promise<boolean[]>
  put(key: KDefault, value: VDefault): Promise<void>
  put<K = KDefault, V = VDefault>(key: K, value: V, options: Level.PutOptions<K, V>): Promise<void>
  del(key: KDefault): Promise<void>
  del<K = KDefault>(key: K, options: Level.DelOptions<K>): Promise<void>
  batch(operations: Level.BatchOperation<this, KDefault, VDefault>[]): Promise<void>
  batch<K = KDefault, V = VDefault>(
    operations: Level.BatchOperation<this, K, V>[],
    options: Level.BatchOptions<K, V>,
  ): Promise<void>
  batch(): Level.ChainedBatch<this, KDefault, VDefault>
  iterator(): Level.Iterator<this, KDefault, VDefault>
  iterator<K = KDefault, V = VDefault>(options: Level.IteratorOptions<K, V>): Level.Iterator<this, K, V>
  keys(): Level.KeyIterator<this, KDefault>
  keys<K = KDefault>(options: Level.KeyIteratorOptions<K>): Level.KeyIterator<this, K>
  values(): Level.ValueIterator<this, KDefault, VDefault>
  values<K = KDefault, V = VDefault>(options: Level.ValueIteratorOptions<K, V>): Level.ValueIterator<this, K, V>
}

/** A store as an abstract-level database, in place of classic-level. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the interface only retypes inherited methods
export class SkipstoneLevel<KDefault = string, VDefault = string> extends NoticingLevel<
  string | Buffer | Uint8Array,
  KDefault,
  VDefault
> {
  readonly #location: string
  #handle: Handle | undefined
  #store: Store<KDefault, VDefault> | undefined
  #record!: OwnRecord
  #key: StoreKey | undefined
  #openFailure: unknown

  constructor(location: string, options?: Level.DatabaseOptions<KDefault, VDefault> | undefined) {
    checkLocation(location)
    super(MANIFEST, resolveOwnNames(withKeyCopied(options)))
    this.#location = location
    teachOwnEncodings(this)
  }

  static async destroy(location: string): Promise<void> {
    checkLocation(location)
    await destroyBesideOtherFiles(location)
  }

  static async repair(location: string, options?: RepairOptions): Promise<RepairReport> {
    checkLocation(location)
    // classic-level takes no second argument, so one may be there by chance, as from `map`.
    return repair(location, typeof options === 'object' && options !== null ? options : {}).catch((error) => {
      // Programs repair before every open, the first included.
      if (codeOf(error) !== 'SKIPSTONE_STORE_NOT_FOUND') throw error
      return { repaired: false, problems: [], keptEntries: 0, suspectRanges: [], movedFiles: [] }
    })
  }

  get location(): string {
    return this.#location
  }

  /** The direct API on the same data and encodings, while the database is open. It bypasses hooks and events. */
  get store(): Store<KDefault, VDefault> {
    const handle = this.#handle ?? notOpen()
    this.#store ??= new DirectStore<KDefault, VDefault>(
      handle,
      {
        keys: new Codec(this.keyEncoding() as Encoding, 'key'),
        values: new Codec(this.valueEncoding() as Encoding, 'value'),
      },
      () => this.close(),
    )
    return this.#store
  }

  /** classic-level leaves the name free, so a program may put something of its own there. */
  set store(value: unknown) {
    Object.defineProperty(this, 'store', { value, writable: true, enumerable: true, configurable: true })
  }

  /** Not an async function: a caller must hear of the open before a close that was queued behind it begins. */
  override open(options?: Level.OpenOptions): Promise<void> {
    try {
      // abstract-level may wait before it passes the options on.
      const copy = withKeyCopied(options) as Level.OpenOptions
      const key = copy?.encryptionKey && keyIn(copy)
      const opening = super.open(copy)
      // It also drops them, if the database has opened by itself meanwhile.
      return key ? opening.then(() => refuseOtherKey(this.#location, key, this.#key?.newProof())) : opening
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** @internal */
  override deferAsync<Result>(call: () => Promise<Result>, options?: AbstractDeferOptions): Promise<Result> {
    return super.deferAsync(call, options).catch((error) => Promise.reject(withCause(error, this.#openFailure)))
  }

  /** About how many bytes of tables hold the keys from `start` up to `end`. Recent writes may not count yet. */
  approximateSize(start: KDefault, end: KDefault): Promise<number>
  approximateSize<K = KDefault>(start: K, end: K, options: Level.StartEndOptions<K>): Promise<number>
  approximateSize(...bounds: unknown[]): Promise<number> {
    return this.#withRange(bounds, 'lt', (range) =>
      this.#engine.reader.withView(undefined, (view) => view.version.sizeWithin(range)),
    )
  }

  /** Compacts the keys from `start` to `end`, both included. */
  compactRange(start: KDefault, end: KDefault): Promise<void>
  compactRange<K = KDefault>(start: K, end: K, options: Level.StartEndOptions<K>): Promise<void>
  compactRange(...bounds: unknown[]): Promise<void> {
    return this.#withRange(bounds, 'lte', (range) => this.#engine.compact(range))
  }

  /** `leveldb.num-files-at-levelN`, `leveldb.stats`, `leveldb.sstables` or `leveldb.approximate-memory-usage`. */
  getProperty(property: string): string {
    if (typeof property !== 'string') throw wrongArgument("The first argument 'property' must be a string")
    return this.status === 'open' ? readProperty(this.#engine, property) : notOpen()
  }

  get #engine(): Engine {
    return (this.#handle ?? notOpen()).engine
  }

  async #withRange<Result>(
    bounds: unknown[],
    endBound: 'lt' | 'lte',
    use: (range: KeyRange) => Result | Promise<Result>,
  ): Promise<Result> {
    if (bounds.length < 2) throw wrongArgument("The arguments 'start' and 'end' are required")
    if (this.status === 'opening') return this.deferAsync(() => this.#withRange(bounds, endBound, use))
    if (this.status !== 'open') notOpen()
    const encoding = this.keyEncoding((bounds[2] as { keyEncoding?: unknown } | undefined)?.keyEncoding as never)
    const [start, end] = bounds.slice(0, 2).map((bound) => asEncoded(encoding.encode(bound as never), 'key'))
    return use(rangeOf({ gte: start, [endBound]: end }))
  }

  /** classic-level makes `keys` and `values` out of `iterator`, so whoever wraps that has wrapped all three. */
  get #isIteratorWrapped(): boolean {
    const own = SkipstoneLevel.prototype
    return this._iterator !== own._iterator || this.iterator !== own.iterator
  }

  // What follows is abstract-level's private API. A subclass may wrap any of it, so none of these calls another.

  /** @internal */
  async _open(options: Level.OpenOptions): Promise<void> {
    this.#openFailure = undefined
    try {
      this.#handle = await openHandle(this.#location, engineOptionsOf(options), true)
      this.#key = keyIn(options)
      this.#record = new OwnRecord(this.#engine.catalog, this)
    } catch (error) {
      this.#openFailure = error
      // Only the open that abstract-level starts by itself spells this option out.
      if (options.passive === false) await warnOfFailedOpen(error)
      throw error
    }
  }

  /** @internal */
  async _close(): Promise<void> {
    const handle = this.#handle
    this.#handle = undefined
    this.#store = undefined
    // The handle is released even if this fails. Were we to reject, abstract-level would call the database open.
    await handle?.close().catch((error: unknown) => {
      this.once('closed', () => {
        throw error
      })
    })
  }

  /** @internal */
  _getSync(key: unknown, options: CallOptions): Encoded | undefined {
    return calls.getSync(this.#engine, key, options)
  }

  /** @internal */
  async _get(key: unknown, options: CallOptions): Promise<unknown> {
    return calls.get(this.#engine, key, options)
  }

  /** @internal */
  async _getMany(keys: unknown[], options: CallOptions): Promise<unknown> {
    return calls.getMany(this.#engine, keys, options)
  }

  /** @internal */
  async _has(key: unknown, options: CallOptions): Promise<boolean> {
    return calls.has(this.#engine, key, options)
  }

  /** @internal */
  async _hasMany(keys: unknown[], options: CallOptions): Promise<boolean[]> {
    return calls.hasMany(this.#engine, keys, options)
  }

  /** @internal */
  _put(key: unknown, value: unknown, options: CallOptions): Promise<void> {
    return calls.put(this.#engine, this.#record, key, value, options)
  }

  /** @internal */
  _del(key: unknown, options: CallOptions): Promise<void> {
    return calls.del(this.#engine, key, options)
  }

  /** @internal */
  _batch(operations: calls.Operation[], options: CallOptions): Promise<void> {
    return calls.writeAll(this.#engine, this.#record, operations, options)
  }

  /** @internal */
  _chainedBatch(): object {
    return new LevelChainedBatch(this, this.#engine.writes, this.#record)
  }

  /** @internal */
  _clear(options: CallOptions): Promise<void> {
    return calls.clear(this.#engine, options)
  }

  /** @internal */
  _iterator(options: CallOptions): object {
    return new EntryIterator(this, this.#engine.reader, options)
  }

  /** @internal */
  _keys(options: CallOptions): object {
    if (this.#isIteratorWrapped) return DEFAULTS._keys.call(this, options)
    return new KeyIterator(this, this.#engine.reader, options)
  }

  /** @internal */
  _values(options: CallOptions): object {
    if (this.#isIteratorWrapped) return DEFAULTS._values.call(this, options)
    return new ValueIterator(this, this.#engine.reader, options)
  }

  /** @internal */
  _snapshot(options: object): object {
    return new LevelSnapshot(this.#engine.reader, options)
  }

  /** @internal */
  _sublevel(name: string | string[], options: CallOptions): object {
    return new Sublevel(this, name, options)
  }
}
