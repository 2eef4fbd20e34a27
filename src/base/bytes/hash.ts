import type { Slice } from './slice.js'

/** MurmurHash3's finalizer: every bit of the input reaches every bit of the result. */
export function mix(word: number): number {
  let mixed = Math.imul(word ^ (word >>> 16), 0x85ebca6b)
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35)
  return mixed ^ (mixed >>> 16)
}

function scramble(word: number): number {
  const product = Math.imul(word, 0xcc9e2d51)
  return Math.imul((product << 15) | (product >>> 17), 0x1b873593)
}

/** MurmurHash3 (x86, 32 bits), as a signed integer. With seed 0 it is part of the table format. */
export function hashKey(key: Slice, seed = 0): number {
  const { view, start, end } = key
  let hash = seed | 0
  let at = start
  for (; at + 4 <= end; at += 4) {
    hash ^= scramble(view.getInt32(at, true))
    hash = (Math.imul((hash << 13) | (hash >>> 19), 5) + 0xe6546b64) | 0
  }
  let tail = 0
  for (let shift = 0; at < end; at++, shift += 8) tail |= view.getUint8(at) << shift
  return mix(hash ^ scramble(tail) ^ (end - start))
}
