// Chooses the next change to the tables. It keeps no state, so any thread can take the choosing over.
import type { KeyRange } from '../../base/keys/key-range.js'
import type { Settings } from '../options.js'
import type { Edit } from '../versions/edit.js'
import { BOTTOM_LEVEL } from '../versions/manifest.js'
import { overlapping, type Version } from '../versions/version.js'
import type { CompactionPlan, Horizons } from './compaction.js'
import { clearedTables, expiredTables, holdsDeletions, holdsGarbage } from './garbage.js'
import { LevelShape } from './level-shape.js'

/** A requested compaction moves this many tables at a time, so that more urgent work can come between. */
const TABLES_PER_REQUESTED_MERGE = 8

/** Either an edit that needs no new table, or tables to merge. */
export type Task = { readonly edit: Edit } | { readonly plan: CompactionPlan }

/** A user's wish that all written up to `sequence` within `range` be in the bottom level, less what has expired. */
export interface CompactionRequest {
  readonly range: KeyRange
  readonly sequence: number
  readonly timeMs: number
}

export class Planner implements Horizons {
  readonly #version: Version
  readonly #shape: LevelShape
  readonly horizon: number
  readonly horizonMs: number

  constructor(version: Version, settings: Settings, oldestSnapshot: number, horizonMs: number) {
    this.#version = version
    this.#shape = new LevelShape(version, settings)
    this.horizon = Math.min(oldestSnapshot, version.manifest.lastSequence)
    this.horizonMs = horizonMs
  }

  get hasWork(): boolean {
    return (this.urgent() ?? this.tidying()) !== undefined
  }

  /** What writers may come to wait for. */
  urgent(): Task | undefined {
    const removed = [...clearedTables(this.#version, this.horizon), ...expiredTables(this.#version, this)]
    if (removed.length > 0) return { edit: { removed } }
    const plan = this.#shape.mostUrgent()
    return plan && this.#moveOrMerge(plan)
  }

  /** Undefined once the request is met. Old data only ever moves down, so that time comes. */
  requested({ range, sequence, timeMs }: CompactionRequest): Task | undefined {
    const version = this.#version
    for (let level = 0; level < BOTTOM_LEVEL; level++) {
      const tables = overlapping(version.levels[level], range)
      const first = tables.findIndex((table) => table.info.oldestSequence <= sequence)
      if (first < 0) continue
      return this.#moveOrMerge(this.#shape.pushDown(level, tables.slice(first, first + TABLES_PER_REQUESTED_MERGE)))
    }
    const horizon = Math.min(this.horizon, sequence)
    const horizonMs = Math.min(this.horizonMs, timeMs)
    const table = overlapping(version.levels[BOTTOM_LEVEL], range).find(
      (each) =>
        each.info.firstExpiryMs <= horizonMs ||
        holdsGarbage(version, each, horizon, 0) ||
        holdsDeletions(version, each, horizon, 0),
    )
    return table && { plan: this.#shape.pushDown(BOTTOM_LEVEL, [table]) }
  }

  /** For when readers have asked. */
  emptyLevel0(): Task | undefined {
    return this.#version.levels[0].length === 0 ? undefined : this.#moveOrMerge(this.#shape.pushDown(0, []))
  }

  /** What only frees space, or speeds up reads. */
  tidying(): Task | undefined {
    const version = this.#version
    for (const [level, tables] of version.levels.entries()) {
      for (const table of tables) {
        if (table.info.rewriteAtMs <= this.horizonMs) return { plan: this.#shape.rewrite(level, table) }
        if (holdsDeletions(version, table, this.horizon)) return { plan: this.#shape.pushDown(level, [table]) }
        if (!holdsGarbage(version, table, this.horizon)) continue
        return { plan: level === 0 ? this.#shape.pushDown(0, []) : this.#shape.rewrite(level, table) }
      }
    }
    return undefined
  }

  #moveOrMerge(plan: CompactionPlan): Task {
    const edit = this.#shape.asMove(plan)
    return edit === undefined ? { plan } : { edit }
  }
}
