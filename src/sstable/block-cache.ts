// One cache of decompressed blocks for all threads: a hash table of slots, and a ring that holds the bytes.
//
//   | header | slots … | ring … |
//   slot: | stamp: i32 | table: i32 | block: i32 | address: i32 |
//   in the ring: | slot: i32 | length: i32 | block … | padded to 32 bytes
//
// 1. Only the holder of the fill lock writes. A thread that cannot get it at once does not cache its block.
// 2. A slot's stamp is 0 while the slot, or the bytes it points at, may change. Each fill has a new stamp.
// 3. Readers take no lock and write nothing. They read in place, then check that the stamp is the same.
// 4. The ring evicts in the order it was filled. A block that is hit just before its turn is filled again,
//    which comes close to least-recently-used and costs the other hits nothing.
// 5. Once the ring is full, a block gets in only when a thread misses it for the second time in a while. One that
//    is read once would cost a copy, and evict something better.
//
// Ordering (ordering.ts): a fill ANNOUNCEs the stamps that it clears before it overwrites anything, and PUBLISHes its
// block with the new stamp. Readers VALIDATE.

import { type ByteBuffer, copyBytes } from '../base/bytes/byte-buffer.js'
import { mix } from '../base/bytes/hash.js'
import { prefetch } from '../base/bytes/prefetch.js'
import { acquiringLoad, fenceAfterAtomic, releasingStore, validatingLoad } from '../base/threads/ordering.js'
import { racePoint } from '../base/threads/race-point.js'
import { type LockOwner, SharedLock } from '../base/threads/shared-lock.js'
import { allocateShared, Region } from '../base/threads/shared-memory.js'

// The header, in words.
const SLOT_COUNT = 0
const LOCK = 16
const NEXT_STAMP = 18
/** Where the next block goes. */
const HEAD = 19
/** The oldest block, and the end of the lap that it belongs to. Both are 0 during the first lap. */
const TAIL = 20
const LAP_END = 21
const FIRST_SLOT = 32

const STAMP = 0
const TABLE = 1
const BLOCK = 2
const ADDRESS = 3
const SLOT_WORDS = 4

const ITEM_HEADER_BYTES = 8
const ITEM_ALIGNMENT = 32
const PAGE_WORDS = 1024
const PROBES = 3
const SLOTS_PER_BLOCK = 4

const itemBytes = (length: number): number => (ITEM_HEADER_BYTES + length + ITEM_ALIGNMENT - 1) & -ITEM_ALIGNMENT

export function createCacheMemory(sizeBytes: number, blockSize: number, firstStamp: number): ArrayBufferLike {
  const blocks = Math.max(1, sizeBytes / Math.max(blockSize, 1024))
  const slotCount = 2 ** Math.ceil(Math.log2(blocks * SLOTS_PER_BLOCK))
  const ringStart = 4 * (FIRST_SLOT + slotCount * SLOT_WORDS)
  const { buffer, words } = new Region(allocateShared(ringStart + (sizeBytes & -ITEM_ALIGNMENT) + ITEM_ALIGNMENT))
  words[SLOT_COUNT] = slotCount
  words[NEXT_STAMP] = firstStamp
  words[HEAD] = ringStart
  return buffer
}

export class BlockCache {
  readonly region: Region
  /** This thread's own counts. */
  hits = 0
  misses = 0
  /** Where the block last found lies in `region`. Trust nothing read there until `stillHolds`. */
  start = 0
  end = 0

  readonly #words: Int32Array
  readonly #lock: SharedLock
  readonly #slotMask: number
  readonly #ringStart: number
  readonly #ringEnd: number
  #slot = 0
  #stamp = 0
  /** Hashes of the blocks that this thread missed lately. */
  #missed: Int32Array | undefined

  constructor(buffer: ArrayBufferLike, owner: LockOwner) {
    this.region = new Region(buffer)
    this.#words = this.region.words
    this.#lock = new SharedLock(this.#words, LOCK, owner, () => this.#empty())
    this.#slotMask = this.#words[SLOT_COUNT] - 1
    this.#ringStart = 4 * (FIRST_SLOT + this.#words[SLOT_COUNT] * SLOT_WORDS)
    this.#ringEnd = buffer.byteLength - ITEM_ALIGNMENT
  }

  get capacityBytes(): number {
    return this.#ringEnd - this.#ringStart
  }

