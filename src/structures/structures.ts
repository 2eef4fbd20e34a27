import { bSkiplist } from './b-skiplist/index.js'
import type { Structure } from './ordered-index.js'
import { skipGraph } from './skip-graph/index.js'
import { skipHash } from './skip-hash/index.js'
import { skipVector } from './skip-vector/index.js'
import { unrolled } from './unrolled/index.js'

/** Every ordered structure, by the name that options use. They are functions, so that only those in use are loaded. */
const LOADERS = {
  'b-skiplist': () => bSkiplist,
  'skip-vector': () => skipVector,
  'skip-hash': () => skipHash,
  unrolled: () => unrolled,
  'skip-graph': () => skipGraph,
} as const satisfies Record<string, () => Structure>

const namesOf = <Name extends string>(table: Record<Name, unknown>) => Object.keys(table) as Name[]

/** Its type is inferred, so the published declarations spell the names out and need not describe the structures. */
export const STRUCTURE_NAMES = namesOf(LOADERS)
export type StructureName = (typeof STRUCTURE_NAMES)[number]

export const STRUCTURES = Object.defineProperties(
  {} as Readonly<Record<StructureName, Structure>>,
  Object.fromEntries(STRUCTURE_NAMES.map((name) => [name, { get: LOADERS[name], enumerable: true }])),
)
