// A queue's operations on one thread, each meant for `SharedHeap.run`. The queue is an eager skip graph:
//
//   a key:    | priority: f64 | serial: f64 | thread: u8 |      Big-endian, so that it sorts as bytes.
//
// A priority is stored with its sign bit flipped, or with every bit flipped if it is negative. The serial and the
// thread tell equal priorities apart, and keep one thread's in the order of their pushes.
import { Buffer } from 'node:buffer'
import { randomInt } from 'node:crypto'
import { Slice } from '../base/bytes/slice.js'
import { ABSENT } from '../structures/ordered-index.js'
import { type SkipGraphIndex, skipGraph } from '../structures/skip-graph/index.js'
import type { SkipGraphTuning } from '../structures/skip-graph/layout.js'
import { type PopStrategy, RelaxedPop } from '../structures/skip-graph/relaxed-pop.js'
import { KEY_HEADER_BYTES, type StoredKey } from '../structures/stored-key.js'
import { createRoot, EntryCount, indexRootOf } from './entry-count.js'
import type { SharedHeap } from './heap/shared-heap.js'
import type { MapCodec } from './item-bytes.js'
import { decodeValue, retireValue, storeValue } from './stored-value.js'

const SERIAL = 8
const THREAD = 16
const KEY_BYTES = 17
const SIGN_BIT = 1 << 31
/** Serials start from the clock, so they are past those of an earlier thread that had the same number. */
const SERIALS_PER_MS = 1024

export function createQueueEntries(heap: SharedHeap, threads: number): void {
  // The paper has no bound on how far from the front a lazy graph pops.
  const tuning: SkipGraphTuning = { threads, lazy: false, donation: false }
  createRoot(heap, skipGraph.create(heap, { removable: true, expectedKeys: 0, seed: randomInt(2 ** 31), tuning }))
}

export class QueueEntries<Value> {
  readonly values: MapCodec<Value>
  readonly count: EntryCount
  readonly #index: SkipGraphIndex
  readonly #heap: SharedHeap
  readonly #walk: RelaxedPop
  readonly #key = Slice.of(Buffer.alloc(KEY_BYTES))
  #serial = Date.now() * SERIALS_PER_MS

  constructor(heap: SharedHeap, strategy: PopStrategy, values: MapCodec<Value>) {
    this.#heap = heap
    this.values = values
    this.count = new EntryCount(heap)
    this.#index = skipGraph.attach(heap, indexRootOf(heap))
    heap.reclaimer = this.#index
    this.#walk = new RelaxedPop(this.#index, heap.thread, strategy)
    this.#key.view.setUint8(THREAD, heap.thread)
  }

  push(priority: number, bytes: Slice): void {
    const key = this.#key
    const value = storeValue(this.#heap, bytes)
    try {
      this.#writePriority(priority)
      do key.view.setFloat64(SERIAL, this.#serial++)
      while (this.#index.insert(key, value) !== ABSENT)
    } catch (error) {
      retireValue(this.#heap, value)
      throw error
    }
    this.count.add(1)
  }

  pop(): [number, Value] | undefined {
    const walk = this.#walk
    if (!walk.pop()) return undefined
    this.count.add(-1)
    retireValue(this.#heap, walk.value)
    return [this.#readPriority(walk.key), decodeValue(this.#heap, walk.value, this.values)]
  }

  #writePriority(priority: number): void {
    const { view } = this.#key
    view.setFloat64(0, priority)
    const flip = view.getInt32(0) >> 31
    view.setInt32(0, view.getInt32(0) ^ (flip | SIGN_BIT))
    view.setInt32(4, view.getInt32(4) ^ flip)
  }

  #readPriority(stored: StoredKey): number {
    const from = this.#heap.region.view
    const { view } = this.#key
    const high = from.getInt32(stored + KEY_HEADER_BYTES)
    const flip = ~high >> 31
    view.setInt32(0, high ^ (flip | SIGN_BIT))
    view.setInt32(4, from.getInt32(stored + KEY_HEADER_BYTES + 4) ^ flip)
    return view.getFloat64(0)
  }
}
