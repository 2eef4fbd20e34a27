// Lays out an empty skip vector. The algorithm is in skip-vector.ts.
import type { IndexHost, IndexOptions, Structure } from '../ordered-index.js'
import { HAZARD_TABLE_BYTES } from './hazard-pointers.js'
import {
  CAPACITY,
  DATA_TARGET,
  DEFAULT_LAYER_COUNT,
  DEFAULT_TARGET_SIZE,
  HAZARD_TABLE,
  HEAD_NODES,
  INDEX_TARGET,
  LAYER_COUNT,
  MERGE_PERCENT,
  type Node,
  nodeBytes,
  REMOVABLE,
  rootBytes,
  SEED,
  SORTED_DATA,
  settingsOf,
} from './layout.js'
import { SkipVector } from './skip-vector.js'
import { Vector } from './vector.js'

function create(host: IndexHost, options: IndexOptions): number {
  const { layerCount, targetDataSize, targetIndexSize, mergeThresholdPercent, sortedData } = settingsOf(options)
  const { words } = host.region
  const tableBytes = options.removable ? HAZARD_TABLE_BYTES : 0
  const headsBytes = nodeBytes(targetDataSize) + (layerCount - 1) * nodeBytes(targetIndexSize)
  const address = host.allocate(rootBytes(layerCount) + tableBytes + headsBytes)
  const root = address >> 2
  const table = root + rootBytes(layerCount) / 4
  let head = table + tableBytes / 4

  words.fill(0, root, head)
  words[root + REMOVABLE] = Number(options.removable)
  words[root + SEED] = options.seed
  words[root + LAYER_COUNT] = layerCount
  words[root + DATA_TARGET] = targetDataSize
  words[root + INDEX_TARGET] = targetIndexSize
  words[root + MERGE_PERCENT] = mergeThresholdPercent
  words[root + SORTED_DATA] = Number(sortedData)
  words[root + HAZARD_TABLE] = table
  for (let layer = 0; layer < layerCount; layer++) {
    const vector = new Vector(host.region, layer === 0 ? targetDataSize : targetIndexSize)
    vector.initialize(head as Node, 0)
    // A new least key may take all of a head's keys into its own node, and needs a slot there too.
    words[head + CAPACITY]--
    words[root + HEAD_NODES + layer] = head
    head += vector.nodeBytes / 4
  }
  return address
}

// Of the keys that reach a layer, one in T splits a node by rising higher, and it takes T more to overflow one.
// So two nodes for T keys bounds any order.
const DEFAULT_NODE_BYTES = nodeBytes(DEFAULT_TARGET_SIZE)
/** For a small index whose first keys happen to be tall. */
const UNLUCKY_NODES = 24

export const skipVector: Structure<SkipVector> = {
  create,
  attach: (host, root) => new SkipVector(host, root >> 2),
  bytesPerKey: Math.ceil((2 * DEFAULT_NODE_BYTES) / (DEFAULT_TARGET_SIZE - 1)),
  fixedBytes: () => rootBytes(DEFAULT_LAYER_COUNT) + (DEFAULT_LAYER_COUNT + UNLUCKY_NODES) * DEFAULT_NODE_BYTES,
}
