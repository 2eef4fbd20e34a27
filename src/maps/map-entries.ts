// A map's operations on one thread. Each is meant for `SharedHeap.run`, and leaves nothing behind if it throws.
//
//   the root:  | the index's root | … | count, on a cache line of its own | … |
//
// Ordering (ordering.ts): a value is stored whole before the index takes its address, and so the index PUBLISHes it.
// It never changes after that.

import type { Slice } from '../base/bytes/slice.js'
import { successor } from '../base/keys/key-range.js'
import {
  ABSENT,
  type IndexCursor,
  type IndexOptions,
  type IndexRange,
  type RangeEntries,
  type Reference,
} from '../structures/ordered-index.js'
import { type RangedIndex, withAtomicRanges } from '../structures/range-gate.js'
import { compareToStored, KEY_HEADER_BYTES, type StoredKey, storedKeyLength } from '../structures/stored-key.js'
import { STRUCTURES, type StructureName } from '../structures/structures.js'
import type { MapCodec } from './item-bytes.js'
import type { SharedHeap } from './shared-heap.js'
import { decodeValue, retireValue, storedValueBytes, storeValue } from './stored-value.js'

const COUNT = 16
const ROOT_BYTES = 128

export type Neighbour = 'floor' | 'ceiling' | 'lower' | 'higher'

export function createEntries(heap: SharedHeap, structure: StructureName, options: IndexOptions): void {
  const root = heap.allocate(ROOT_BYTES)
  heap.region.words[root >> 2] = withAtomicRanges(STRUCTURES[structure]).create(heap, options)
  heap.region.words[(root >> 2) + COUNT] = 0
  heap.root = root
}

export class MapEntries<Key, Value> {
  readonly index: RangedIndex
  readonly keys: MapCodec<Key>
  readonly values: MapCodec<Value>
  readonly heap: SharedHeap
  readonly #words: Int32Array
  readonly #counter: number
  readonly #cursor: IndexCursor

  constructor(heap: SharedHeap, structure: StructureName, keys: MapCodec<Key>, values: MapCodec<Value>) {
    this.heap = heap
    this.#words = heap.region.words
    this.keys = keys
    this.values = values
    this.#counter = (heap.root >> 2) + COUNT
    this.index = withAtomicRanges(STRUCTURES[structure]).attach(heap, this.#words[heap.root >> 2])
    this.#cursor = this.index.cursor()
    heap.reclaimer = this.index
  }

  /** A delete can be counted before the insert that it undid. */
  get size(): number {
    return Math.max(0, Atomics.load(this.#words, this.#counter))
  }

  get(key: Slice): Value | undefined {
    const value = this.index.lookup(key)
    return value === ABSENT ? undefined : this.decodeValue(value)
  }

  has(key: Slice): boolean {
    return this.index.lookup(key) !== ABSENT
  }

  set(key: Slice, bytes: Slice): void {
    const value = storeValue(this.heap, bytes)
    try {
      let old = this.index.insert(key, value)
      while (old !== ABSENT && !this.index.replace(key, old, value)) old = this.index.insert(key, value)
      if (old === ABSENT) Atomics.add(this.#words, this.#counter, 1)
      else retireValue(this.heap, old)
    } catch (error) {
      retireValue(this.heap, value)
      throw error
    }
  }

  insert(key: Slice, bytes: Slice): boolean {
    let value = ABSENT
    try {
      value = storeValue(this.heap, bytes)
      if (this.index.insert(key, value) === ABSENT) {
        Atomics.add(this.#words, this.#counter, 1)
        return true
      }
    } catch (error) {
      if (value !== ABSENT) retireValue(this.heap, value)
      // A key that is present needs no room.
      if (this.has(key)) return false
      throw error
    }
    retireValue(this.heap, value)
    return false
  }

  delete(key: Slice): boolean {
    const old = this.index.remove(key)
    if (old === ABSENT) return false
    Atomics.sub(this.#words, this.#counter, 1)
    retireValue(this.heap, old)
    return true
  }

  neighbour(key: Slice, which: Neighbour): [Key, Value] | undefined {
    const cursor = this.#cursor
    const target = which === 'higher' ? successor(key) : key
    const isForward = which === 'ceiling' || which === 'higher'
    if (!(isForward ? cursor.seekForward(target) : cursor.seekBackward(target))) return undefined
    if (which === 'lower' && compareToStored(key, this.heap.region.view, cursor.key) === 0) {
      // No byte string comes just before another, and a seek and then a step would be two moments.
      return this.range({ lower: undefined, upper: key, reverse: true, limit: 1 })[0]
    }
    return [this.decodeKey(cursor.key), this.decodeValue(cursor.value)]
  }

  range(range: IndexRange): [Key, Value][] {
    const { keys, values } = this.index.range(range)
    return keys.map((key, at) => [this.decodeKey(key), this.decodeValue(values[at])])
  }

  decodeKey(key: StoredKey): Key {
    const { bytes, view } = this.heap.region
    return this.keys.decode(bytes, key + KEY_HEADER_BYTES, key + KEY_HEADER_BYTES + storedKeyLength(view, key))
  }

  decodeValue(value: Reference): Value {
    return decodeValue(this.heap, value, this.values)
  }

  /** An entry's bytes as text, which still identifies it after its memory has been reused. */
  fingerprint({ keys, values }: RangeEntries, at: number): string {
    const { bytes, view } = this.heap.region
    const keyEnd = keys[at] + KEY_HEADER_BYTES + storedKeyLength(view, keys[at])
    const valueEnd = values[at] + storedValueBytes(this.heap, values[at])
    return bytes.toString('latin1', keys[at], keyEnd) + bytes.toString('latin1', values[at], valueEnd)
  }
}
