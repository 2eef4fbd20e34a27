// The root of a map or a queue:
//
//   | the index's root | … | the number of entries, on a cache line of its own | … |
import type { SharedHeap } from './heap/shared-heap.js'

const COUNT = 16
const ROOT_BYTES = 128

export function createRoot(heap: SharedHeap, indexRoot: number): void {
  const root = heap.allocateZeroed(ROOT_BYTES)
  heap.region.words[root >> 2] = indexRoot
  heap.root = root
}

export function indexRootOf(heap: SharedHeap): number {
  return heap.region.words[heap.root >> 2]
}

export class EntryCount {
  readonly #words: Int32Array
  readonly #index: number

  constructor(heap: SharedHeap) {
    this.#words = heap.region.words
    this.#index = (heap.root >> 2) + COUNT
  }

  /** A removal can be counted before the insert that it undid. */
  get value(): number {
    return Math.max(0, Atomics.load(this.#words, this.#index))
  }

  add(change: 1 | -1): void {
    Atomics.add(this.#words, this.#index, change)
  }
}
