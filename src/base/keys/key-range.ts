import { Buffer } from 'node:buffer'
import { compare, Slice } from '../bytes/slice.js'
import { SkipstoneError } from '../errors.js'
import { MAX_KEY_BYTES } from '../limits.js'
import type { Encoded } from './entry.js'

/** The keys from `lower` up to, but without, `upper`. The empty key is the least; no `upper` means no end. */
export interface KeyRange {
  readonly lower: Slice
  readonly upper: Slice | undefined
}

export const EVERY_KEY: KeyRange = { lower: new Slice(), upper: undefined }

export interface EncodedBounds {
  readonly gt?: Encoded | undefined
  readonly gte?: Encoded | undefined
  readonly lt?: Encoded | undefined
  readonly lte?: Encoded | undefined
  readonly prefix?: Encoded | undefined
}

export function keyTooLong(sizeBytes: number): SkipstoneError {
  return new SkipstoneError('LEVEL_INVALID_KEY', `A key of ${sizeBytes} bytes is over the limit of 1 MiB`)
}

/** A private copy of a user's key. */
export function copyKey(key: Encoded): Slice {
  const bytes = Buffer.from(key)
  if (bytes.length > MAX_KEY_BYTES) throw keyTooLong(bytes.length)
  return Slice.of(bytes)
}

/** The least key after `key`: itself and a zero byte. */
export function successor(key: Slice): Slice {
  return Slice.of(Buffer.concat([key.subarray()], key.length + 1))
}

/** The least key after all that start with `prefix`, if there is one. */
export function pastPrefix(prefix: Slice): Slice | undefined {
  const past = prefix.clone()
  while (past.end > 0 && past.bytes[past.end - 1] === 0xff) past.end--
  if (past.end === 0) return undefined
  past.bytes[past.end - 1]++
  return past
}

/** As in level, `gte` and `lte` win over `gt` and `lt`. A prefix narrows the rest. */
export function rangeOf({ gt, gte, lt, lte, prefix }: EncodedBounds): KeyRange {
  let { lower, upper } = EVERY_KEY
  if (gte !== undefined) lower = copyKey(gte)
  else if (gt !== undefined) lower = successor(copyKey(gt))
  if (lte !== undefined) upper = successor(copyKey(lte))
  else if (lt !== undefined) upper = copyKey(lt)
  if (prefix === undefined) return { lower, upper }

  const first = copyKey(prefix)
  return intersection({ lower, upper }, { lower: first, upper: pastPrefix(first) })
}

export function isBefore(key: Slice, upper: Slice | undefined): boolean {
  return upper === undefined || compare(key, upper) < 0
}

export function isEmpty(range: KeyRange): boolean {
  return !isBefore(range.lower, range.upper)
}

export function contains(range: KeyRange, key: Slice): boolean {
  return compare(key, range.lower) >= 0 && isBefore(key, range.upper)
}

export function isWithin(inner: KeyRange, outer: KeyRange): boolean {
  return compare(inner.lower, outer.lower) >= 0 && (outer.upper === undefined || !isBefore(outer.upper, inner.upper))
}

/** A range that holds `range`, and whose bounds have at most `mostBytes`. */
export function shortened({ lower, upper }: KeyRange, mostBytes: number): KeyRange {
  const cut = (bound: Slice): Slice => Slice.of(bound.subarray().subarray(0, mostBytes))
  return { lower: cut(lower), upper: upper !== undefined && upper.length > mostBytes ? pastPrefix(cut(upper)) : upper }
}

export function intersection(a: KeyRange, b: KeyRange): KeyRange {
  return {
    lower: compare(b.lower, a.lower) > 0 ? b.lower : a.lower,
    upper: b.upper !== undefined && isBefore(b.upper, a.upper) ? b.upper : a.upper,
  }
}

/** The least range that holds both. */
export function hull(a: KeyRange, b: KeyRange): KeyRange {
  return {
    lower: compare(a.lower, b.lower) <= 0 ? a.lower : b.lower,
    upper: a.upper !== undefined && isBefore(a.upper, b.upper) ? b.upper : a.upper,
  }
}

/** Whether the range holds any key from `smallest` to `largest`, both included. */
export function overlaps(range: KeyRange, smallest: Slice, largest: Slice): boolean {
  return compare(largest, range.lower) >= 0 && isBefore(smallest, range.upper)
}
