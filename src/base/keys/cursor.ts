import { Slice } from '../bytes/slice.js'
import type { Encoded, Entry, Format } from './entry.js'
import { NEVER } from './expiry.js'

/**
 * A position among keys, and among the versions of one key. Memtables, runs of tables and merges all keep
 * this contract.
 *
 * 1. Moving to a key lands on its newest version, and returns false when there is no such key.
 * 2. After a false, only a seek is valid. `next` follows `seekForward`, and `previous` follows `seekBackward`.
 * 3. `entry`, and the bytes it points at, hold until the next call.
 */
export interface Cursor {
  readonly entry: Entry
  /** No entry has a higher sequence number than this. */
  readonly newestSequence: number
  /** To the least key at or after `target`, or the first of all. */
  seekForward(target: Slice | undefined): boolean
  /** To the greatest key at or before `target`, or the last of all. */
  seekBackward(target: Slice | undefined): boolean
  next(): boolean
  previous(): boolean
  /** To the key's next older version. When there is none it returns false, and the cursor stays valid. */
  older(): boolean
}

/** A point read on its way down the memtables and tables: the question, and then the answer. */
export class Lookup {
  readonly key = new Slice()
  /** Computed once, for every filter and hash index on the way. */
  hash = 0
  /** Versions above this are not seen. */
  sequence = 0
  format: Format = 'none'
  fillCache = true

  foundKind = 0
  foundSequence = 0
  foundExpiresAt = NEVER
  foundValue: Encoded | undefined = undefined
}
