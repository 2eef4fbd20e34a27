// Checks and encodes a user's range. A remote client in a page runs this too, so it imports nothing from Node.
import { checkFields, checkFlag } from '../arguments.js'
import { invalidArgument } from '../errors.js'
import type { Encoded } from './entry.js'

const RANGE_FIELDS = ['gt', 'gte', 'lt', 'lte', 'prefix', 'reverse', 'limit']

type Bounds<Key> = { readonly [Bound in 'gt' | 'gte' | 'lt' | 'lte' | 'prefix']?: Key | undefined }

export interface UserRange<Key> extends Bounds<Key> {
  readonly reverse?: boolean | undefined
  readonly limit?: number | undefined
}

export interface EncodedRange extends Bounds<Encoded> {
  readonly reverse: boolean
  /** Infinity for none. */
  readonly limit: number
}

export function encodeRange<Key>(keys: { encode(key: Key): Encoded }, range: UserRange<Key>): EncodedRange {
  checkFields('The range', range, RANGE_FIELDS)
  // As in level, -1 means no limit.
  const limit = range.limit === undefined || range.limit === -1 ? Number.POSITIVE_INFINITY : range.limit
  if (!(Number.isInteger(limit) || limit === Number.POSITIVE_INFINITY) || limit < 0) {
    throw invalidArgument('The option limit', 'a whole number from 0 up', limit)
  }
  const bound = (key: Key | undefined) => (key === undefined ? undefined : keys.encode(key))
  return {
    gt: bound(range.gt),
    gte: bound(range.gte),
    lt: bound(range.lt),
    lte: bound(range.lte),
    prefix: bound(range.prefix),
    reverse: checkFlag('reverse', range.reverse, false),
    limit,
  }
}
