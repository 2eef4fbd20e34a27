// What crosses the port, as plain objects that the structured clone algorithm carries:
//
//   client                                    served side
//     { id, request: { method, ... } }   ->   starts each call in the order of arrival
//                                        <-   { id, result } or { id, error }, as each call ends
//     { goodbye }                       <->   from whichever side ends the connection
//
// The client names its own iterators, snapshots, watchers and transactions, so it can use one without waiting for it
// to open. Encodings run on the client: only text and bytes travel.
//
// A transaction is one call, which is answered when it has committed or failed. Meanwhile its function runs:
//
//     transaction  begin -> true   get, write ...  commit -> true   get, write ...  commit -> false
//                                  (a first run, in conflict)       (a second run)
//
// The first release knew only an abstract-level database. Its messages are a subset of these, under the same version.
import { SkipstoneError } from '../../base/errors.js'
import type { EncodingNames } from '../../encodings/collection-encodings.js'
import type { ByteEntry, ByteFormat, ByteWrite, ChangeArray, CollectionName } from '../../store/gateway/types.js'
import type { WireError } from './wire-error.js'

export const PROTOCOL_VERSION = 1

/** An encoded key or value. */
export type Datum = string | Uint8Array
export type Format = ByteFormat

export type { CollectionName }
export type Write = ByteWrite
export type WriteDetails = NonNullable<Write[2]>
export type Entry = ByteEntry

export const BOUNDS = ['gt', 'gte', 'lt', 'lte'] as const
export type Bounds = { [Bound in (typeof BOUNDS)[number]]?: Datum }

export interface Range extends Bounds {
  startsWith?: Datum
  keyFormat: Format
  reverse: boolean
}

export interface IteratorSettings {
  range: Range
  keys: boolean
  values: boolean
  valueFormat: Format
}

/** Whose keys a call is about, and at which instant. Without any of it, the latest of those that are served. */
export interface Scope {
  /** From the client of `connect`, which follows the direct API where that differs from level. */
  isDirect?: boolean
  collection?: CollectionName | undefined
  snapshot?: number | undefined
  transaction?: number | undefined
}

/** What every served database answers. A `limit` of -1 is none. */
export type CommonMethods =
  | { method: 'hello'; version: number; probe?: Uint8Array }
  | { method: 'get'; keys: Datum[]; keyFormat: Format; valueFormat: Format }
  | { method: 'has'; keys: Datum[]; keyFormat: Format }
  | { method: 'write'; writes: Write[]; sync: boolean }
  | { method: 'clear'; range: Range; limit: number; sync: boolean }
  | { method: 'snapshot'; handle: number }
  | ({ method: 'iterator'; handle: number } & IteratorSettings)
  | { method: 'page'; handle: number; count: number; seek?: Datum }
  | { method: 'release'; handle: number }

/** What only a store or a collection does. */
export type StoreMethods =
  | { method: 'count'; range: Range; limit: number }
  | { method: 'expiresAt'; key: Datum }
  | { method: 'collections' }
  | { method: 'encodings'; name: string }
  | { method: 'drop'; sync: boolean }
  | { method: 'watch'; handle: number; range: Range }
  | { method: 'changes'; handle: number }
  | { method: 'transaction'; handle: number; sync: boolean }
  | { method: 'begin'; handle: number }
  | { method: 'commit'; handle: number }

export type Request = (CommonMethods | StoreMethods) & Scope
export type RequestFor<Method> = Extract<Request, { method: Method }>

interface Results {
  hello: Greeting
  get: (Datum | undefined)[]
  has: boolean[]
  page: Page
  count: number
  expiresAt: number | undefined
  collections: string[]
  /** Those of a collection's record, if it has one. */
  encodings: EncodingNames | undefined
  /** Nothing once the watcher or the store has closed. */
  changes: ChangeArray | undefined
  /** Whether the function is to run, or to run again. */
  begin: boolean
  commit: boolean
}

export type ResultOf<Method> = Method extends keyof Results ? Results[Method] : undefined

export interface Greeting extends Limits {
  /** Missing if an abstract-level database is served. It has a name if it is a collection. */
  store?: EncodingNames & { name?: string }
}

/** A failure travels behind the entries before it, so reading ahead neither hides them nor raises it early. */
export interface Page {
  entries: Entry[]
  ended: boolean
  failure?: WireError
}

export type Reply = { id: number; result?: unknown; error?: WireError } | { goodbye: string }

/** What one client may hold at a time. */
export interface Limits {
  /** Open iterators and watchers. Default 1,024. */
  maxIterators: number
  /** Open snapshots and transactions. Default 1,024. */
  maxSnapshots: number
  /** Calls started and not yet answered, and as many again within transactions. The client queues the rest. Default 64. */
  maxCallsInFlight: number
  /** Keys and values in one call, one answer, one entry, or one run of a transaction. Default 64 MiB. */
  maxMessageBytes: number
  /** How long a transaction that keeps losing may hold other writers back, each time that it runs. Default 250. */
  maxTurnMs: number
}

/**
 * Calls within transactions are counted and queued apart from the rest. A transaction that has the turn holds back
 * other writes, its own client's included, and must not wait behind them.
 */
export type LaneName = 'main' | 'transactions'

export function laneOf({ transaction }: Scope): LaneName {
  return transaction === undefined ? 'main' : 'transactions'
}

const WAITING_METHODS: readonly unknown[] = ['hello', 'changes', 'transaction', 'begin', 'commit']

/** A call that waits for something to happen takes no room in its lane, where it could keep that from happening. */
export function takesRoom({ method }: { method?: unknown }): boolean {
  return !WAITING_METHODS.includes(method)
}

export const MAX_PAGE_ENTRIES = 1000

/** Charged for every key and value, so that a limit on bytes also bounds a list of empty ones. */
const OVERHEAD_BYTES = 16

/** Text is charged by its length: counting its UTF-8 would take a pass over it. */
export function sizeOf(datum: string | ArrayBufferView | undefined): number {
  if (datum === undefined) return OVERHEAD_BYTES
  return OVERHEAD_BYTES + (typeof datum === 'string' ? datum.length : datum.byteLength)
}

export function formatOf(datum: Datum | undefined): Format {
  return typeof datum === 'string' ? 'utf8' : 'view'
}

/** Posting a view sends all the memory behind it, which for a Buffer is a pool full of other people's data. */
export function isolate(datum: string | ArrayBufferView): Datum {
  return typeof datum === 'string' ? datum : new Uint8Array(datum.buffer, datum.byteOffset, datum.byteLength).slice()
}

export function overLimit(subject: string, name: keyof Limits, limit: number): SkipstoneError {
  return new SkipstoneError(
    'SKIPSTONE_LIMIT_EXCEEDED',
    `${subject} would exceed ${name}, which serve() has at ${limit}`,
  )
}
