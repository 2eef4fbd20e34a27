// From the range that a user gives a store or a map, to bytes.
import type { Encoded } from './entry.js'
import { EVERY_KEY, type KeyRange, rangeOf } from './key-range.js'
import { encodeRange, type UserRange } from './user-range.js'

export interface Selection {
  readonly range: KeyRange
  readonly reverse: boolean
  /** Infinity for none. */
  readonly limit: number
}

export function select<Key>(keys: { encode(key: Key): Encoded }, range: UserRange<Key> | undefined): Selection {
  if (range === undefined) return { range: EVERY_KEY, reverse: false, limit: Number.POSITIVE_INFINITY }
  const encoded = encodeRange(keys, range)
  return { range: rangeOf(encoded), reverse: encoded.reverse, limit: encoded.limit }
}
