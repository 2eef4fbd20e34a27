// A map's operations on one thread. Each is meant for `SharedHeap.run`, and leaves nothing behind if it throws.
//
// Ordering (ordering.ts): a value is stored whole before the index takes its address, and so the index PUBLISHes it.
// It never changes after that.

import { Slice } from '../base/bytes/slice.js'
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
import {
  compareToStored,
  KEY_HEADER_BYTES,
  type StoredKey,
  sliceStoredKey,
  storedKeyLength,
} from '../structures/stored-key.js'
import { STRUCTURES, type StructureName } from '../structures/structures.js'
import { createRoot, EntryCount, indexRootOf } from './entry-count.js'
import type { SharedHeap } from './heap/shared-heap.js'
import type { MapCodec } from './item-bytes.js'
import { decodeValue, retireValue, storedValueBytes, storeValue } from './stored-value.js'

const KEYS_CLEARED_AT_ONCE = 1024

export type Neighbour = 'floor' | 'ceiling' | 'lower' | 'higher'

export function createEntries(heap: SharedHeap, structure: StructureName, options: IndexOptions): void {
  createRoot(heap, withAtomicRanges(STRUCTURES[structure]).create(heap, options))
}

export class MapEntries<Key, Value> {
  readonly index: RangedIndex
  readonly keys: MapCodec<Key>
  readonly values: MapCodec<Value>
  readonly heap: SharedHeap
  readonly count: EntryCount
  readonly #cursor: IndexCursor

  constructor(heap: SharedHeap, structure: StructureName, keys: MapCodec<Key>, values: MapCodec<Value>) {
    this.heap = heap
    this.keys = keys
    this.values = values
    this.count = new EntryCount(heap)
    this.index = withAtomicRanges(STRUCTURES[structure]).attach(heap, indexRootOf(heap))
    this.#cursor = this.index.cursor()
    heap.reclaimer = this.index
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
      if (old === ABSENT) this.count.add(1)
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
        this.count.add(1)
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

  /** False, with nothing changed, unless the key's value is `expected`. */
  replace(key: Slice, expected: Reference, bytes: Slice): boolean {
    let unused = storeValue(this.heap, bytes)
    try {
      if (!this.index.replace(key, expected, unused)) return false
      unused = expected
      return true
    } finally {
      retireValue(this.heap, unused)
    }
  }

  /** As the index's `remove`. The value can be read until the operation ends. */
  remove(key: Slice, expected?: Reference): Reference {
    const old = this.index.remove(key, expected)
    if (old === ABSENT) return ABSENT
    this.count.add(-1)
    retireValue(this.heap, old)
    return old
  }

  take(key: Slice): Value | undefined {
    const old = this.remove(key)
    return old === ABSENT ? undefined : this.decodeValue(old)
  }

  /** For `SharedHeap.runAlone`. */
  clear(): void {
    const key = new Slice()
    for (let lower: Slice | undefined; ; lower = successor(key)) {
      const { keys } = this.index.range({ lower, upper: undefined, reverse: false, limit: KEYS_CLEARED_AT_ONCE })
      for (const stored of keys) this.remove(sliceStoredKey(key, this.heap.region, stored))
      if (keys.length < KEYS_CLEARED_AT_ONCE) return
    }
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
    const { region } = this.heap
    return this.keys.decode(region, key + KEY_HEADER_BYTES, key + KEY_HEADER_BYTES + storedKeyLength(region.view, key))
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
