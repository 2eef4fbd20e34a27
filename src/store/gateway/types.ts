// How `serve` reaches a store. It is bundled apart from the engine, for pages, so it imports this file and no other here.
import type { Encoded } from '../../base/keys/entry.js'
import type { UserRange } from '../../base/keys/user-range.js'
import type { EncodingNames, GivenNames } from '../../encodings/collection-encodings.js'
import type { Change } from '../types.js'

/** A store or a collection has a method of this name, which gives a Gateway. */
export const GATEWAY = Symbol.for('skipstone.gateway')

export type ByteFormat = 'utf8' | 'view'
export type ByteEntry = [key: Encoded | undefined, value: Encoded | undefined]

/** A collection, and what the client has encoded with, which is checked against its record. */
export interface CollectionName extends GivenNames {
  readonly name: string
}

/** Whose keys a call is about, at which instant, and in which form it wants them. */
export interface Target {
  readonly collection?: CollectionName | undefined
  /** A level client sees the keys of collections too, and does not say what its encodings are. */
  readonly isDirect: boolean
  readonly keyFormat?: ByteFormat | undefined
  readonly valueFormat?: ByteFormat | undefined
  readonly at?: Moment | undefined
}

/** A snapshot, or one run of a transaction. */
export interface Moment {
  close(): void
}

/** With no value, a delete. */
export type ByteWrite = [
  key: Encoded,
  value: Encoded | undefined,
  details?: { readonly collection?: CollectionName | undefined; readonly expiresAt?: number | undefined },
]

export interface EntrySource {
  /** One call at a time. */
  next(): Promise<ByteEntry | undefined>
  seek(key: Encoded): void
  close(): void | Promise<void>
}

export interface ChangeArray {
  readonly changes: Change<Encoded, Encoded>[]
  /** What they were written with. */
  readonly encodings: EncodingNames
}

export interface ByteWatcher {
  /** One call at a time. Undefined once it is closed. */
  next(): Promise<ChangeArray | undefined>
  close(): void
}

/** A store or a collection in encoded keys and values. No read blocks the thread on a slow disk. */
export interface Gateway {
  /** It has a name if it is a collection, and then nothing outside that can be reached. */
  describe(): Promise<EncodingNames & { name?: string }>
  /** Returns the function that cancels it. */
  onClose(listener: () => void): () => void
  collections(): string[]
  /** Those of its record. If it has keys and no record, this throws. */
  encodingsOf(name: string): EncodingNames | undefined
  /** `inspect` sees each value as it is found, and may throw to end the call. */
  get(target: Target, keys: Encoded[], inspect: (value: Encoded | undefined) => void): Promise<(Encoded | undefined)[]>
  has(target: Target, keys: Encoded[]): Promise<boolean[]>
  expiresAt(target: Target, key: Encoded): Promise<number | undefined>
  count(target: Target, range: UserRange<Encoded>): Promise<number>
  entries(target: Target, range: UserRange<Encoded>, wanted: { keys: boolean; values: boolean }): EntrySource
  watch(target: Target, range: UserRange<Encoded>): ByteWatcher
  snapshot(): Moment
  write(target: Target, writes: readonly ByteWrite[], sync: boolean): Promise<void>
  clear(target: Target, range: UserRange<Encoded>, sync: boolean): Promise<void>
  drop(target: Target, sync: boolean): Promise<void>
  transaction(body: (run: Moment) => Promise<void>, options: { sync: boolean; maxTurnMs: number }): Promise<void>
}
