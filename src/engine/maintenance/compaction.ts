import { hull, type KeyRange } from '../../base/keys/key-range.js'
import { Run } from '../../sstable/run.js'
import { RunCursor } from '../../sstable/run-cursor.js'
import type { Table } from '../../sstable/table.js'
import { keysOf } from '../../sstable/table-info.js'
import { ExpiredEntries } from '../expiry/expired-entries.js'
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

/** What the tables may forget. */
export interface Horizons {
  /** No snapshot is below this sequence number, and no clear up to it is still in a memtable. */
  readonly horizon: number
  /** No reader can see a put that has expired by this time. */
  readonly horizonMs: number
}

/** From the least to the greatest key of some tables. */
export function spanOf(tables: readonly Table[]): KeyRange {
  return tables.map((table) => keysOf(table.info)).reduce(hull)
}

export function overlappedBy(version: Version, { level, inputs, outputLevel }: CompactionPlan): Table[] {
  return level === outputLevel ? [] : overlapping(version.levels[outputLevel], spanOf(inputs))
}

/** The runs that are older than all of these tables, less the tables that share no key with them. */
export function runsUnder({ runs }: Version, tables: readonly Table[]): Run[] {
  const span = spanOf(tables)
  const last = runs.findLastIndex((run) => run.tables.some((table) => tables.includes(table)))
  return runs
    .slice(last + 1)
    .map((run) => new Run(overlapping(run.tables, span)))
    .filter((run) => run.tables.length > 0)
}

/** One merge of tables. Flushes may be installed while it runs, but no other compaction. */
export class Compaction {
  readonly build: TableBuild
  /** Complete once the build is. */
  readonly edit: Edit

  constructor(
    files: NewFiles,
    settings: Settings,
    version: Version,
    plan: CompactionPlan,
    { horizon, horizonMs }: Horizons,
  ) {
    const { level, inputs, outputLevel } = plan
    const overlapped = overlappedBy(version, plan)
    const runs = [...runsOf(inputs, level), ...runsOf(overlapped, outputLevel)]
    const all = [...inputs, ...overlapped]
    const under = runsUnder(version, all)
    const hasExpired = all.some((table) => table.info.firstExpiryMs <= horizonMs)
    const cursor = new MergeCursor(runs.map((run) => new RunCursor(run, { fillCache: false })))
    this.build = new TableBuild(files, settings, cursor, {
      horizon,
      tombstones: version.tombstones,
      isBottom: under.length === 0,
      expired: hasExpired ? new ExpiredEntries(horizonMs, () => under) : undefined,
      cache: inputs[0].cache,
      maxFileSize: outputLevel === 0 ? Number.POSITIVE_INFINITY : settings.maxFileSize,
    })
    this.edit = { removed: all.map((table) => table.info), added: this.build.tables, level: outputLevel }
  }
}
