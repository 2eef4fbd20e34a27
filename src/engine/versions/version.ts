import { type KeyRange, overlaps } from '../../base/keys/key-range.js'
import { RangeTombstones } from '../../memtable/range-tombstones.js'
import type { BlockCache } from '../../sstable/block-cache.js'
import type { OpenFiles } from '../../sstable/open-files.js'
import { Run } from '../../sstable/run.js'
import { Table } from '../../sstable/table.js'
import type { Manifest } from './manifest.js'

export function totalBytes(tables: readonly Table[]): number {
  return tables.reduce((sum, table) => sum + table.info.sizeBytes, 0)
}

export function overlapping(tables: readonly Table[], range: KeyRange): Table[] {
  return tables.filter(({ info }) => overlaps(range, info.smallest, info.largest))
}

/** Tables of one level as runs, newest first. */
export function runsOf(tables: readonly Table[], level: number): Run[] {
  if (level === 0) return tables.map((table) => new Run([table]))
  return tables.length === 0 ? [] : [new Run(tables)]
}

function haveSameClears({ tombstones }: Manifest, other: Manifest): boolean {
  return tombstones.length === other.tombstones.length && tombstones.every((each, at) => each === other.tombstones[at])
}

/** A manifest with one thread's readers for its tables. */
export class Version {
  readonly manifest: Manifest
  readonly levels: readonly (readonly Table[])[]
  readonly tables: readonly Table[]
  /** Newest first: of two versions of a key, the newer is in the earlier run. */
  readonly runs: readonly Run[]
  readonly tombstones: RangeTombstones

  /** Tables that `previous` has too keep their reader, and with it their index. So do the clears, if they are the same. */
  constructor(manifest: Manifest, files: OpenFiles, cache: BlockCache, previous?: Version) {
    const known = new Map(previous?.tables.map((table) => [table.info.number, table]))
    this.manifest = manifest
    this.levels = manifest.levels.map((level) =>
      level.map((info) => known.get(info.number) ?? new Table(info, files, cache, manifest.salts.get(info.number))),
    )
    this.tables = this.levels.flat()
    this.runs = this.levels.flatMap(runsOf)
    const isIndexed = previous !== undefined && haveSameClears(previous.manifest, manifest)
    this.tombstones = isIndexed ? previous.tombstones : new RangeTombstones(manifest.tombstones)
  }

  /** About how many bytes of tables hold keys in the range. */
  sizeWithin(range: KeyRange): number {
    return overlapping(this.tables, range).reduce((sum, table) => sum + table.sizeWithin(range), 0)
  }
}
