// A node, in 32-bit words. It is named by the index of its first anchor word, and its tower grows downwards.
//
//   | … next 1 | next 0 | anchor words × 6 | anchor | prefix length | occupied | changes | lock × 3 | marked | height |
//   | size in bytes | head × capacity | (key, value) × capacity | the anchor's bytes, unless borrowed |
//
// The anchor words are the anchor's first 24 bytes, so that a search seldom leaves the node. The prefix is what the
// node's two bounds share, and a key's head is the four bytes after it. `occupied` has a bit for each slot.
//
// The root:
//
//   | capacity | removable | seed | head sentinel | waiters, or 0 for the test-and-test-and-set lock | merges are owed |

export type Node = number & { readonly brand: 'Node' }
export const NO_NODE = 0 as Node

/** The pointer for a level is at `node + NEXT - level`. */
export const NEXT = -1
export const ANCHOR_WORD_COUNT = 6
export const ANCHOR = 6
export const PREFIX_LENGTH = 7
export const OCCUPIED = 8
export const CHANGES = 9
export const SESSION = 10
export const GUARD = 11
export const QUEUE = 12
export const MARKED = 13
export const HEIGHT = 14
export const SIZE_BYTES = 15
export const HEADS = 16

export const MAX_CAPACITY = 32
export const MAX_HEIGHT = 24

export const CAPACITY = 0
export const REMOVABLE = 1
export const SEED = 2
export const SENTINEL = 3
export const WAITERS = 4
/** 1 if a merge has been left out for want of memory. */
export const OWES_MERGES = 5
export const ROOT_BYTES = 24

export function towerBytes(height: number): number {
  return (4 * height + 7) & ~7
}

export function bodyBytes(capacity: number): number {
  return 4 * (HEADS + 3 * capacity)
}

/** The number of slots in a mask, summed in ever wider fields. */
export function countOf(slots: number): number {
  const inPairs = (slots - ((slots >>> 1) & 0x55555555)) | 0
  const inNibbles = (inPairs & 0x33333333) + ((inPairs >>> 2) & 0x33333333)
  return Math.imul((inNibbles + (inNibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}

export function lowestSlot(slots: number): number {
  return 31 - Math.clz32(slots & -slots)
}
