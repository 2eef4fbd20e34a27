// The IndexHost that reuses memory: one thread's handle on a heap of fixed size.
//
// 1. All use of the heap, and of what is built in it, is inside `run`, or between `enter` and `exit`.
// 2. A thread announces its operation and then reads STATUS; a thread that stops the world sets STATUS and then
//    reads the announcements. So one of the two sees the other.
// 3. The world is stopped only from outside an operation. A thread that found no memory stops it, gathers what the
//    structure has yet to give back, and every spare and retired block, and tries again alone. So "full" never
//    means that memory was merely waiting to be reused.
//
// Ordering (ordering.ts): both sides of 2 ANNOUNCE, with an atomic write and then an acquiring load. `exit` is a RELEASE.

import { copyBytes } from '../../base/bytes/byte-buffer.js'
import type { Slice } from '../../base/bytes/slice.js'
import { assert, codeOf, invalidArgument, SkipstoneError } from '../../base/errors.js'
import { acquiringLoad, releasingStore } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import { abandonShared, allocateShared, Region } from '../../base/threads/shared-memory.js'
import type { IndexHost, OrderedIndex } from '../../structures/ordered-index.js'
import { KEY_HEADER_BYTES, type StoredKey, storedKeyLength, writeStoredKey } from '../../structures/stored-key.js'
import { Bins, BLOCK_HEADER_BYTES, blockBytesFor, LINK } from './bins.js'
import {
  ACTIVITY,
  type Access,
  BROKEN,
  EPOCH,
  FREE_BYTES,
  IDLE,
  MAGIC,
  OPERATIONS,
  ROOT,
  RUNNING,
  STATUS,
  slotOf,
  WRITE,
} from './heap-layout.js'
import { HeapUsers, threadDied } from './heap-users.js'
import { scribbleOn, ThreadAllocator } from './thread-allocator.js'

export { READ, WRITE } from './heap-layout.js'

const MIN_HEAP_BYTES = 64 << 10
const MAX_HEAP_BYTES = 2 ** 31
/** Changes with the layout, so that two versions of the package never share a heap. */
const HEAP_MAGIC = 0x534b4803

export class SharedHeap implements IndexHost {
  readonly region: Region
  readonly thread: number
  /** This thread's handle on the structure that is built in the heap. */
  reclaimer: Pick<OrderedIndex, 'reclaim'> | undefined
  readonly #words: Int32Array
  readonly #slot: number
  readonly #bins: Bins
  readonly #threads: HeapUsers
  readonly #allocator: ThreadAllocator

  static create(maxBytes: number): SharedHeap {
    if (!Number.isInteger(maxBytes) || maxBytes < MIN_HEAP_BYTES || maxBytes > MAX_HEAP_BYTES) {
      throw invalidArgument('maxBytes', 'a whole number from 64 KiB to 2 GiB', maxBytes)
    }
    const region = new Region(allocateShared(Math.min(maxBytes, MAX_HEAP_BYTES - 1) & ~7))
    new Bins(region.words).format()
    region.words[MAGIC] = HEAP_MAGIC
    return new SharedHeap(region)
  }

  /** Whether `buffer` is the `region.buffer` of a heap. */
  static isHeap(buffer: unknown): buffer is SharedArrayBuffer {
    if (Object.prototype.toString.call(buffer) !== '[object SharedArrayBuffer]') return false
    const shared = buffer as SharedArrayBuffer
    return shared.byteLength >= MIN_HEAP_BYTES && new Int32Array(shared, 0, MAGIC + 1)[MAGIC] === HEAP_MAGIC
  }

  /** Each call takes a thread number, until `detach` or the thread's end. */
  static attach(buffer: ArrayBufferLike): SharedHeap {
    return new SharedHeap(new Region(buffer))
  }

  private constructor(region: Region) {
    // Counted now, since the heap may be dropped without a word.
    abandonShared(region.buffer, 0)
    this.region = region
    this.#words = region.words
    this.#bins = new Bins(region.words)
    this.#threads = new HeapUsers(region.words)
    this.thread = this.#threads.thread
    this.#slot = slotOf(this.thread)
    this.#allocator = new ThreadAllocator(region.words, this.#bins, this.#threads)
  }

  /** One word for the client, from which it finds the rest. */
  get root(): number {
    return Atomics.load(this.#words, ROOT)
  }

  set root(address: number) {
    Atomics.store(this.#words, ROOT, address)
  }

  detach(): void {
    this.#threads.leave()
  }

  /**
   * Calls `operation(argument)` as one operation. If memory runs short it is called once more, so it must leave
   * nothing changed or allocated when it throws.
   */
  run<Result, Argument = void>(access: Access, operation: (argument: Argument) => Result, argument?: Argument): Result {
    this.enter(access)
    try {
      return operation(argument as Argument)
    } catch (error) {
      if (codeOf(error) !== 'SKIPSTONE_MAP_FULL') throw error
    } finally {
      this.exit()
    }
    return this.runAlone(() => operation(argument as Argument))
  }

  /** Calls `operation` once, while no other thread is in one, and with all the memory that can be had. */
  runAlone<Result>(operation: () => Result): Result {
    return this.#stopTheWorld(() => {
      this.reclaimer?.reclaim?.()
      this.#allocator.collectFromAll()
      return operation()
    })
  }

