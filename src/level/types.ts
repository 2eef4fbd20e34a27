// classic-level's type names, so that a program written for it compiles against this package unchanged.
import type * as Abstract from 'abstract-level'
import type { ExpiryOptions } from '../base/keys/expiry.js'
import type { EngineOptions } from '../engine/public-types.js'

export interface OpenOptions extends Abstract.AbstractOpenOptions, EngineOptions {}

export interface DatabaseOptions<K, V> extends Abstract.AbstractDatabaseOptions<K, V>, Omit<OpenOptions, 'passive'> {}

export interface ReadOptions {
  /** Keep the blocks that are read in the cache. Default `true`; a long scan takes only room that is spare. */
  fillCache?: boolean | undefined
}

interface SyncOptions {
  /** Wait until the write, and every one before it, would survive a power cut. Default `false`. */
  sync?: boolean | undefined
}

export interface GetOptions<K, V> extends Abstract.AbstractGetOptions<K, V>, ReadOptions {}
export interface GetManyOptions<K, V> extends Abstract.AbstractGetManyOptions<K, V>, ReadOptions {}
export interface HasOptions<K> extends Abstract.AbstractHasOptions<K>, ReadOptions {}
export interface HasManyOptions<K> extends Abstract.AbstractHasManyOptions<K>, ReadOptions {}
export interface PutOptions<K, V> extends Abstract.AbstractPutOptions<K, V>, SyncOptions, ExpiryOptions {}
export interface DelOptions<K> extends Abstract.AbstractDelOptions<K>, SyncOptions {}
export interface BatchOptions<K, V> extends Abstract.AbstractBatchOptions<K, V>, SyncOptions, ExpiryOptions {}
export interface ChainedBatchWriteOptions extends Abstract.AbstractChainedBatchWriteOptions, SyncOptions {}

export interface AdditionalIteratorOptions extends ReadOptions {
  /** `nextv` and read-ahead stop once they hold more than this many bytes. Default 64 KiB. */
  highWaterMarkBytes?: number | undefined
}

export interface StartEndOptions<K> {
  keyEncoding?: string | Abstract.Transcoder.PartialEncoder<K> | undefined
}

export interface ChainedBatch<TDatabase, KDefault, VDefault>
  extends Abstract.AbstractChainedBatch<TDatabase, KDefault, VDefault> {
  put(key: KDefault, value: VDefault): this
  put<K = KDefault, V = VDefault>(
    key: K,
    value: V,
    options: Abstract.AbstractChainedBatchPutOptions<TDatabase, K, V> & ExpiryOptions,
  ): this
  write(): Promise<void>
  write(options: ChainedBatchWriteOptions): Promise<void>
}

export type BatchOperation<TDatabase, K, V> = Abstract.AbstractBatchOperation<TDatabase, K, V> & ExpiryOptions
export type Iterator<TDatabase, K, V> = Abstract.AbstractIterator<TDatabase, K, V>
export type KeyIterator<TDatabase, K> = Abstract.AbstractKeyIterator<TDatabase, K>
export type ValueIterator<TDatabase, K, V> = Abstract.AbstractValueIterator<TDatabase, K, V>
export type IteratorOptions<K, V> = Abstract.AbstractIteratorOptions<K, V> & AdditionalIteratorOptions
export type KeyIteratorOptions<K> = Abstract.AbstractKeyIteratorOptions<K> & AdditionalIteratorOptions
export type ValueIteratorOptions<K, V> = Abstract.AbstractValueIteratorOptions<K, V> & AdditionalIteratorOptions
export type Snapshot = Abstract.AbstractSnapshot
