// The skip vector's shared memory, in 32-bit words.
//
//   root  | removable | seed | layer count | data target | index target | merge % | sorted data | top layer |
//         | hazard table | handles so far | head node of layer 0, 1, … |
//
//   node  | lock | next | size | capacity | prefix length | key length | prefix: 40 bytes |
//         | head × 2T, rounded up to whole groups | (key, value) × 2T |
//
// T is the layer's target size. Layer 0 holds the data; in the layers above, a value is a node one layer down.
// heads.ts explains the prefix, the key length and the heads.
import { headWords } from '../heads.js'
import type { IndexOptions } from '../ordered-index.js'
import { booleanSetting, integerSetting } from '../tuning.js'

/** The index of a node's first word. */
export type Node = number & { readonly brand: 'SkipVectorNode' }
export const NO_NODE = 0 as Node

export const LOCK = 0
export const NEXT = 1
export const SIZE = 2
export const CAPACITY = 3
export const PREFIX_LENGTH = 4
export const KEY_LENGTH = 5
export const PREFIX = 6
export const HEADS = 16
export const INLINE_PREFIX_BYTES = (HEADS - PREFIX) * 4

export const REMOVABLE = 0
export const SEED = 1
export const LAYER_COUNT = 2
export const DATA_TARGET = 3
export const INDEX_TARGET = 4
export const MERGE_PERCENT = 5
export const SORTED_DATA = 6
/** The highest layer that has ever held a key. Searches start there. */
export const TOP_LAYER = 7
export const HAZARD_TABLE = 8
export const HANDLE_COUNT = 9
export const HEAD_NODES = 10

export const DEFAULT_LAYER_COUNT = 6
export const DEFAULT_TARGET_SIZE = 32
export const MAX_CAPACITY = 512
const MAX_LAYER_COUNT = 32

export function rootBytes(layerCount: number): number {
  return ((HEAD_NODES + layerCount + 1) & ~1) * 4
}

export function nodeBytes(targetSize: number): number {
  return (HEADS + headWords(2 * targetSize) + 4 * targetSize) * 4
}

export function headNode(words: Int32Array, root: number, layer: number): Node {
  return words[root + HEAD_NODES + layer] as Node
}

/** What `tuning` may set. `nodeCapacity` is short for both target sizes, at half its value. */
export interface Settings {
  /** Counting the data layer. Default 6. */
  readonly layerCount: number
  /** The expected keys in a node, which holds at most twice as many. Default 32 each. */
  readonly targetDataSize: number
  readonly targetIndexSize: number
  /** An orphan merges once it and its predecessor hold fewer keys than this share of the target. Default 167. */
  readonly mergeThresholdPercent: number
  /** Unsorted data vectors are cheaper to change, and dearer to search and scan. Default true. */
  readonly sortedData: boolean
}

export function settingsOf({ tuning }: IndexOptions): Settings {
  const targetSize = Math.max(2, integerSetting(tuning, 'nodeCapacity', 2 * DEFAULT_TARGET_SIZE, 2, MAX_CAPACITY) >> 1)
  return {
    layerCount: integerSetting(tuning, 'layerCount', DEFAULT_LAYER_COUNT, 1, MAX_LAYER_COUNT),
    targetDataSize: integerSetting(tuning, 'targetDataSize', targetSize, 2, MAX_CAPACITY / 2),
    targetIndexSize: integerSetting(tuning, 'targetIndexSize', targetSize, 2, MAX_CAPACITY / 2),
    mergeThresholdPercent: integerSetting(tuning, 'mergeThresholdPercent', 167, 0, 200),
    sortedData: booleanSetting(tuning, 'sortedData', true),
  }
}
