// Where this thread last found each key, which spares a repeated read the search of an index: one wait for memory, in
// place of five. A hint may be wrong, and is good only if that block's own hash index has the key.
//
//   slot: | more of the hash: u16 | 1 + the block's index: u16 |
import { mix } from '../base/bytes/hash.js'

const SLOT_BITS = 20
const BLOCK_MASK = 0xffff
const FEWEST_BLOCKS = TESTING ? 4 : 256
const MOST_ENTRIES_PER_BLOCK = 16

let slots: Int32Array | undefined

/** A small index stays in the processor's cache, and one for many small entries does so better than their hints would. */
export function isWorthHints(blockCount: number, entryCount: number): boolean {
  return blockCount >= FEWEST_BLOCKS && entryCount <= MOST_ENTRIES_PER_BLOCK * blockCount
}

/** `table` tells tables apart. */
export function hintKey(hash: number, table: number): number {
  return mix((hash + table) | 0)
}

/** Negative if there is none. */
export function hintedBlock(key: number): number {
  const slot = slots === undefined ? 0 : slots[key >>> (32 - SLOT_BITS)]
  return slot >> 16 === (key << 16) >> 16 ? (slot & BLOCK_MASK) - 1 : -1
}

export function noteBlock(key: number, blockIndex: number): void {
  slots ??= new Int32Array(2 ** SLOT_BITS)
  if (blockIndex < BLOCK_MASK) slots[key >>> (32 - SLOT_BITS)] = (key << 16) | (blockIndex + 1)
}
