// The allocator behind all threads: good fit from bins of free blocks, which merge with their neighbours as they
// are freed, so that memory of one size serves another later. Callers hold BINS_LOCK, or have stopped the world.
//
//   in use:  | size, flags: i32 | link: i32 | the client's bytes …            |
//   free:    | size, flags: i32 | next: i32 | previous: i32 | … | size: i32 |
//
// Sizes include the header. The link puts a retired block on a list without touching what readers may still read.
import { MAX_THREADS } from '../../structures/ordered-index.js'
import { BIN_BITMAP, BIN_COUNT, BINS, FREE_BYTES, slotOf, UNTOUCHED_FROM } from './heap-layout.js'

const FIRST_BLOCK = slotOf(MAX_THREADS) * 4
export const BLOCK_HEADER_BYTES = 8
export const LINK = 1
const PREVIOUS = 2
const MIN_BLOCK_BYTES = 16
const IS_FREE = 1
const FOLLOWS_FREE = 2

export function blockBytesFor(sizeBytes: number): number {
  return Math.max(MIN_BLOCK_BYTES, (sizeBytes + BLOCK_HEADER_BYTES + 7) & ~7)
}

export function sizeOfBlock(words: Int32Array, block: number): number {
  return words[block >> 2] & ~7
}

/** Onto the list whose head is `words[head]`. */
export function pushBlock(words: Int32Array, head: number, block: number): void {
  words[(block >> 2) + LINK] = words[head]
  words[head] = block
}

/** A bin for each size under 512 bytes, then eight for each power of two. */
function binOf(blockBytes: number): number {
  if (blockBytes < 512) return blockBytes >> 3
  const power = 31 - Math.clz32(blockBytes)
  return 64 + (power - 9) * 8 + ((blockBytes >> (power - 3)) & 7)
}

export class Bins {
  readonly #words: Int32Array

  constructor(words: Int32Array) {
    this.#words = words
  }

  get capacityBytes(): number {
    return this.#words.byteLength - BLOCK_HEADER_BYTES - FIRST_BLOCK
  }

  /** Makes all of a zeroed heap one free block. */
  format(): void {
    this.#add(FIRST_BLOCK, this.capacityBytes)
    this.#words[UNTOUCHED_FROM] = FIRST_BLOCK + MIN_BLOCK_BYTES
  }

  /** Returns a block of at least `blockBytes`, or 0. */
  take(blockBytes: number): number {
    const words = this.#words
    const block = this.#find(blockBytes)
    if (block === 0) return 0
    const foundBytes = sizeOfBlock(words, block)
    this.#unlink(block)
    if (foundBytes - blockBytes >= MIN_BLOCK_BYTES) {
      words[block >> 2] = blockBytes
      this.#add(block + blockBytes, foundBytes - blockBytes)
    } else {
      words[block >> 2] = foundBytes
      words[(block + foundBytes) >> 2] &= ~FOLLOWS_FREE
    }
    // The free block that follows has a header.
    const touchedEnd = Math.min(
      words.byteLength - BLOCK_HEADER_BYTES,
      block + sizeOfBlock(words, block) + MIN_BLOCK_BYTES,
    )
    if (touchedEnd > words[UNTOUCHED_FROM]) words[UNTOUCHED_FROM] = touchedEnd
    return block
  }

  /** As `take`, with the client's bytes zeroed. Pages that have never been written stay that way. */
  takeZeroed(blockBytes: number): number {
    const words = this.#words
    const untouchedFrom = words[UNTOUCHED_FROM]
    const block = this.take(blockBytes)
    if (block === 0) return 0
    const end = block + sizeOfBlock(words, block)
    words.fill(0, (block + BLOCK_HEADER_BYTES) >> 2, Math.min(end, untouchedFrom) >> 2)
    words[(end >> 2) - 1] = 0
    return block
  }

  /** Puts up to `count` blocks on the list whose head is `words[head]`, and returns how many. Holes are used up first. */
  takeList(head: number, blockBytes: number, count: number): number {
    const words = this.#words
    for (let taken = 0; taken < count; ) {
      const found = this.#find(blockBytes)
      if (found === 0) return taken
      const pieces = sizeOfBlock(words, found) >= (count - taken) * blockBytes ? count - taken : 1
      const first = this.take(pieces * blockBytes)
      for (let piece = pieces - 1; piece > 0; piece--) {
        words[first >> 2] -= blockBytes
        const block = first + sizeOfBlock(words, first)
        words[block >> 2] = blockBytes
        pushBlock(words, head, block)
      }
      pushBlock(words, head, first)
      taken += pieces
    }
    return count
  }

  give(block: number): void {
    const words = this.#words
    let start = block
    let end = block + sizeOfBlock(words, block)
    if (words[block >> 2] & FOLLOWS_FREE) {
      start -= words[(block >> 2) - 1]
      this.#unlink(start)
    }
    if (words[end >> 2] & IS_FREE) {
      this.#unlink(end)
      end += sizeOfBlock(words, end)
    }
    this.#add(start, end - start)
  }

  /** Gives back every block of the list whose head is `words[head]`, and empties it. */
  giveList(head: number): void {
    const words = this.#words
    for (let block = words[head]; block !== 0; block = words[head]) {
      words[head] = words[(block >> 2) + LINK]
      this.give(block)
    }
  }

  #find(blockBytes: number): number {
    const words = this.#words
    const bin = binOf(blockBytes)
    let block = words[BINS + bin]
    if (block !== 0 && sizeOfBlock(words, block) >= blockBytes) return block
    const larger = this.#firstFilledBin(bin + 1)
    if (larger >= 0) return words[BINS + larger]
    while (block !== 0 && sizeOfBlock(words, block) < blockBytes) block = words[(block >> 2) + LINK]
    return block
  }

  #firstFilledBin(from: number): number {
    let mask = -1 << (from & 31)
    for (let group = from >> 5; group < BIN_COUNT >> 5; group++, mask = -1) {
      const filled = this.#words[BIN_BITMAP + group] & mask
      if (filled !== 0) return group * 32 + 31 - Math.clz32(filled & -filled)
    }
    return -1
  }

  #add(block: number, blockBytes: number): void {
    const words = this.#words
    const bin = binOf(blockBytes)
    const next = words[BINS + bin]
    const after = (block + blockBytes) >> 2
    words[block >> 2] = blockBytes | IS_FREE
    words[(block >> 2) + LINK] = next
    words[(block >> 2) + PREVIOUS] = 0
    words[after - 1] = blockBytes
    words[after] |= FOLLOWS_FREE
    if (next !== 0) words[(next >> 2) + PREVIOUS] = block
    words[BINS + bin] = block
    words[BIN_BITMAP + (bin >> 5)] |= 1 << (bin & 31)
    words[FREE_BYTES] += blockBytes
  }

  #unlink(block: number): void {
    const words = this.#words
    const blockBytes = sizeOfBlock(words, block)
    const next = words[(block >> 2) + LINK]
    const previous = words[(block >> 2) + PREVIOUS]
    words[FREE_BYTES] -= blockBytes
    if (next !== 0) words[(next >> 2) + PREVIOUS] = previous
    if (previous !== 0) {
      words[(previous >> 2) + LINK] = next
      return
    }
    const bin = binOf(blockBytes)
    words[BINS + bin] = next
    if (next === 0) words[BIN_BITMAP + (bin >> 5)] &= ~(1 << (bin & 31))
  }
}
