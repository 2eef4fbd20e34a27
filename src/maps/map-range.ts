import { SkipstoneError } from '../base/errors.js'
import { isEmpty } from '../base/keys/key-range.js'
import { select } from '../base/keys/selection.js'
import type { IndexRange } from '../structures/ordered-index.js'
import type { MapCodec } from './item-bytes.js'

/** As in level, `gte` and `lte` win over `gt` and `lt`. A prefix narrows the rest. */
export interface MapRange<Key> {
  readonly gt?: Key
  readonly gte?: Key
  readonly lt?: Key
  readonly lte?: Key
  readonly prefix?: Key
  /** From the greatest key down. */
  readonly reverse?: boolean
  /** At most this many entries. -1 and Infinity mean all. */
  readonly limit?: number
}

/** Undefined when no key can be in the range. */
export function resolveRange<Key>(given: MapRange<Key>, keys: MapCodec<Key>): IndexRange | undefined {
  const { range, reverse, limit } = select(keys, given)
  if (given.prefix !== undefined && (keys.name === 'json' || keys.name === 'msgpack')) {
    throw new SkipstoneError('LEVEL_NOT_SUPPORTED', `prefix cannot be used with ${keys.name} keys. Use gte and lt`)
  }
  if (limit === 0 || isEmpty(range)) return undefined
  return { lower: range.lower.length === 0 ? undefined : range.lower, upper: range.upper, reverse, limit }
}
