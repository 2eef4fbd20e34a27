import type { Memtable } from '../../memtable/memtable.js'
import { type RangeTombstone, RangeTombstones } from '../../memtable/range-tombstones.js'
import type { TableInfo } from '../../sstable/table-info.js'
import type { ExpiredEntries } from '../expiry/expired-entries.js'
import type { Settings } from '../options.js'
import type { NewFiles } from '../versions/edit.js'
import { TableBuild } from './table-build.js'

export interface FlushEdit {
  readonly added: readonly TableInfo[]
  readonly tombstones: readonly RangeTombstone[]
  readonly lastSequence: number
}

/** Turns a memtable that takes no more writes into at most one table of level 0, and hands on its clears. */
export class Flush {
  readonly build: TableBuild
  /** Complete once the build is. */
  readonly edit: FlushEdit

  /** `isBottom` says that the store has no tables. */
  constructor(
    files: NewFiles,
    settings: Settings,
    memtable: Memtable,
    oldestSnapshot: number,
    isBottom: boolean,
    expired?: ExpiredEntries,
  ) {
    const tombstones: RangeTombstone[] = []
    memtable.collectClears(tombstones)
    const lastSequence = memtable.arena.nextSequence - 1
    this.build = new TableBuild(files, settings, memtable.cursor(), {
      horizon: Math.min(oldestSnapshot, lastSequence),
      tombstones: new RangeTombstones(tombstones),
      isBottom,
      expired,
      maxFileSize: Number.POSITIVE_INFINITY,
    })
    this.edit = { added: this.build.tables, tombstones, lastSequence }
  }

  runToEnd(): FlushEdit {
    this.build.runToEnd()
    return this.edit
  }
}
