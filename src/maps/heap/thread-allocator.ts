// One thread's spare and retired blocks. The lists are in its slot, not in private memory, so that another thread
// can take them when this one is idle or dead.
//
// 1. The owner touches its lists only within an operation; anyone else, only while the world is stopped.
// 2. A block leaves one list before it joins another, so a death in between loses it but never repeats it.
// 3. Retired blocks are sealed in a batch, with the epoch of that moment. The epoch advances only when every
//    operation under way began in it, so two advances later nobody can still see the batch.
//
// Ordering (ordering.ts): a batch's epoch is read by an atomic write, which comes after the stores that unlinked the
// batch. It is reused only after atomic loads have seen each operation of that time RELEASE its activity.

import { releasingStore } from '../../base/threads/ordering.js'
import { countTowardsCollection } from '../../base/threads/shared-memory.js'
import { lockWord } from '../../structures/waits.js'
import { type Bins, LINK, pushBlock, sizeOfBlock } from './bins.js'
import {
  ACCESS_MASK,
  BINS_LOCK,
  CACHE,
  CACHED_BYTES,
  EPOCH,
  EPOCH_STEP,
  HOT_CACHE,
  IDLE,
  LARGE_CACHE,
  MAX_CACHED_BLOCK_BYTES,
  RETIRED,
  RUNNING,
  SEALED,
  SEALED_EPOCH,
  SLOT_WORDS,
  STATUS,
  slotOf,
  UNTOUCHED_FROM,
} from './heap-layout.js'
import type { HeapUsers } from './heap-users.js'

const MAX_BATCH_BYTES = 64 << 10
const REFILLS_PER_BATCH = 16
const REPEATS_BEFORE_CACHING = 4
const STALLS_BETWEEN_CHECKS = 8

export class ThreadAllocator {
  readonly #words: Int32Array
  readonly #bins: Bins
  readonly #threads: HeapUsers
  readonly #slot: number
  /** How much is retired between attempts to reuse it. It also scales the cache. */
  readonly #batchBytes: number
  #retiredBytes = 0
  #countedBytes = 0
  #stalls = 0
  #lastLargeBytes = 0
  #largeRepeats = 0

  constructor(words: Int32Array, bins: Bins, threads: HeapUsers) {
    this.#words = words
    this.#bins = bins
    this.#threads = threads
    this.#slot = slotOf(threads.thread)
    this.#batchBytes = Math.min(MAX_BATCH_BYTES, bins.capacityBytes >> 8)
    this.#countGrowth()
  }

  /** Returns a block, or 0. */
  take(blockBytes: number, isHot: boolean): number {
    if (blockBytes > MAX_CACHED_BLOCK_BYTES) return this.#takeLarge(blockBytes, isHot)
    const words = this.#words
    const slot = this.#slot
    const head = slot + CACHE + (blockBytes >> 3)
    if (words[head] === 0)
      words[slot + CACHED_BYTES] += blockBytes * this.#refill(head, blockBytes, this.#batchBytes / REFILLS_PER_BATCH)
    if (words[head] !== 0) words[slot + CACHED_BYTES] -= blockBytes
    return this.#pop(head)
  }

  takeZeroed(blockBytes: number): number {
    this.#lockBins()
    const block = this.#bins.takeZeroed(blockBytes)
    this.#unlockBins()
    return block
  }

