// The direct API over a port, as users see it. Each call does what the store's own of that name does.
import type {
  CollectionOptions,
  ExpiryOptions,
  Operation,
  Range,
  StorePutOptions,
  Watcher,
  WatchOptions,
  WatchRange,
  WriteOptions,
} from '../../store/types.js'

/** The encodings are those of the served store, and need to be given only if they are custom ones. */
export interface ConnectOptions<Key = string, Value = unknown> extends CollectionOptions<Key, Value> {
  /** How long to wait for the served side to answer. Default 30,000. */
  openTimeoutMs?: number | undefined
}

export type RemoteOperation<Key, Value> =
  | (Operation<Key, Value> & { collection?: undefined })
  | (Operation<unknown, unknown> & { collection: RemoteCollection<unknown, unknown> })

/** Reading to the end, `break` and `close` all release it. */
export interface RemoteRangeIterator<Item> extends AsyncIterableIterator<Item>, Disposable {
  close(): void
}

/** Each sees the writes that this client has made before it, awaited or not. */
export interface RemoteReads<Key, Value> {
  get(key: Key): Promise<Value | undefined>
  has(key: Key): Promise<boolean>
  expiresAt(key: Key): Promise<number | undefined>
  getMany(keys: readonly Key[]): Promise<(Value | undefined)[]>
  getManyAsync(keys: readonly Key[]): Promise<(Value | undefined)[]>
  entries(range?: Range<Key>): RemoteRangeIterator<[Key, Value]>
  keys(range?: Range<Key>): RemoteRangeIterator<Key>
  values(range?: Range<Key>): RemoteRangeIterator<Value>
  count(range?: Range<Key>): Promise<number>
}

export interface RemoteStoreSnapshot<Key = string, Value = unknown> extends RemoteReads<Key, Value>, Disposable {
  in<ItsKey, ItsValue>(collection: RemoteCollection<ItsKey, ItsValue>): RemoteStoreSnapshot<ItsKey, ItsValue>
  close(): void
}

export interface RemoteTransaction<Key = string, Value = unknown> extends RemoteReads<Key, Value> {
  put(key: Key, value: Value, options?: ExpiryOptions): void
  delete(key: Key): void
  in<ItsKey, ItsValue>(collection: RemoteCollection<ItsKey, ItsValue>): RemoteTransaction<ItsKey, ItsValue>
}

export interface RemoteWrites<Key, Value> extends RemoteReads<Key, Value> {
  put(key: Key, value: Value, options?: StorePutOptions): Promise<void>
  delete(key: Key, options?: WriteOptions): Promise<void>
  batch(operations: readonly RemoteOperation<Key, Value>[], options?: WriteOptions): Promise<void>
  clear(range?: Range<Key>, options?: WriteOptions): Promise<void>
  snapshot(): RemoteStoreSnapshot<Key, Value>
  /** A lost port throws `LEVEL_CONNECTION_LOST`. */
  watch(range?: WatchRange<Key>, options?: WatchOptions): Watcher<Key, Value>
  transaction<Result>(
    body: (transaction: RemoteTransaction<Key, Value>) => Result | PromiseLike<Result>,
    options?: WriteOptions,
  ): Promise<Result>
}

export interface RemoteCollection<Key = string, Value = unknown> extends RemoteWrites<Key, Value> {
  readonly name: string
  drop(options?: WriteOptions): Promise<void>
}

/** If a collection is served, its client is also a RemoteCollection, and refuses `collection` and `collections`. */
export interface RemoteStore<Key = string, Value = unknown> extends RemoteWrites<Key, Value>, AsyncDisposable {
  collection<ItsKey = string, ItsValue = unknown>(
    name: string,
    options?: CollectionOptions<ItsKey, ItsValue>,
  ): RemoteCollection<ItsKey, ItsValue>
  collections(): Promise<string[]>
  /** Ends its watchers and open transactions, waits for its other calls, and ends the connection. The store stays open. */
  close(): Promise<void>
}
