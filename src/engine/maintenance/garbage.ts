// Finds space that deletes, clears and expiry have left, so that it comes back even if the store then sits idle.
import { contains } from '../../base/keys/key-range.js'
import { MIB } from '../../base/limits.js'
import { Header } from '../../memtable/arena.js'
import type { Memtable } from '../../memtable/memtable.js'
import type { RangeTombstone } from '../../memtable/range-tombstones.js'
import type { Table } from '../../sstable/table.js'
import type { TableInfo } from '../../sstable/table-info.js'
import { mayHide } from '../versions/edit.js'
import { overlapping, totalBytes, type Version } from '../versions/version.js'
import { type Horizons, runsUnder, spanOf } from './compaction.js'

/** Rewriting is worth it when this share of what is rewritten goes away. */
const WORTHWHILE_SHARE = 0.2
const WORTHWHILE_BYTES = MIB
/** Past this many, clears are applied to their tables however little they hide, as every read checks them. */
const MOST_TOMBSTONES = 64

/** Tables that a clear covers whole, and that no snapshot needs. They are dropped unread. */
export function clearedTables(version: Version, horizon: number): TableInfo[] {
  const tombstones = version.manifest.tombstones.filter((tombstone) => tombstone.sequence <= horizon)
  const isCleared = (table: TableInfo): boolean =>
    tombstones.some(
      (each) => table.newestSequence < each.sequence && contains(each, table.smallest) && contains(each, table.largest),
    )
  return version.manifest.levels.flat().filter(isCleared)
}

/** Tables in which everything has expired, and hides nothing. They too are dropped unread. */
export function expiredTables(version: Version, { horizon, horizonMs }: Horizons): TableInfo[] {
  return version.tables
    .filter(({ info }) => info.lastExpiryMs <= horizonMs && info.newestSequence <= horizon)
    .filter((table) => runsUnder(version, [table]).length === 0)
    .map((table) => table.info)
}

/** Whether rewriting the table alone, with readers at `horizon`, would shrink it enough. */
export function holdsGarbage(version: Version, table: Table, horizon: number, share = WORTHWHILE_SHARE): boolean {
  const { info } = table
  const { tombstones } = version.manifest
  const hiding = tombstones.filter((tombstone) => tombstone.sequence <= horizon && mayHide(tombstone, info))
  if (hiding.length > 0) {
    const hiddenBytes = hiding.reduce((sum, tombstone) => sum + table.sizeWithin(tombstone), 0)
    if (tombstones.length > MOST_TOMBSTONES || hiddenBytes >= share * info.sizeBytes) return true
  }
  const wasHeldBack = info.horizon < info.newestSequence && info.newestSequence <= horizon
  return wasHeldBack && info.olderCount > 0 && info.olderCount >= share * info.entryCount
}

/** Whether the table's deletions would remove enough, were they merged with the older tables under them. */
export function holdsDeletions(version: Version, table: Table, horizon: number, share = WORTHWHILE_SHARE): boolean {
  const { info } = table
  if (info.deletionCount === 0 || info.newestSequence > horizon) return false
  const span = spanOf([table])
  const under = overlapping(version.tables.slice(version.tables.indexOf(table) + 1), span)
  const entriesWithin = (other: Table): number =>
    (other.info.entryCount * other.sizeWithin(span)) / other.info.sizeBytes
  const entries = under.reduce((sum, other) => sum + entriesWithin(other), info.entryCount)
  return 2 * info.deletionCount >= share * entries
}

/** Whether the memtable's deletes and clears would free enough to be worth a flush before it is full. */
export function isWorthFlushing(version: Version, memtable: Memtable): boolean {
  const { words } = memtable.arena
  if (words[Header.RemovalCount] === 0) return false
  const clears: RangeTombstone[] = []
  memtable.collectClears(clears)
  const deletions = words[Header.RemovalCount] - clears.length
  const logBytes = words[Header.LogLength]
  const tableBytes = totalBytes(version.tables)
  const tableEntries = version.tables.reduce((sum, table) => sum + table.info.entryCount, 0)

  const inLog = clears.length > 0 ? logBytes : logBytes * Math.min(1, (2 * deletions) / words[Header.EntryCount])
  const deleted = tableBytes * Math.min(1, deletions / Math.max(1, tableEntries))
  const cleared = clears.reduce((sum, clear) => sum + version.sizeWithin(clear), 0)
  const garbageBytes = inLog + deleted + cleared
  return garbageBytes >= WORTHWHILE_BYTES && garbageBytes >= (WORTHWHILE_SHARE / 2) * (tableBytes + logBytes)
}
