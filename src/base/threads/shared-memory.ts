import { Buffer } from 'node:buffer'
import { MIB } from '../limits.js'

/** False in a renderer. Memory is then private, and `Atomics` still works on it, apart from waiting. */
export const canShareMemory: boolean = typeof SharedArrayBuffer === 'function'

/** Zeroed memory, shared where it can be. Pages cost nothing until they are touched. */
export function allocateShared(sizeBytes: number): ArrayBufferLike {
  return canShareMemory ? new SharedArrayBuffer(sizeBytes) : new ArrayBuffer(sizeBytes)
}

const ABANDONED_BYTES_PER_COLLECTION = 256 * MIB
/** Up to this size the allocator may reuse freed memory, and touches all of it to zero it. */
const LARGEST_RECYCLED_BYTES = 32 * MIB
let abandonedBytes = 0

/** Notes that this thread is done with a buffer, of which about `usedBytes` past its headers were used. */
export function abandonShared({ byteLength }: ArrayBufferLike, usedBytes: number): void {
  countTowardsCollection(byteLength <= LARGEST_RECYCLED_BYTES ? byteLength : MIB + usedBytes)
}

/**
 * V8 does not count shared buffers when it decides to collect garbage, so beside a large, quiet heap they would pile up
 * without bound. It does count private ones: now and then, one that is never touched stands in for them.
 */
export function countTowardsCollection(sizeBytes: number): void {
  abandonedBytes += sizeBytes
  if (!canShareMemory || abandonedBytes < ABANDONED_BYTES_PER_COLLECTION) return
  abandonedBytes = 0
  try {
    new ArrayBuffer(ABANDONED_BYTES_PER_COLLECTION)
  } catch {
    // V8 collects before it gives up on an allocation.
  }
}

/** One thread's views of a buffer whose size is a multiple of 8. The word at byte `a` is `words[a >> 2]`. */
export class Region {
  readonly buffer: ArrayBufferLike
  readonly bytes: Buffer
  readonly view: DataView
  readonly words: Int32Array
  readonly doubles: Float64Array

  constructor(buffer: ArrayBufferLike) {
    this.buffer = buffer
    this.bytes = Buffer.from(buffer)
    this.view = new DataView(buffer)
    this.words = new Int32Array(buffer)
    this.doubles = new Float64Array(buffer)
  }
}

/** Makes `words[index]` at least `least`. */
export function raiseTo(words: Int32Array, index: number, least: number): void {
  for (let seen = words[index]; seen < least; ) seen = Atomics.compareExchange(words, index, seen, least)
}

const privateWord = new Int32Array(allocateShared(4))
let mayWait = canShareMemory

/** Blocks this thread while `words[index]` is `expected`, for at most `timeoutMs`. True if the time ran out. */
export function waitWhile(words: Int32Array, index: number, expected: number, timeoutMs: number): boolean {
  if (mayWait) {
    try {
      return Atomics.wait(words, index, expected, timeoutMs) === 'timed-out'
    } catch {
      mayWait = false
    }
  }
  // A renderer's main thread may not wait, so it spins.
  const deadlineMs = performance.now() + timeoutMs
  while (Atomics.load(words, index) === expected && performance.now() < deadlineMs);
  return Atomics.load(words, index) === expected
}

/** Only for a pause that no other thread could end: on Windows the shortest can last 15.6 ms. */
export function sleepSync(durationMs: number): void {
  waitWhile(privateWord, 0, 0, durationMs)
}
