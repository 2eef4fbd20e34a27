import type { Structure } from '../ordered-index.js'
import { choiceSetting, integerSetting } from '../tuning.js'
import { WAITERS_BYTES } from './group-lock.js'
import {
  CAPACITY,
  MAX_CAPACITY,
  MAX_HEIGHT,
  NEXT,
  OWES_MERGES,
  REMOVABLE,
  ROOT_BYTES,
  SEED,
  SENTINEL,
  WAITERS,
} from './layout.js'
import { newNode } from './node-memory.js'
import { UnrolledSkiplist } from './unrolled-skiplist.js'

/** Tuning: `nodeCapacity`, 2 to 32 (the default), and `groupLock`, 'ttas' (the default) or 'keane-moir'. */
export const unrolled: Structure<UnrolledSkiplist> = {
  create(host, { tuning, removable, seed }) {
    const capacity = integerSetting(tuning, 'nodeCapacity', MAX_CAPACITY, 2, MAX_CAPACITY)
    const groupLock = choiceSetting(tuning, 'groupLock', ['ttas', 'keane-moir'])
    const { words } = host.region
    const sentinel = newNode(host, 0, MAX_HEIGHT)
    words[sentinel + NEXT] = newNode(host, capacity, 1)
    const address = host.allocate(ROOT_BYTES)
    const root = address >> 2
    words[root + CAPACITY] = capacity
    words[root + REMOVABLE] = Number(removable)
    words[root + SEED] = seed
    words[root + SENTINEL] = sentinel
    words[root + WAITERS] = groupLock === 'keane-moir' ? host.allocate(WAITERS_BYTES) : 0
    words[root + OWES_MERGES] = 0
    return address
  },

  attach: (host, root) => new UnrolledSkiplist(host, root),

  // A split takes at least 16 inserts, and makes two nodes of 448 bytes. One has the old node's tower, of at most 96
  // bytes, and the other a random one, of 11 on average. That is 63 bytes a key; random keys take about 42.
  bytesPerKey: 64,

  // The root, the sentinel and the first node, and room for a run of tall towers.
  fixedBytes: () => 2048,
}
