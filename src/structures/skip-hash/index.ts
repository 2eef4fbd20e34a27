// Lays out an empty skip hash. The algorithm is in skip-hash.ts.
import { allocateZeroed, type IndexHost, type IndexOptions, type Structure } from '../ordered-index.js'
import {
  BUCKET_COUNT,
  BUCKET_WORDS,
  BUCKETS,
  CLOCK,
  COORDINATOR,
  DEFAULT_LEVEL_COUNT,
  defaultBucketCount,
  FAST_PATH_TRIES,
  HASH,
  HEAD,
  LEVEL_COUNT,
  NEXT,
  type Node,
  nodeWords,
  previousWord,
  REMOVABLE,
  REMOVAL_BUFFER_SIZE,
  ROOT_WORDS,
  SEED,
  settingsOf,
  TAIL,
  wordsBefore,
} from './layout.js'
import { COORDINATOR_WORDS } from './range-coordinator.js'
import { SkipHash } from './skip-hash.js'
import { TICK } from './transaction.js'

/** Even, as the coordinator that follows holds doubles. */
const tableWords = (bucketCount: number): number => (bucketCount * BUCKET_WORDS + 1) & ~1

function fixedWords(levelCount: number, bucketCount: number, removable: boolean): number {
  const coordinatorWords = removable ? COORDINATOR_WORDS : 0
  return ROOT_WORDS + 2 * nodeWords(levelCount, removable) + tableWords(bucketCount) + coordinatorWords
}

/** One allocation holds the root, the two sentinels, the buckets and the coordinator, in that order. */
function create(host: IndexHost, options: IndexOptions): number {
  const { levelCount, bucketCount, fastPathTries, removalBufferSize, initialCommits } = settingsOf(options)
  const { removable } = options
  const { words } = host.region
  const address = allocateZeroed(host, 4 * fixedWords(levelCount, bucketCount, removable))
  const root = address >> 2
  const sentinelWords = nodeWords(levelCount, removable)
  const head = (root + ROOT_WORDS + wordsBefore(levelCount, removable)) as Node
  const tail = (head + sentinelWords) as Node
  const buckets = root + ROOT_WORDS + 2 * sentinelWords

  words[root + REMOVABLE] = Number(removable)
  words[root + SEED] = options.seed
  words[root + LEVEL_COUNT] = levelCount
  words[root + BUCKET_COUNT] = bucketCount
  words[root + FAST_PATH_TRIES] = fastPathTries
  words[root + REMOVAL_BUFFER_SIZE] = removalBufferSize
  words[root + HEAD] = head
  words[root + TAIL] = tail
  words[root + BUCKETS] = buckets
  words[root + COORDINATOR] = buckets + tableWords(bucketCount)
  words[root + CLOCK] = initialCommits * TICK
  words[head + HASH] = words[tail + HASH] = levelCount
  for (let level = 0; level < levelCount; level++) {
    words[head + NEXT + level] = tail
    if (level === 0 || removable) words[previousWord(tail, level)] = head
  }
  return address
}

/** With 36 bytes a key against a mean of 34.7, the chance that tall nodes use this up is below 10^-13. */
const UNLUCKY_BYTES = 512

export const skipHash: Structure<SkipHash> = {
  create,
  attach: (host, root) => new SkipHash(host, root >> 2),
  bytesPerKey: 36,
  fixedBytes: (expectedKeys) =>
    4 * fixedWords(DEFAULT_LEVEL_COUNT, defaultBucketCount(expectedKeys, false), false) + UNLUCKY_BYTES,
}
