// The keys that a claim covers (range-claims.ts), as other threads read them:
//
//   | lower | upper |      each:  | copy: i32 | length: u8 | the bound's first 23 bytes |
//
// A longer bound has CUT for its length, and may have a whole copy elsewhere. Without one it is read as a prefix, which
// only widens the claim. An absent bound has OPEN.
//
// Ordering: the store of the claim PUBLISHes all this (ordering.ts). A reader that is late may see a mixture with a later
// claim's bounds, so a copy's address is PUBLISHed by itself too, and is cleared before the copy is retired.
import { compareBytes, type Slice } from '../base/bytes/slice.js'
import { codeOf } from '../base/errors.js'
import { acquiringLoad, releasingStore } from '../base/threads/ordering.js'
import type { Region } from '../base/threads/shared-memory.js'
import type { IndexHost, IndexRange } from './ordered-index.js'
import { compareToStored, type StoredKey } from './stored-key.js'

const LENGTH = 4
const BYTES = 5
const INLINE_BYTES = 23
const BOUND_BYTES = BYTES + INLINE_BYTES
export const BOUNDS_BYTES = 2 * BOUND_BYTES

const CUT = INLINE_BYTES + 1
const OPEN = INLINE_BYTES + 2

/** With `mayCopy`, long bounds are exact if there is memory for them, and the caller must then call `retireCopies`. */
export function writeBounds(host: IndexHost, address: number, { lower, upper }: IndexRange, mayCopy: boolean): void {
  writeBound(host, address, lower, mayCopy)
  writeBound(host, address + BOUND_BYTES, upper, mayCopy)
}

export function retireCopies(host: IndexHost, address: number): void {
  const { words } = host.region
  for (let bound = address; bound < address + BOUNDS_BYTES; bound += BOUND_BYTES) {
    if (words[bound >> 2] !== 0) host.retireKey(Atomics.exchange(words, bound >> 2, 0) as StoredKey)
  }
}

/** Whether the bounds may cover a key from `first` to `last`, both inclusive. */
export function boundsOverlap(region: Region, address: number, first?: Slice, last?: Slice): boolean {
  if (last !== undefined && compareToBound(last, region, address, 0) < 0) return false
  return first === undefined || compareToBound(first, region, address + BOUND_BYTES, -1) < 0
}

function writeBound(host: IndexHost, address: number, bound: Slice | undefined, mayCopy: boolean): void {
  const { bytes, words } = host.region
  bytes[address + LENGTH] = bound === undefined ? OPEN : Math.min(bound.length, CUT)
  if (bound === undefined) return
  const length = Math.min(bound.length, INLINE_BYTES)
  for (let at = 0; at < length; at++) bytes[address + BYTES + at] = bound.bytes[bound.start + at]
  if (!mayCopy || bound.length <= INLINE_BYTES) return
  try {
    releasingStore(words, address >> 2, host.storeKey(bound))
  } catch (error) {
    if (codeOf(error) !== 'SKIPSTONE_MAP_FULL') throw error
  }
}

/** `inside` is the answer where the bound does not tell: the order that puts the key within the claim. */
function compareToBound(key: Slice, { words, bytes, view }: Region, address: number, inside: number): number {
  const copy = acquiringLoad(words, address >> 2) as StoredKey
  if (copy !== 0) return compareToStored(key, view, copy)
  const length = bytes[address + LENGTH]
  if (length === OPEN) return inside
  if (length !== CUT) return compareBytes(key.view, key.start, key.length, view, address + BYTES, length)
  const keyBytes = Math.min(key.length, INLINE_BYTES)
  return compareBytes(key.view, key.start, keyBytes, view, address + BYTES, INLINE_BYTES) || inside
}
