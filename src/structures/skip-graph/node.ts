// A node, in 32-bit words:
//
//   | key | value | state | stamp | links: a row of `levels` for lane 0, and one more row for each express lane |
//
//   value  a Reference; or VACANT, removed but open to revival; or DEAD, which is final
//   state  | raised: 1 | claimed: 1 | height: 4 | lanes: 4 | owner: 8 | holds: 8 |   (high bits first)
//   stamp  | the owner's clock when it made the node: 24 | owner: 8 |
//   link   the next node, with MARK in the low bit
//
// Lane 0 of a level is the paper's list. The node is on levels below `height`, in lanes 0 to `lanes` of each.
// A removable graph's node ends with its key, which saves each step a cache miss. A memtable has its keys in its entries.
import { mix } from '../../base/bytes/hash.js'

/** The index of a node's first word. Even, since nodes are aligned to 8 bytes. */
export type Node = number & { readonly brand: 'Node' }
export const NO_NODE = 0 as Node

export const KEY = 0
export const VALUE = 1
export const STATE = 2
export const STAMP = 3
export const LINKS = 4

export const VACANT = 0
export const DEAD = -1
export const MARK = 1

/** The lists that hold the node or are about to. It is retired when this falls to zero. */
export const HOLDS = 0xff
/** Some thread has taken on linking the levels above 0. */
export const CLAIMED = 1 << 24
/** That thread has finished. */
export const RAISED = 1 << 25

export const MAX_LANES = 12

export const targetOf = (link: number): Node => (link & ~MARK) as Node
export const isMarked = (link: number): boolean => (link & MARK) !== 0

export const ownerOf = (state: number): number => (state >> 8) & 0xff
export const lanesOf = (state: number): number => (state >> 16) & 0xf
export const heightOf = (state: number): number => (state >> 20) & 0xf

/** The holds are one for each lane of level 0, and one for the inserter. */
export function newState(owner: number, lanes: number, height: number): number {
  return (height === 1 ? CLAIMED | RAISED : 0) | (height << 20) | (lanes << 16) | (owner << 8) | (lanes + 2)
}

export const stampOf = (clock: number, thread: number): number => (clock << 8) | thread

/** Links up to the last one that the node uses. */
export function linkCount(state: number, levels: number): number {
  return lanesOf(state) * levels + heightOf(state)
}

export function nodeBytes(links: number): number {
  return (4 * (LINKS + links) + 7) & ~7
}

/** One key in 8 is in the first express lane, and a quarter of each lane is in the next. */
export function lanesFor(hash: number): number {
  return Math.min(MAX_LANES, Math.max(0, Math.clz32(hash) - 1) >> 1)
}

/** In a sparse graph, half of each level's nodes go on to the next. */
export function sparseHeightFor(hash: number, levels: number): number {
  return Math.min(levels, 1 + Math.clz32(mix(hash + 1)))
}