  get usedBytes(): number {
    return Math.max(this.#words[HEAD], this.#words[LAP_END]) - this.#ringStart
  }

  /** Whether a fill would evict nothing. */
  get hasFreshRoom(): boolean {
    return this.#words[LAP_END] === 0
  }

  /** Whether the block last found is among the next eighth to be evicted. */
  get foundIsAging(): boolean {
    if (this.hasFreshRoom) return false
    const ahead = this.start - this.#words[HEAD]
    return (ahead < 0 ? ahead + this.capacityBytes : ahead) < this.capacityBytes >> 3
  }

  /** `table` is the low half of the table's number. */
  find(table: number, block: number): boolean {
    const words = this.#words
    for (let probe = 0; probe < PROBES; probe++) {
      const slot = this.#slotFor(table, block, probe)
      if (words[slot + TABLE] !== table) continue
      const stamp = acquiringLoad(words, slot + STAMP)
      if (stamp === 0 || words[slot + TABLE] !== table || words[slot + BLOCK] !== block) continue
      const start = words[slot + ADDRESS] + ITEM_HEADER_BYTES
      // The block's buckets and offsets, and the address of the page in which it probably ends.
      prefetch(words, start >> 2, 3)
      prefetch(words, (start >> 2) + PAGE_WORDS, 1)
      const length = words[(start >> 2) - 1]
      if (length <= 0 || length > this.#ringEnd - start) continue
      this.start = start
      this.end = start + length
      this.#slot = slot
      this.#stamp = stamp
      if (TESTING) racePoint('cache:found')
      return true
    }
    return false
  }

  /** Whether the block last found has been in place ever since. */
  stillHolds(): boolean {
    return validatingLoad(this.#words, this.#slot + STAMP) === this.#stamp
  }

  /** Whether a block that has just been missed should be filled. */
  admits(table: number, block: number): boolean {
    if (this.hasFreshRoom) return true
    this.#missed ??= new Int32Array((this.#slotMask + 1) / SLOTS_PER_BLOCK)
    const hash = mix(mix(table) + block)
    const at = hash & (this.#missed.length - 1)
    const isRepeat = this.#missed[at] === hash
    this.#missed[at] = hash
    return isRepeat
  }

  fill(table: number, block: number, content: ByteBuffer): void {
    const sizeBytes = itemBytes(content.length)
    if (sizeBytes > this.capacityBytes >> 2 || !this.#lock.tryAcquire()) return
    try {
      const words = this.#words
      const address = this.#makeRoom(sizeBytes)
      const slot = this.#slotToFill(table, block)
      Atomics.store(words, slot + STAMP, 0)
      fenceAfterAtomic()
      words[address >> 2] = slot
      words[(address >> 2) + 1] = content.length
      if (TESTING) racePoint('cache:mid-fill')
      copyBytes(content, 0, content.length, this.region, address + ITEM_HEADER_BYTES)
      words[slot + TABLE] = table
      words[slot + BLOCK] = block
      words[slot + ADDRESS] = address
      words[NEXT_STAMP] = (words[NEXT_STAMP] + 1) | 0 || 1
      releasingStore(words, slot + STAMP, words[NEXT_STAMP])
    } finally {
      this.#lock.release()
    }
  }

  /** A table's blocks take neighbouring slots, which keeps the slots in use within few cache lines. */
  #slotFor(table: number, block: number, probe: number): number {
    return FIRST_SLOT + ((mix((Math.imul(table, PROBES) + probe) | 0) + block) & this.#slotMask) * SLOT_WORDS
  }

  /** The block's own slot, else a free one, else the one filled longest ago. */
  #slotToFill(table: number, block: number): number {
    const words = this.#words
    let best = 0
    let bestAge = -1
    for (let probe = 0; probe < PROBES; probe++) {
      const slot = this.#slotFor(table, block, probe)
      if (words[slot + TABLE] === table && words[slot + BLOCK] === block) return slot
      const age = words[slot + STAMP] === 0 ? 0x7fffffff : (words[NEXT_STAMP] - words[slot + STAMP]) & 0x7fffffff
      if (age > bestAge) {
        best = slot
        bestAge = age
      }
    }
    return best
  }

  #makeRoom(sizeBytes: number): number {
    const words = this.#words
    if (words[HEAD] + sizeBytes > this.#ringEnd) {
      this.#evictBelow(this.#ringEnd)
      words[LAP_END] = words[HEAD]
      words[HEAD] = this.#ringStart
      words[TAIL] = this.#ringStart
    }
    const address = words[HEAD]
    this.#evictBelow(address + sizeBytes)
    words[HEAD] = address + sizeBytes
    return address
  }

  #evictBelow(address: number): void {
    const words = this.#words
    while (words[TAIL] < Math.min(address, words[LAP_END])) {
      const item = words[TAIL]
      const slot = words[item >> 2]
      if (words[slot + ADDRESS] === item) Atomics.store(words, slot + STAMP, 0)
      words[TAIL] = item + itemBytes(words[(item >> 2) + 1])
    }
  }

  /** After a thread died part-way through a fill, the ring cannot be walked. */
  #empty(): void {
    const words = this.#words
    for (let slot = FIRST_SLOT; slot < this.#ringStart >> 2; slot += SLOT_WORDS) {
      if (words[slot + STAMP] !== 0) Atomics.store(words, slot + STAMP, 0)
    }
    words[HEAD] = this.#ringStart
    words[TAIL] = 0
    words[LAP_END] = 0
  }
}
