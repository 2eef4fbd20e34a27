// The keys of the store's own records. They are entries like any other, and so share every guarantee of the data that
// they describe. No API takes or shows them.
//
//   | 16 zero bytes | ff | "skipstone:" | a collection's name, or nothing for the store's own record |
//
// The ff keeps text out of this range. The zeros put it before nearly every key, so that the table which holds a record
// does not overlap those of keys that are written in ascending order.

const ZEROS = 16
export const RECORD_PREFIX = Uint8Array.from(`${'\0'.repeat(ZEROS)}\xffskipstone:`, (letter) => letter.charCodeAt(0))

export function isReserved(bytes: Uint8Array, start = 0, end = bytes.length): boolean {
  if (end - start < RECORD_PREFIX.length || bytes[start + ZEROS] !== 0xff) return false
  return RECORD_PREFIX.every((byte, at) => bytes[start + at] === byte)
}
