import type { Structure } from '../ordered-index.js'
import { integerSetting } from '../tuning.js'
import { BSkiplist } from './b-skiplist.js'
import {
  CAPACITY,
  LEFTMOST,
  LEFTMOST_NODES,
  LEVELS,
  LEVELS_IN_USE,
  PROMOTION_ODDS,
  REMOVABLE,
  rootBytes,
  SEED,
} from './layout.js'
import { NodeReader, nodeBytes } from './node-reader.js'
import { NodeWriter } from './node-writer.js'

const DEFAULT_CAPACITY = 64
const DEFAULT_LEVELS = 5
/** Nodes set aside for a run of unlucky promotions, before the margin in `bytesPerKey` has built up. */
const SPARE_NODES = 40

/**
 * Tuning: `nodeCapacity`, the entries in a node; `promotionOdds`, by default three eighths of that, so that one key in so
 * many reaches the next level; and `levels`.
 */
export const bSkiplist: Structure<BSkiplist> = {
  create(host, options) {
    const capacity = integerSetting(options.tuning, 'nodeCapacity', DEFAULT_CAPACITY, 2, 1024)
    const promotionOdds = integerSetting(options.tuning, 'promotionOdds', Math.max(2, (3 * capacity) >> 3), 2, 1024)
    const levels = integerSetting(options.tuning, 'levels', DEFAULT_LEVELS, 1, 24)
    const { words } = host.region
    const writer = new NodeWriter(host.region, new NodeReader(host.region, capacity))
    const address = host.allocate(rootBytes(levels))
    const root = address >> 2
    words[root + LEVELS_IN_USE] = 0
    words[root + LEVELS] = levels
    words[root + CAPACITY] = capacity
    words[root + PROMOTION_ODDS] = promotionOdds
    words[root + SEED] = options.seed
    words[root + REMOVABLE] = Number(options.removable)
    for (let level = 0; level < levels; level++) {
      const node = writer.format(host.allocate(nodeBytes(capacity)))
      words[node + LEFTMOST] = 1
      words[root + LEFTMOST_NODES + level] = node
    }
    return address
  },

  attach: (host, root) => new BSkiplist(host, root),

  // A node is 832 bytes. One entry in 24 makes a node by being promoted, and at worst another one in 32 by filling
  // a node up. With 24/23 entries a key, that is 64 bytes.
  bytesPerKey: 72,

  fixedBytes: () => rootBytes(DEFAULT_LEVELS) + (DEFAULT_LEVELS + SPARE_NODES) * nodeBytes(DEFAULT_CAPACITY),
}
