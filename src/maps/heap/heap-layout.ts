// A shared heap is one buffer:
//
//   | control words | bins of free blocks | a slot for each thread | blocks … | an empty block that ends them |
//
// Offsets here count 32-bit words. Words that change at different rates are a cache line apart.
// This file imports nothing, so that the bundler puts its constants in line.

export const MAGIC = 0
/** The address from which the heap's client finds everything else. */
export const ROOT = 1
/** RUNNING, BROKEN, or 1 + the number of the thread that keeps the others from starting operations. */
export const STATUS = 2
export const EPOCH = 3
/** One more than the highest thread number ever taken. */
export const SLOTS_USED = 4
/** 1 once a thread has died while reading. */
export const READER_DIED = 5
export const SLEEPERS = 6
/** 0, or 1 + the number of the thread that is using the bins. */
export const BINS_LOCK = 16
export const FREE_BYTES = 17
export const BIN_BITMAP = 18
/** No byte from this address on has ever been written, apart from the heap's last few. */
export const UNTOUCHED_FROM = 26
export const BINS = 32
export const BIN_COUNT = 256

export const RUNNING = 0
export const BROKEN = -1

// Within a slot, after the words that thread-slots.ts keeps.
/** IDLE, or the epoch in which the current operation began, with its `Access` in the low two bits. */
export const ACTIVITY = 4
/** Counts operations, and `WAITS` counts spells of waiting: they tell a thread that is stuck from one that is busy. */
export const OPERATIONS = 5
export const WAITS = 6
/** The last operation in which the thread slept and then had to wait on. */
export const OVERTAKEN_IN = 7
export const RETIRED = 8
export const SEALED = 9
export const SEALED_EPOCH = 10
export const CACHED_BYTES = 11
/** The head of a list of spare blocks of one larger size, such as a structure's nodes. */
export const LARGE_CACHE = 12
/** As LARGE_CACHE, for memory that most searches pass through. */
export const HOT_CACHE = 13
/** The heads of lists of spare blocks, one for each size up to `MAX_CACHED_BLOCK_BYTES`. */
export const CACHE = 14
export const SLOT_WORDS = 64
export const MAX_CACHED_BLOCK_BYTES = (SLOT_WORDS - CACHE - 1) * 8

export const IDLE = 0
export const READ = 1
export const WRITE = 2
export type Access = typeof READ | typeof WRITE
export const ACCESS_MASK = 3
export const EPOCH_STEP = 4

export function slotOf(thread: number): number {
  return BINS + BIN_COUNT + thread * SLOT_WORDS
}