  enter(access: Access): void {
    const words = this.#words
    const slot = this.#slot
    words[slot + OPERATIONS]++
    // A stale epoch is safe: it only holds back the next advance.
    Atomics.store(words, slot + ACTIVITY, words[EPOCH] | access)
    while (acquiringLoad(words, STATUS) !== RUNNING) {
      Atomics.store(words, slot + ACTIVITY, IDLE)
      this.wake()
      this.#awaitRunning()
      Atomics.store(words, slot + ACTIVITY, words[EPOCH] | access)
    }
    if (TESTING) racePoint('heap:entered')
  }

  exit(): void {
    if (this.#allocator.shouldCollect && this.#words[STATUS] === RUNNING) this.#allocator.collect()
    releasingStore(this.#words, this.#slot + ACTIVITY, IDLE)
    this.#threads.wake()
  }

  /** The bytes in use, block headers included. Stops the world. */
  usedBytes(): number {
    return this.#stopTheWorld(() => {
      this.#allocator.collectFromAll()
      return this.#bins.capacityBytes - this.#words[FREE_BYTES]
    })
  }

  allocate(sizeBytes: number, isHot = false): number {
    const mayFit = sizeBytes < this.#bins.capacityBytes
    return this.#handOut(mayFit ? this.#allocator.take(blockBytesFor(sizeBytes), isHot) : 0, sizeBytes)
  }

  allocateZeroed(sizeBytes: number): number {
    const mayFit = sizeBytes < this.#bins.capacityBytes
    return this.#handOut(mayFit ? this.#allocator.takeZeroed(blockBytesFor(sizeBytes)) : 0, sizeBytes)
  }

  free(address: number, sizeBytes: number): void {
    const block = this.#blockAt(address, sizeBytes)
    if (TESTING) scribbleOn(this.#words, block)
    this.#allocator.give(block)
  }

  retire(address: number, sizeBytes: number): void {
    this.#allocator.retire(this.#blockAt(address, sizeBytes))
  }

  storeKey(key: Slice): StoredKey {
    return writeStoredKey(this.region, this.allocate(KEY_HEADER_BYTES + key.length), key)
  }

  retireKey(key: StoredKey): void {
    this.retire(key, KEY_HEADER_BYTES + storedKeyLength(this.region.view, key))
  }

  copyIn(source: Slice, address: number): void {
    copyBytes(source, source.start, source.end, this.region, address)
  }

  wait(attempt: number): void {
    this.#threads.wait(attempt)
  }

  /** Call before running the user's code within an operation: others may be asleep on a lock that it has let go. */
  wake(): void {
    this.#threads.wake()
  }

  /** Call before an operation that holds its locks for long, so that a loop of them keeps no other thread out for ever. */
  giveWay(): void {
    this.#threads.giveWay()
  }

  hasLeft(thread: number): boolean {
    return this.#threads.hasLeft(thread)
  }

  #handOut(block: number, sizeBytes: number): number {
    if (block === 0) throw this.#full(sizeBytes)
    if (TESTING) this.#words[(block >> 2) + LINK] = ~sizeBytes
    return block + BLOCK_HEADER_BYTES
  }

  #blockAt(address: number, sizeBytes: number): number {
    const block = address - BLOCK_HEADER_BYTES
    if (TESTING) assert(this.#words[(block >> 2) + LINK] === ~sizeBytes, 'memory is given back once, with its size')
    return block
  }

  #stopTheWorld<Result>(operation: () => Result): Result {
    const { thread } = this
    const words = this.#words
    const threads = this.#threads
    while (Atomics.compareExchange(words, STATUS, RUNNING, thread + 1) !== RUNNING) this.#awaitRunning()
    try {
      for (let other = 0; other < threads.slotsUsed; other++) {
        for (let attempt = 0; threads.activityOf(other) !== IDLE; attempt++) threads.wait(attempt)
      }
      if (Atomics.load(words, STATUS) === BROKEN) throw threadDied()
      Atomics.store(words, this.#slot + ACTIVITY, words[EPOCH] | WRITE)
      if (TESTING) racePoint('heap:alone')
      return operation()
    } finally {
      Atomics.store(words, this.#slot + ACTIVITY, IDLE)
      Atomics.compareExchange(words, STATUS, thread + 1, RUNNING)
      threads.wake()
    }
  }

  #awaitRunning(): void {
    for (let attempt = 0; ; attempt++) {
      const status = Atomics.load(this.#words, STATUS)
      if (status === RUNNING) return
      if (status === BROKEN) throw threadDied()
      this.#threads.wait(attempt)
    }
  }

  #full(sizeBytes: number): SkipstoneError {
    const problem = `There is no room for ${sizeBytes} more bytes within maxBytes (${this.#words.byteLength})`
    return new SkipstoneError('SKIPSTONE_MAP_FULL', `${problem}. Remove entries, or start with a larger maxBytes`)
  }
}
