import type { StoreKey } from '../base/encryption/store-key.js'
import type { KeyRange } from '../base/keys/key-range.js'
import type { Catalog } from './catalog.js'
import type { Stats } from './public-types.js'
import type { Reader } from './read/reader.js'
import type { Transactor } from './transactions/transactor.js'
import type { ChangeFeed, Interest } from './watch/change-feed.js'
import type { WriteQueue } from './write/write-queue.js'

export interface CheckpointTarget {
  readonly path: string
  /** Undefined keeps the store's key, and null asks for a copy in the clear. */
  readonly key: StoreKey | null | undefined
}

/** An open store, in bytes. Both public APIs are thin layers over this. */
export interface Engine {
  readonly reader: Reader
  readonly catalog: Catalog
  /** Reading this throws if the store is read-only. */
  readonly writes: WriteQueue
  /** So does reading this. */
  readonly transactions: Transactor
  watch(interest: Interest): ChangeFeed
  flush(): Promise<void>
  compact(range: KeyRange): Promise<void>
  /** Catches up with a writer elsewhere. */
  refresh(): Promise<void>
  checkpoint(target: CheckpointTarget): Promise<void>
  stats(): Stats
  /** Ends one handle's use. It waits for pending writes, and nothing may be called after it. */
  close(): Promise<void>
}
