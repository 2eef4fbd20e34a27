// Holes are ranges that a walk or a clear leaves out. A list of them is in order, and they do not overlap.
import { Buffer } from 'node:buffer'
import { compare, Slice } from '../bytes/slice.js'
import { contains, isBefore, isEmpty, type KeyRange, pastPrefix } from './key-range.js'
import { RECORD_PREFIX } from './reserved.js'

export interface Hole extends KeyRange {
  readonly upper: Slice
}
export type Holes = readonly Hole[]

export function keysWithPrefix(prefix: string | Uint8Array): Hole {
  const lower = Slice.of(Buffer.from(prefix))
  return { lower, upper: pastPrefix(lower) as Slice }
}

export const RECORD_KEYS = keysWithPrefix(RECORD_PREFIX)
/** What every API leaves out. */
export const ONLY_RECORDS: Holes = [RECORD_KEYS]
export const NO_HOLES: Holes = []

/** How many of the holes end at or before `key`. */
export function holesBefore(holes: Holes, key: Slice): number {
  let low = 0
  for (let high = holes.length; low < high; ) {
    const middle = (low + high) >> 1
    if (compare(holes[middle].upper, key) <= 0) low = middle + 1
    else high = middle
  }
  return low
}

export function isInHole(holes: Holes, key: Slice): boolean {
  const hole = holes.at(holesBefore(holes, key))
  return hole !== undefined && contains(hole, key)
}

export function hasHole({ lower, upper }: KeyRange, holes: Holes): boolean {
  const hole = holes.at(holesBefore(holes, lower))
  return hole !== undefined && isBefore(hole.lower, upper)
}

/** What is left of the range, in order. */
export function without(range: KeyRange, holes: Holes): KeyRange[] {
  const parts: KeyRange[] = []
  let { lower } = range
  for (let at = holesBefore(holes, lower); at < holes.length && isBefore(holes[at].lower, range.upper); at++) {
    parts.push({ lower, upper: holes[at].lower })
    lower = holes[at].upper
  }
  return [...parts, { lower, upper: range.upper }].filter((part) => !isEmpty(part))
}

/** Adds a hole that either is one of them, or overlaps none. */
export function withHole(holes: Holes, hole: Hole): Holes {
  return isInHole(holes, hole.lower) ? holes : holes.toSpliced(holesBefore(holes, hole.lower), 0, hole)
}
