// A node, in 32-bit words. Leaves and index nodes are alike; an index node's values are its children.
//
//   | version | count | next | high key | high head | prefix length | leftmost | key length | prefix × 8 |
//   | head × capacity, rounded up to whole groups | (key, value) × capacity |
//
// heads.ts explains the prefix and the heads. The prefix is what the first key shares with the high key, or else the last.
// Unused heads are LAST_HEAD. The key length is that of all the node's keys, or MIXED_LENGTHS.
// The high key is the first key of the next node, and 0 in the last.
//
// The root:
//
//   | levels in use | levels | capacity | promotion odds | seed | removable | leftmost node × levels |
//
// This file imports nothing, so that the bundler puts its constants in line.

/** The index of a node's first word. */
export type Node = number & { readonly brand: 'Node' }
export const NO_NODE = 0 as Node

export const VERSION = 0
export const COUNT = 1
export const NEXT = 2
export const HIGH_KEY = 3
export const HIGH_HEAD = 4
export const PREFIX_LENGTH = 5
export const LEFTMOST = 6
export const KEY_LENGTH = 7
export const PREFIX = 8
export const HEADS = 16

/** The version's low bit. */
export const LOCKED = 1
/** Of a longer prefix, the rest is read from the node's first key. */
export const INLINE_PREFIX_BYTES = 32

export const LEVELS_IN_USE = 0
export const LEVELS = 1
export const CAPACITY = 2
export const PROMOTION_ODDS = 3
export const SEED = 4
export const REMOVABLE = 5
export const LEFTMOST_NODES = 6

/** A search yields a position: twice the number of keys at or before the target, plus EXACT if the last is it. */
export const EXACT = 1
/** The position of a target that belongs to a later node. */
export const FURTHER_RIGHT = -1

/** How a search treats a key equal to the target: as a match, or as lying after the target. */
export type Tie = typeof AT_OR_BEFORE | typeof BEFORE
export const AT_OR_BEFORE = 0
export const BEFORE = -1

export function rootBytes(levels: number): number {
  return (4 * (LEFTMOST_NODES + levels) + 7) & ~7
}
