import { Slice } from '../../base/bytes/slice.js'
import { assert } from '../../base/errors.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { compareToStored, type StoredKey, sliceStoredKey } from '../stored-key.js'
import { FIRST_NODE, type HashTable } from './hash-table.js'
import {
  BUCKET_COUNT,
  BUCKET_WORDS,
  BUCKETS,
  CHAIN,
  KEY,
  LEVEL_COUNT,
  NEVER,
  NEXT,
  NO_NODE,
  type Node,
  previousWord,
  REMOVED_AT,
} from './layout.js'
import type { Skiplist } from './skiplist.js'
import { OWNED } from './transaction.js'

/** Throws unless the skip hash is well formed and at rest. Returns the number of keys. */
export function checkSkipHash(region: Region, root: number, table: HashTable, list: Skiplist): number {
  const { words, doubles, view } = region
  const nodes = checkLinks(words, words[root + LEVEL_COUNT], list)
  const key = new Slice()
  let presentCount = 0
  for (const [position, node] of nodes.entries()) {
    sliceStoredKey(key, region, words[node + KEY] as StoredKey)
    const isPresent = !list.removable || doubles[(node + REMOVED_AT) >> 1] === NEVER
    if (position + 1 < nodes.length) {
      const order = compareToStored(key, view, words[nodes[position + 1] + KEY] as StoredKey)
      assert(order < 0 || (order === 0 && !isPresent), 'keys ascend, and only removed nodes come before their equal')
    }
    const hash = table.hashOf(key)
    const isInTable = table.find(table.bucketOf(hash), hash, key) === node
    assert(isInTable === isPresent, 'the table has exactly the nodes that have not been removed')
    if (isPresent) presentCount++
  }
  assert(countChained(words, root) === presentCount, 'the table has no node that the skiplist lacks')
  return presentCount
}

/** Returns the nodes of level 0. */
function checkLinks(words: Int32Array, levelCount: number, list: Skiplist): Node[] {
  const nodes: Node[] = []
  const lastByLevel: Node[] = new Array(levelCount).fill(list.head)
  assert((words[list.head] & OWNED) === 0, 'no node is owned')
  for (let node = list.head; node !== list.tail; ) {
    node = list.neighbour(node, false)
    assert((words[node] & OWNED) === 0, 'no node is owned')
    const height = list.heightOf(node)
    assert(height >= 1 && height <= levelCount, 'a height is within the level count')
    for (let level = 0; level < height; level++) {
      assert(words[lastByLevel[level] + NEXT + level] === node, 'a node is on every level below its height')
      const linksBack = level === 0 || list.removable
      assert(!linksBack || words[previousWord(node, level)] === lastByLevel[level], 'links back mirror links forward')
      lastByLevel[level] = node
    }
    if (node !== list.tail) nodes.push(node)
  }
  return nodes
}

function countChained(words: Int32Array, root: number): number {
  let count = 0
  for (let at = 0; at < words[root + BUCKET_COUNT]; at++) {
    const bucket = words[root + BUCKETS] + at * BUCKET_WORDS
    assert((words[bucket] & OWNED) === 0, 'no bucket is owned')
    for (let node = words[bucket + FIRST_NODE]; node !== NO_NODE; node = words[node + CHAIN]) count++
  }
  return count
}
