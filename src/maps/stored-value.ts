// A value in a shared heap. It never changes: a new one replaces it, and it is retired.
//
//   | length: i32 | bytes … |
import type { Slice } from '../base/bytes/slice.js'
import type { Reference } from '../structures/ordered-index.js'
import type { SharedHeap } from './heap/shared-heap.js'
import type { MapCodec } from './item-bytes.js'

const HEADER_BYTES = 4

export function storeValue(heap: SharedHeap, bytes: Slice): Reference {
  const value = heap.allocate(HEADER_BYTES + bytes.length)
  heap.region.words[value >> 2] = bytes.length
  heap.copyIn(bytes, value + HEADER_BYTES)
  return value as Reference
}

/** The header included. */
export function storedValueBytes(heap: SharedHeap, value: Reference): number {
  return HEADER_BYTES + heap.region.words[value >> 2]
}

/** Points `slice` at the value's bytes, and returns it. */
export function sliceValue(slice: Slice, heap: SharedHeap, value: Reference): Slice {
  slice.pointAt(heap.region.bytes, heap.region.view, value + HEADER_BYTES, value + storedValueBytes(heap, value))
  return slice
}

export function decodeValue<Value>(heap: SharedHeap, value: Reference, codec: MapCodec<Value>): Value {
  return codec.decode(heap.region, value + HEADER_BYTES, value + storedValueBytes(heap, value))
}

export function retireValue(heap: SharedHeap, value: Reference): void {
  heap.retire(value, storedValueBytes(heap, value))
}
