// What the structures with many keys in a node have in common. A node holds a prefix that its keys share, and for each
// key a head: the four bytes that follow. A search reads a key itself only when heads tie.

import { headAt, type Slice } from '../base/bytes/slice.js'

/** The head of anything that sorts after every key with a node's prefix. It fills the unused slots of sorted heads. */
export const LAST_HEAD = 0x7fffffff
/** A node's key length, when its keys do not all have the same. */
export const MIXED_LENGTHS = -1
/** Sorted heads are searched a group at a time, so a node has room for whole groups. */
export const GROUP_HEADS = 64

export function headWords(capacity: number): number {
  return (capacity + GROUP_HEADS - 1) & -GROUP_HEADS
}

/** The key length of a node that had `count` keys, once it takes in some of `addedLength`. */
export function lengthWith(count: number, keyLength: number, addedLength: number): number {
  return count === 0 || keyLength === addedLength ? addedLength : MIXED_LENGTHS
}

/** Whether a node's keys are of one length and end within their heads. A key of that length is then known by its head. */
export function headsAreWhole(keyLength: number, prefixLength: number): boolean {
  return keyLength !== MIXED_LENGTHS && keyLength <= prefixLength + 4
}

/** Puts the first `length` bytes of `key` in the words from `first` on, as heads. */
export function writePrefix(words: Int32Array, first: number, key: Slice, length: number): void {
  for (let at = 0; at < length; at += 4) words[first + (at >> 2)] = headAt(key.view, key.start + at, key.end)
}

/** Negative if `key` sorts before all keys with the prefix that `writePrefix` wrote, positive if after, and otherwise zero. */
export function compareToPrefix(key: Slice, words: Int32Array, first: number, length: number): number {
  const { view, start, end } = key
  for (let at = 0; at < length; at += 4) {
    const theirs = headAt(view, start + at, end)
    const ours = words[first + (at >> 2)]
    if (theirs === ours) continue
    const firstDifference = at + (Math.clz32(theirs ^ ours) >> 3)
    if (firstDifference < length) return theirs < ours ? -1 : 1
  }
  return 0
}

/** How many of the `count` sorted heads from `first` on are below `head`. */
export function countHeadsBelow(words: Int32Array, first: number, count: number, head: number): number {
  let passed = 0
  while (passed + GROUP_HEADS < count && words[first + passed + GROUP_HEADS - 1] < head) passed += GROUP_HEADS
  return Math.min(count, passed + countInGroup(words, first + passed, head))
}

/**
 * A group is counted as eight rows of eight, and this is written out:
 * no comparison in a round waits for another, and there is no branch to mispredict.
 */
function countInGroup(words: Int32Array, first: number, head: number): number {
  const rows =
    +(words[first + 7] < head) +
    +(words[first + 15] < head) +
    +(words[first + 23] < head) +
    +(words[first + 31] < head) +
    +(words[first + 39] < head) +
    +(words[first + 47] < head) +
    +(words[first + 55] < head)
  const row = first + 8 * rows
  return (
    8 * rows +
    +(words[row] < head) +
    +(words[row + 1] < head) +
    +(words[row + 2] < head) +
    +(words[row + 3] < head) +
    +(words[row + 4] < head) +
    +(words[row + 5] < head) +
    +(words[row + 6] < head) +
    +(words[row + 7] < head)
  )
}
