import type { Slice } from '../base/bytes/slice.js'
import { NEVER } from '../base/keys/expiry.js'
import { type KeyRange, successor } from '../base/keys/key-range.js'

/** When a table's entries expire, in milliseconds since 1970. Each may be NEVER. */
export interface ExpiryTimes {
  readonly firstExpiryMs: number
  /** By then, enough has expired to pay for writing the table again. */
  readonly rewriteAtMs: number
  /** By then, every entry has. */
  readonly lastExpiryMs: number
}

export const NO_EXPIRY: ExpiryTimes = { firstExpiryMs: NEVER, rewriteAtMs: NEVER, lastExpiryMs: NEVER }

/** What the manifest records of a table: enough to plan reads and compactions without opening it. */
export interface TableInfo extends ExpiryTimes {
  readonly number: number
  readonly sizeBytes: number
  /** Where the frame with the filter and the index starts. It runs to the end of the file. */
  readonly indexOffset: number
  readonly smallest: Slice
  readonly largest: Slice
  readonly oldestSequence: number
  readonly newestSequence: number
  /** Every version of every key, deletions included. */
  readonly entryCount: number
  readonly deletionCount: number
  /** Versions under a newer one of the same key, kept for a snapshot. */
  readonly olderCount: number
  /** The entries that are the store's own records, which no count that users see includes. */
  readonly recordCount: number
  /** The table holds nothing that a write or clear at or below this sequence number had made obsolete. */
  readonly horizon: number
}

export function userEntryCount(tables: readonly TableInfo[]): number {
  return tables.reduce((sum, table) => sum + table.entryCount - table.recordCount, 0)
}

/** From the smallest key to the largest, both included. */
export function keysOf({ smallest, largest }: Pick<TableInfo, 'smallest' | 'largest'>): KeyRange {
  return { lower: smallest, upper: successor(largest) }
}
