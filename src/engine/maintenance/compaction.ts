import { hull, type KeyRange } from '../../base/keys/key-range.js'
import { RunCursor } from '../../sstable/run-cursor.js'
import type { Table } from '../../sstable/table.js'
import { keysOf } from '../../sstable/table-info.js'
import type { Settings } from '../options.js'
import { MergeCursor } from '../read/merge-cursor.js'
import type { Edit, NewFiles } from '../versions/edit.js'
import { overlapping, runsOf, type Version } from '../versions/version.js'
import { TableBuild } from './table-build.js'

/** Tables of one level, to be merged with those they overlap in the output level, which may be the same. */
export interface CompactionPlan {
  readonly level: number
  readonly inputs: readonly Table[]
  readonly outputLevel: number
}

/** From the least to the greatest key of some tables. */
export function spanOf(tables: readonly Table[]): KeyRange {
  return tables.map((table) => keysOf(table.info)).reduce(hull)
}

export function overlappedBy(version: Version, { level, inputs, outputLevel }: CompactionPlan): Table[] {
  return level === outputLevel ? [] : overlapping(version.levels[outputLevel], spanOf(inputs))
}

/** One merge of tables. Flushes may be installed while it runs, but no other compaction. */
export class Compaction {
  readonly build: TableBuild
  /** Complete once the build is. */
  readonly edit: Edit

  constructor(files: NewFiles, settings: Settings, version: Version, plan: CompactionPlan, horizon: number) {
    const { level, inputs, outputLevel } = plan
    const overlapped = overlappedBy(version, plan)
    const runs = [...runsOf(inputs, level), ...runsOf(overlapped, outputLevel)]
    const all = [...inputs, ...overlapped]
    const cursor = new MergeCursor(runs.map((run) => new RunCursor(run, { fillCache: false })))
    this.build = new TableBuild(files, settings, cursor, {
      horizon,
      tombstones: version.tombstones,
      isBottom: overlapping(version.levels.slice(outputLevel + 1).flat(), spanOf(all)).length === 0,
      maxFileSize: outputLevel === 0 ? Number.POSITIVE_INFINITY : settings.maxFileSize,
    })
    this.edit = { removed: all.map((table) => table.info), added: this.build.tables, level: outputLevel }
  }
}
