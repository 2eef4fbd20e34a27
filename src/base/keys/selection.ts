// From the range that a user gives a store or a map, to bytes.
import { checkFields, checkFlag } from '../arguments.js'
import { invalidArgument } from '../errors.js'
import type { Encoded } from './entry.js'
import { EVERY_KEY, type KeyRange, rangeOf } from './key-range.js'

const RANGE_FIELDS = ['gt', 'gte', 'lt', 'lte', 'prefix', 'reverse', 'limit']

type UserRange<Key> = { readonly [Bound in 'gt' | 'gte' | 'lt' | 'lte' | 'prefix']?: Key | undefined } & {
  readonly reverse?: boolean | undefined
  readonly limit?: number | undefined
}

export interface Selection {
  readonly range: KeyRange
  readonly reverse: boolean
  /** Infinity for none. */
  readonly limit: number
}

export function select<Key>(keys: { encode(key: Key): Encoded }, range: UserRange<Key> | undefined): Selection {
  if (range === undefined) return { range: EVERY_KEY, reverse: false, limit: Number.POSITIVE_INFINITY }
  checkFields('The range', range, RANGE_FIELDS)
  // As in level, -1 means no limit.
  const limit = range.limit === undefined || range.limit === -1 ? Number.POSITIVE_INFINITY : range.limit
  if (!(Number.isInteger(limit) || limit === Number.POSITIVE_INFINITY) || limit < 0) {
    throw invalidArgument('The option limit', 'a whole number from 0 up', limit)
  }
  const bound = (key: Key | undefined) => (key === undefined ? undefined : keys.encode(key))
  return {
    range: rangeOf({
      gt: bound(range.gt),
      gte: bound(range.gte),
      lt: bound(range.lt),
      lte: bound(range.lte),
      prefix: bound(range.prefix),
    }),
    reverse: checkFlag('reverse', range.reverse, false),
    limit,
  }
}
