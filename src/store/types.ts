// The direct API, as users see it.
import type { MixedEncoding } from 'level-transcoder'
import type { ExpiryOptions } from '../base/keys/expiry.js'
import type { Change, EngineOptions, Stats } from '../engine/public-types.js'

export type { Change, ExpiryOptions }

export type EncodingName = 'utf8' | 'json' | 'buffer' | 'view' | 'hex' | 'base64' | 'msgpack' | 'ordered'
/** The name of an encoding, or any that level-transcoder accepts. */
export type EncodingOption<Data> = EncodingName | (string & {}) | MixedEncoding<Data, string | Uint8Array, Data>

export interface StoreOptions<Key = string, Value = unknown> extends EngineOptions {
  /** Default `'utf8'`. Keys sort by their encoded bytes. */
  keyEncoding?: EncodingOption<Key> | undefined
  /** Default `'msgpack'`. */
  valueEncoding?: EncodingOption<Value> | undefined
}

/** Once they are recorded they may be left out, and others are refused. A custom encoding must always be given. */
export interface CollectionOptions<Key = string, Value = unknown> {
  /** Default `'utf8'`, whatever the store's is. */
  keyEncoding?: EncodingOption<Key> | undefined
  /** Default `'msgpack'`, whatever the store's is. */
  valueEncoding?: EncodingOption<Value> | undefined
}

export interface CheckpointOptions {
  /** 32 bytes to encrypt the copy with, or `null` for a copy in the clear. Left out, the copy has the store's key. */
  encryptionKey?: Uint8Array | null
}

export interface WriteOptions {
  /** Wait until the write, and every one before it, would survive a power cut. Default `false`. */
  sync?: boolean | undefined
}

export interface StorePutOptions extends WriteOptions, ExpiryOptions {}

export type Operation<Key, Value> =
  ({ type: 'put'; key: Key; value: Value } & ExpiryOptions) | { type: 'del'; key: Key }

/** With `collection`, the key and the value are that collection's. */
export type StoreOperation<Key, Value> =
  | (Operation<Key, Value> & { collection?: undefined })
  | (Operation<unknown, unknown> & { collection: Collection<unknown, unknown> })

export interface Range<Key> {
  gt?: Key | undefined
  gte?: Key | undefined
  lt?: Key | undefined
  lte?: Key | undefined
  /** Only keys that start with this. */
  prefix?: Key | undefined
  reverse?: boolean | undefined
  limit?: number | undefined
}

/** Shows the store as it was when the iterator was made. Reading to the end, `break` and `close` all release it. */
export interface RangeIterator<Item> extends IterableIterator<Item>, Disposable {
  close(): void
}

export type WatchRange<Key> = Omit<Range<Key>, 'reverse' | 'limit'>

export interface WatchOptions {
  /** Ends the loop quietly when it aborts. */
  signal?: AbortSignal | undefined
}

/** Arrays of whole commits, in commit order. A pending `next` keeps the process alive. `break` and `close` end it. */
export interface Watcher<Key = string, Value = unknown>
  extends AsyncIterableIterator<Change<Key, Value>[]>,
    Disposable {
  next(): Promise<IteratorResult<Change<Key, Value>[], undefined>>
  return(): Promise<IteratorResult<Change<Key, Value>[], undefined>>
  close(): void
}

/** Reads are synchronous, and see every write that has resolved on any thread. */
export interface Reads<Key, Value> {
  get(key: Key): Value | undefined
  has(key: Key): boolean
  /** In milliseconds since 1970. `Infinity` for a lasting key, and `undefined` for an absent one. */
  expiresAt(key: Key): number | undefined
  /** All at one instant. */
  getMany(keys: readonly Key[]): (Value | undefined)[]
  /** As `getMany` at the instant of the call, but a slow disk does not block the thread. */
  getManyAsync(keys: readonly Key[]): Promise<(Value | undefined)[]>
  entries(range?: Range<Key>): RangeIterator<[Key, Value]>
  keys(range?: Range<Key>): RangeIterator<Key>
  values(range?: Range<Key>): RangeIterator<Value>
  /** Exact, and decodes nothing. */
  count(range?: Range<Key>): number
}