  give(block: number): void {
    const blockBytes = sizeOfBlock(this.#words, block)
    if (blockBytes <= MAX_CACHED_BLOCK_BYTES && this.#words[this.#slot + CACHED_BYTES] < 4 * this.#batchBytes) {
      this.#cache(block, blockBytes)
      return
    }
    this.#lockBins()
    this.#bins.give(block)
    if (blockBytes <= MAX_CACHED_BLOCK_BYTES) this.#emptyCache(this.#slot)
    this.#unlockBins()
  }

  retire(block: number): void {
    pushBlock(this.#words, this.#slot + RETIRED, block)
    this.#retiredBytes += sizeOfBlock(this.#words, block)
  }

  get shouldCollect(): boolean {
    return this.#retiredBytes > this.#batchBytes
  }

  /** Reuses what has waited long enough. Call at the very end of an operation. */
  collect(): void {
    const words = this.#words
    const slot = this.#slot
    this.#retiredBytes = 0
    this.#advanceEpoch()
    // A bare load could pass the stores that unlinked the batch.
    const epoch = Atomics.add(words, EPOCH, 0)
    if (words[slot + SEALED] !== 0 && (epoch - words[slot + SEALED_EPOCH]) >>> 0 < 2 * EPOCH_STEP) return
    for (let block = words[slot + SEALED]; block !== 0; block = words[slot + SEALED]) {
      words[slot + SEALED] = words[(block >> 2) + LINK]
      if (TESTING) scribbleOn(words, block)
      this.give(block)
    }
    const batch = words[slot + RETIRED]
    words[slot + RETIRED] = 0
    words[slot + SEALED_EPOCH] = epoch
    words[slot + SEALED] = batch
  }

  /** Returns every thread's blocks to the bins. Only while the world is stopped. */
  collectFromAll(): void {
    for (let thread = 0; thread < this.#threads.slotsUsed; thread++) {
      const slot = slotOf(thread)
      this.#bins.giveList(slot + RETIRED)
      this.#bins.giveList(slot + SEALED)
      this.#emptyCache(slot)
    }
  }

  #advanceEpoch(): void {
    const threads = this.#threads
    const epoch = Atomics.load(this.#words, EPOCH)
    for (let thread = threads.slotsUsed - 1; thread >= 0; thread--) {
      const activity = threads.activityOf(thread)
      if (thread === threads.thread || activity === IDLE || (activity & ~ACCESS_MASK) === epoch) continue
      if (++this.#stalls % STALLS_BETWEEN_CHECKS === 0) threads.buryIfDead(thread)
      return
    }
    this.#stalls = 0
    Atomics.compareExchange(this.#words, EPOCH, epoch, epoch + EPOCH_STEP)
  }

  /** A size that is asked for again and again is taken a batch at a time. Nodes then share pages with their like. */
  #takeLarge(blockBytes: number, isHot: boolean): number {
    const head = this.#slot + (isHot ? HOT_CACHE : LARGE_CACHE)
    const spare = this.#words[head]
    if (spare === 0 || sizeOfBlock(this.#words, spare) !== blockBytes) {
      this.#largeRepeats = blockBytes === this.#lastLargeBytes ? this.#largeRepeats + 1 : 0
      this.#lastLargeBytes = blockBytes
      this.#refill(head, blockBytes, this.#largeRepeats < REPEATS_BEFORE_CACHING ? 0 : this.#batchBytes)
    }
    return this.#pop(head)
  }

  /** Replaces a list with one block, and up to `spareBytes` of others. Returns how many it could get. */
  #refill(head: number, blockBytes: number, spareBytes: number): number {
    // With the world stopped memory is short, and spares could be the room that the operation needs next.
    const spares = this.#words[STATUS] === RUNNING ? Math.floor(spareBytes / blockBytes) : 0
    this.#lockBins()
    this.#bins.giveList(head)
    const count = this.#bins.takeList(head, blockBytes, 1 + spares)
    this.#unlockBins()
    this.#countGrowth()
    return count
  }

  /** Nobody says when a heap is dropped, so its memory counts towards a collection as it comes into use. */
  #countGrowth(): void {
    const touchedBytes = this.#words[UNTOUCHED_FROM]
    countTowardsCollection(touchedBytes - this.#countedBytes)
    this.#countedBytes = touchedBytes
  }

  #pop(head: number): number {
    const block = this.#words[head]
    if (block !== 0) this.#words[head] = this.#words[(block >> 2) + LINK]
    return block
  }

  #cache(block: number, blockBytes: number): void {
    pushBlock(this.#words, this.#slot + CACHE + (blockBytes >> 3), block)
    this.#words[this.#slot + CACHED_BYTES] += blockBytes
  }

  #emptyCache(slot: number): void {
    for (let head = slot + LARGE_CACHE; head < slot + SLOT_WORDS; head++) this.#bins.giveList(head)
    this.#words[slot + CACHED_BYTES] = 0
  }

  #lockBins(): void {
    lockWord(this.#threads, this.#words, BINS_LOCK, this.#threads.thread + 1)
  }

  #unlockBins(): void {
    releasingStore(this.#words, BINS_LOCK, 0)
    this.#threads.wake()
  }
}

/** Makes a use after free show in tests. */
export function scribbleOn(words: Int32Array, block: number): void {
  words.fill(0x5a5a5a5a, (block >> 2) + LINK + 1, (block + sizeOfBlock(words, block)) >> 2)
}
