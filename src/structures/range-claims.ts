// The table in which threads tell each other which keys they need held still. See range-gate.ts for the protocol.
//
//   a thread's row:  | writes: i32 | claim: i32 | lower length: u8 | upper length: u8 | lower: 27 B | upper: 27 B |
//
// Bounds are cut to fit, which only widens a claim: it covers every key whose first bytes lie between the two.

import { compareBytes, type Slice } from '../base/bytes/slice.js'
import type { Region } from '../base/threads/shared-memory.js'

export const ROW_BYTES = 64
/** Odd while the thread is writing. */
export const WRITES = 0
/** 0, or a serial number with the claim's patience in its low bits. */
export const CLAIM = 1

const LOWER_LENGTH = 8
const UPPER_LENGTH = 9
const LOWER = 10
const BOUND_BYTES = 27
const UPPER = LOWER + BOUND_BYTES

export function publishBounds(region: Region, row: number, lower: Slice | undefined, upper: Slice | undefined): void {
  region.bytes[row + LOWER_LENGTH] = copyBound(region, row + LOWER, lower)
  region.bytes[row + UPPER_LENGTH] = copyBound(region, row + UPPER, upper)
}

/** Whether the row's bounds may cover a key from `first` to `last`, both inclusive. */
export function boundsOverlap(region: Region, row: number, first: Slice | undefined, last: Slice | undefined): boolean {
  if (last !== undefined && compareToBound(last, region, row + LOWER, region.bytes[row + LOWER_LENGTH]) < 0) {
    return false
  }
  return first === undefined || compareToBound(first, region, row + UPPER, region.bytes[row + UPPER_LENGTH]) <= 0
}

function copyBound(region: Region, address: number, bound: Slice | undefined): number {
  if (bound === undefined) return 0
  const length = Math.min(bound.length, BOUND_BYTES)
  for (let at = 0; at < length; at++) region.bytes[address + at] = bound.bytes[bound.start + at]
  return length
}

/** Zero for every key that starts with the bound, so an empty bound is an open one. */
function compareToBound(key: Slice, region: Region, address: number, length: number): number {
  return compareBytes(key.view, key.start, Math.min(key.length, length), region.view, address, length)
}