/** The store at one instant. Until it is closed, compaction keeps what it can see. */
export interface StoreSnapshot<Key = string, Value = unknown> extends Reads<Key, Value>, Disposable {
  /** The same snapshot, of a collection of the store. Closing either closes both. */
  in<ItsKey, ItsValue>(collection: Collection<ItsKey, ItsValue>): StoreSnapshot<ItsKey, ItsValue>
  close(): void
}

/** Reads one instant of the store, under its own writes. It works only until its function is over. */
export interface Transaction<Key = string, Value = unknown> extends Reads<Key, Value> {
  put(key: Key, value: Value, options?: ExpiryOptions): void
  delete(key: Key): void
  /** The same transaction, on a collection of the store. */
  in<ItsKey, ItsValue>(collection: Collection<ItsKey, ItsValue>): Transaction<ItsKey, ItsValue>
}

/** A write that has resolved survives the death of the process. One thread's writes apply in call order. */
export interface Writes<Key, Value> extends Reads<Key, Value> {
  put(key: Key, value: Value, options?: StorePutOptions): Promise<void>
  delete(key: Key, options?: WriteOptions): Promise<void>
  /** Atomic. */
  batch(operations: readonly StoreOperation<Key, Value>[], options?: WriteOptions): Promise<void>
  putSync(key: Key, value: Value, options?: StorePutOptions): void
  deleteSync(key: Key, options?: WriteOptions): void
  batchSync(operations: readonly StoreOperation<Key, Value>[], options?: WriteOptions): void
  /** Atomic, and without a `limit`, as quick for a million keys as for ten. */
  clear(range?: Range<Key>, options?: WriteOptions): Promise<void>
  snapshot(): StoreSnapshot<Key, Value>
  /** The changes from the moment of the call, by any thread, handle or port. So call it first, and then read the range. */
  watch(range?: WatchRange<Key>, options?: WatchOptions): Watcher<Key, Value>
  /**
   * Commits the function's writes as one batch, if nothing that it read has changed, and otherwise runs it again.
   * Serializable across threads, ranges included. If it throws, nothing is written.
   */
  transaction<Result>(
    body: (transaction: Transaction<Key, Value>) => Result | PromiseLike<Result>,
    options?: WriteOptions,
  ): Promise<Result>
}

/** Keys of their own within a store, with encodings of their own. Its bytes are those of level's `sublevel(name)`. */
export interface Collection<Key = string, Value = unknown> extends Writes<Key, Value> {
  readonly name: string
  /** Deletes its keys and the record of its encodings, at one instant. A later write makes it anew. */
  drop(options?: WriteOptions): Promise<void>
}

/** Its iterators, `count`, `clear` and `watch` skip the keys of collections, unless the range's `prefix` lies within one. */
export interface Store<Key = string, Value = unknown> extends Writes<Key, Value>, Disposable, AsyncDisposable {
  /** `name` is one or more characters from `#` to `~`. The collection is recorded with its first write. */
  collection<ItsKey = string, ItsValue = unknown>(
    name: string,
    options?: CollectionOptions<ItsKey, ItsValue>,
  ): Collection<ItsKey, ItsValue>
  /** The names of the recorded collections, sorted. */
  collections(): string[]
  /** Moves every write so far from the memtables to tables. */
  flush(): Promise<void>
  /** Flushes, then moves the range to the bottom level and drops what is obsolete. */
  compact(range?: Range<Key>): Promise<void>
  /** Makes a consistent copy in a new or empty directory, while writes go on. It appears whole or not at all. */
  checkpoint(directory: string, options?: CheckpointOptions): Promise<void>
  /** A read-only store catches up with the writer. Open snapshots and iterators stay as they were. */
  refresh(): Promise<void>
  stats(): Stats
  /** Waits for pending writes, transactions and checkpoints. The last handle to close releases the directory. */
  close(): Promise<void>
}
