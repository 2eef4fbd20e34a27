// The skip hash's shared memory, in 32-bit words. "Orec" is an ownership record; a time is an f64.
//
//   root    | removable | seed | level count | bucket count | fast path tries | removal buffer size |
//           | head | tail | buckets | coordinator | … | clock, alone in its cache line | … |
//
//   bucket  | orec | first node | filter: a bit for the hash of each node, so that a search for an absent key seldom reads one |
//
//   node    | orec | key | value | chain | hash: 27 bits, height: 5 bits | previous | next × height |
//
// A node of a removable index has more words before its first, so that the offsets above are the same for both:
//
//           | previous, for levels height - 1 … 1 | deferred | history | written at | removed at | inserted at |
//
// It also ends with a copy of its key, which saves a lookup a cache miss. A memtable has its keys in its entries.
//
// A bucket's orec guards its other words and the `chain` of each node in it. `key` and `hash` never change.
// `deferred` belongs to whoever holds the list that it links. A node's own orec guards the rest.
import type { IndexOptions } from '../ordered-index.js'
import { integerSetting } from '../tuning.js'

/** The index of a node's orec, which is even. */
export type Node = number & { readonly brand: 'SkipHashNode' }
export const NO_NODE = 0 as Node

export const KEY = 1
export const VALUE = 2
export const CHAIN = 3
export const HASH = 4
export const PREVIOUS = 5
export const NEXT = 6
export const HEIGHT_BITS = 5
export const HEIGHT_MASK = 31

export const INSERTED_AT = -2
export const REMOVED_AT = -4
export const WRITTEN_AT = -6
export const HISTORY = -7
export const DEFERRED = -8
/** The `removed at` of a node that is in the map. */
export const NEVER = Infinity

export const REMOVABLE = 0
export const SEED = 1
export const LEVEL_COUNT = 2
export const BUCKET_COUNT = 3
export const FAST_PATH_TRIES = 4
export const REMOVAL_BUFFER_SIZE = 5
export const HEAD = 6
export const TAIL = 7
export const BUCKETS = 8
export const COORDINATOR = 9
export const CLOCK = 24
export const ROOT_WORDS = 40

export const BUCKET_WORDS = 3
export const DEFAULT_LEVEL_COUNT = 24
const MAX_BUCKET_COUNT = 2 ** 26

/** The word that points back from `node` on a level. Only a removable index has any above level 0. */
export function previousWord(node: Node, level: number): number {
  return level === 0 ? node + PREVIOUS : node + DEFERRED - level
}

export function wordsBefore(height: number, removable: boolean): number {
  return removable ? (height - DEFERRED) & ~1 : 0
}

export function nodeWords(height: number, removable: boolean): number {
  return wordsBefore(height, removable) + ((NEXT + height + 1) & ~1)
}

/** A map gets the paper's load of 0.7. A memtable clears its table at every rotation, and takes a load of 1. */
export function defaultBucketCount(expectedKeys: number, removable: boolean): number {
  return Math.min(MAX_BUCKET_COUNT, Math.max(1, Math.ceil(removable ? expectedKeys / 0.7 : expectedKeys)))
}

/** What `tuning` may set. */
export interface Settings {
  /** Default 24. */
  readonly levelCount: number
  /** The table never grows. By default it is sized for `expectedKeys`. */
  readonly bucketCount: number
  /** How often a range is tried as one transaction before the slow path. Default 3. */
  readonly fastPathTries: number
  /** How many removed nodes a thread collects before it hands them to a slow range. Default 32. */
  readonly removalBufferSize: number
  /** Commits to pretend have happened, so that a test can start just before the clock wraps. Default 0. */
  readonly initialCommits: number
}

export function settingsOf({ tuning, expectedKeys, removable }: IndexOptions): Settings {
  return {
    levelCount: integerSetting(tuning, 'levelCount', DEFAULT_LEVEL_COUNT, 1, HEIGHT_MASK),
    bucketCount: integerSetting(
      tuning,
      'bucketCount',
      defaultBucketCount(expectedKeys, removable),
      1,
      MAX_BUCKET_COUNT,
    ),
    fastPathTries: integerSetting(tuning, 'fastPathTries', 3, 0, 2 ** 30),
    removalBufferSize: integerSetting(tuning, 'removalBufferSize', 32, 1, 2 ** 30),
    initialCommits: integerSetting(tuning, 'initialCommits', 0, 0, 2 ** 31),
  }
}
