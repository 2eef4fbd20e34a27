// Keeps the levels in shape. Data settles in the bottom level, and the size of each level above is derived from
// that one's, so a small store uses only level 0 and the bottom, and most of any store's bytes are live.
import { compare } from '../../base/bytes/slice.js'
import { Run } from '../../sstable/run.js'
import type { Table } from '../../sstable/table.js'
import type { Settings } from '../options.js'
import type { Edit } from '../versions/edit.js'
import { BOTTOM_LEVEL } from '../versions/manifest.js'
import { totalBytes, type Version } from '../versions/version.js'
import { type CompactionPlan, overlappedBy } from './compaction.js'

export const LEVEL0_TRIGGER = 4
const LEVEL_RATIO = 8
/** Level 0 merges into a level of at most this many write buffers. */
const BASE_LEVEL_BUFFERS = 8

export class LevelShape {
  readonly #version: Version
  readonly #settings: Settings
  /** 0 for a level that should be empty. */
  readonly #targetBytes: number[] = new Array(BOTTOM_LEVEL).fill(0)

  constructor(version: Version, settings: Settings) {
    this.#version = version
    this.#settings = settings
    const baseBytes = BASE_LEVEL_BUFFERS * settings.writeBufferSize
    let sizeBytes = totalBytes(version.levels[BOTTOM_LEVEL])
    for (let level = BOTTOM_LEVEL - 1; level > 0 && sizeBytes > baseBytes; level--) {
      sizeBytes /= LEVEL_RATIO
      this.#targetBytes[level] = Math.max(sizeBytes, baseBytes / 2)
    }
  }

  /** Moves tables to the next level that is in use. Those of level 0 can only go all together. */
  pushDown(level: number, tables: readonly Table[]): CompactionPlan {
    const { levels } = this.#version
    let outputLevel = Math.min(level + 1, BOTTOM_LEVEL)
    while (outputLevel < BOTTOM_LEVEL && this.#targetBytes[outputLevel] === 0 && levels[outputLevel].length === 0) {
      outputLevel++
    }
    return { level, inputs: level === 0 ? levels[0] : tables, outputLevel }
  }

  /** Writes a table again where it stands. Small neighbours join in, or such leftovers would pile up. */
  rewrite(level: number, table: Table): CompactionPlan {
    const tables = this.#version.levels[level]
    const index = tables.indexOf(table)
    const joins = (other: Table): boolean =>
      other === table || (level > 0 && other.info.sizeBytes * LEVEL_RATIO < table.info.sizeBytes)
    return { level, inputs: tables.slice(Math.max(0, index - 1), index + 2).filter(joins), outputLevel: level }
  }

  /** For the level that is furthest over its size, if any is. */
  mostUrgent(): CompactionPlan | undefined {
    const { levels } = this.#version
    const scores = this.#targetBytes.map((targetBytes, level) => {
      if (level === 0) return levels[0].length / LEVEL0_TRIGGER
      return targetBytes === 0 ? Math.min(1, levels[level].length) : totalBytes(levels[level]) / targetBytes
    })
    const level = scores.indexOf(Math.max(...scores))
    if (scores[level] < 1) return undefined
    return level === 0 ? this.#planLevel0() : this.#cheapestIn(level)
  }

  /** The edit that carries out the plan without rewriting anything, if its tables overlap nothing. */
  asMove(plan: CompactionPlan): Edit | undefined {
    const tables = plan.inputs.map((table) => table.info).sort((a, b) => compare(a.smallest, b.smallest))
    const areApart = tables.every((table, at) => at === 0 || compare(tables[at - 1].largest, table.smallest) < 0)
    const areWorthKeeping = plan.level !== 0 || !this.#areSmall(plan.inputs)
    if (plan.level === plan.outputLevel || !areApart || !areWorthKeeping) return undefined
    if (overlappedBy(this.#version, plan).length > 0) return undefined
    return { removed: tables, added: tables, level: plan.outputLevel }
  }

  #areSmall(tables: readonly Table[]): boolean {
    return totalBytes(tables) < this.#settings.writeBufferSize / LEVEL_RATIO
  }

  /** Each close leaves a small table. A few of those are merged among themselves, not into a large level. */
  #planLevel0(): CompactionPlan {
    const plan = this.pushDown(0, [])
    const isLopsided = totalBytes(plan.inputs) * LEVEL_RATIO < totalBytes(overlappedBy(this.#version, plan))
    return isLopsided && this.#areSmall(plan.inputs) ? { ...plan, outputLevel: 0 } : plan
  }

  /** The table that rewrites the fewest bytes below for each of its own. */
  #cheapestIn(level: number): CompactionPlan {
    const tables = this.#version.levels[level]
    const below = new Run(this.#version.levels[this.pushDown(level, []).outputLevel])
    const costs = tables.map(({ info }) => {
      const overlapped = below.tables.slice(below.tableFor(info.smallest), below.tableFor(info.largest) + 1)
      return totalBytes(overlapped) / info.sizeBytes
    })
    return this.pushDown(level, [tables[costs.indexOf(costs.reduce((least, cost) => Math.min(least, cost)))]])
  }
}
