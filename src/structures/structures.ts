import { bSkiplist } from './b-skiplist/index.js'
import type { Structure } from './ordered-index.js'
import { skipGraph } from './skip-graph/index.js'
import { skipHash } from './skip-hash/index.js'
import { skipVector } from './skip-vector/index.js'
import { unrolled } from './unrolled/index.js'

export type StructureName = 'b-skiplist' | 'skip-vector' | 'skip-hash' | 'unrolled' | 'skip-graph'

/** Every ordered structure, by the name that options use. */
export const STRUCTURES = {
  'b-skiplist': bSkiplist,
  'skip-vector': skipVector,
  'skip-hash': skipHash,
  unrolled,
  'skip-graph': skipGraph,
} as const satisfies Record<StructureName, Structure>
