import { bSkiplist } from './b-skiplist/index.js'
import type { Structure } from './ordered-index.js'
import { skipGraph } from './skip-graph/index.js'
import { skipHash } from './skip-hash/index.js'
import { skipVector } from './skip-vector/index.js'
import { unrolled } from './unrolled/index.js'

/** Every ordered structure, by the name that options use. */
export const STRUCTURES = {
  'b-skiplist': bSkiplist,
  'skip-vector': skipVector,
  'skip-hash': skipHash,
  unrolled,
  'skip-graph': skipGraph,
} as const satisfies Record<string, Structure>

const namesOf = <Name extends string>(table: Record<Name, unknown>) => Object.keys(table) as Name[]

/** Its type is inferred, so the published declarations spell the names out and need not describe the structures. */
export const STRUCTURE_NAMES = namesOf(STRUCTURES)
export type StructureName = (typeof STRUCTURE_NAMES)[number]
