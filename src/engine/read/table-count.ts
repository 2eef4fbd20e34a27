// Counts keys within a table's bounds without reading the table. That works for one that is all live keys and has
// nothing under it. The answer is what its index says, corrected for each key that a newer table or memtable has:
// those are walked, and the table's filter says of most of them that it has no such key.

import { hashKey } from '../../base/bytes/hash.js'
import { compare, type Slice } from '../../base/bytes/slice.js'
import { isBefore, type KeyRange, overlaps } from '../../base/keys/key-range.js'
import { Run } from '../../sstable/run.js'
import { RunCursor } from '../../sstable/run-cursor.js'
import type { Table } from '../../sstable/table.js'
import { keysOf, type TableInfo } from '../../sstable/table-info.js'
import type { Instant } from './snapshots.js'
import type { View } from './view.js'

/** With more newer keys than this for each of its own, a table saves little, and the view would stay pinned for long. */
const MOST_NEWER_KEYS_PER_ENTRY = 4
/** A seek costs about this many steps. */
const STEPS_BEFORE_SEEK = 12

/** The first table of the run that reaches `table`'s smallest key. */
const tableAt = (run: Run, table: TableInfo): Table | undefined => run.tables.at(run.tableFor(table.smallest))

function isCountable(view: View, { sequence, timeMs }: Instant, table: TableInfo, runIndex: number): boolean {
  const isClearOf = (run: Run): boolean => {
    const other = tableAt(run, table)?.info
    return other === undefined || compare(other.smallest, table.largest) > 0
  }
  return (
    table.deletionCount + table.olderCount === 0 &&
    table.newestSequence <= sequence &&
    table.firstExpiryMs > timeMs &&
    view.version.runs.slice(runIndex + 1).every(isClearOf) &&
    !view.tombstones.anyAfter(table.oldestSequence, keysOf(table))
  )
}

/** The tables that overlap `range`, to try `countTable` on. They are in key order, and share no key. */
export function countableTables(view: View, instant: Instant, range: KeyRange): TableInfo[] {
  return view.version.runs
    .flatMap((run, runIndex) =>
      run.tables
        .slice(run.tableFor(range.lower), range.upper && run.tableFor(range.upper) + 1)
        .map((table) => table.info)
        .filter(
          (table) => overlaps(range, table.smallest, table.largest) && isCountable(view, instant, table, runIndex),
        ),
    )
    .sort((a, b) => compare(a.smallest, b.smallest))
}

/** The live keys of a range within the table's bounds. Undefined if they have to be walked after all. */
export function countTable(
  view: View,
  instant: Instant,
  info: TableInfo,
  { lower, upper }: KeyRange,
): number | undefined {
  const { runs } = view.version
  const runIndex = runs.findIndex((run) => tableAt(run, info)?.info.number === info.number)
  if (runIndex < 0 || !isCountable(view, instant, info, runIndex)) return undefined

  const { tombstones } = view
  const { sequence, timeMs } = instant
  const table = tableAt(runs[runIndex], info) as Table
  const ownKeys = new TableKeys(table, view)
  const newer = view.cursorAbove(runIndex)
  let count = table.entriesBefore(upper as Slice) - table.entriesBefore(lower)
  let keysLeft = MOST_NEWER_KEYS_PER_ENTRY * count
  for (let hasKey = newer.seekForward(lower); hasKey && isBefore(newer.entry.key, upper); hasKey = newer.next()) {
    if (--keysLeft < 0) return undefined
    if (!newer.toVersionAt(sequence)) continue
    const { entry } = newer
    if (entry.hasValueAt(timeMs) && tombstones.newestCovering(entry.key, sequence) < entry.sequence) count++
    if (ownKeys.has(entry.key)) count--
  }
  return count
}

/** Says which keys a table has, when asked in ascending order and within its bounds. */
class TableKeys {
  readonly #table: Table
  readonly #cursor: RunCursor
  #hadLastKey = false

  constructor(table: Table, view: View) {
    this.#table = table
    this.#cursor = new RunCursor(new Run([table]), view)
  }

  has(key: Slice): boolean {
    this.#hadLastKey = this.#table.index.filter.mayContain(hashKey(key)) && this.#moveTo(key)
    return this.#hadLastKey
  }

  /** Where most keys have been overwritten, the next is close by. */
  #moveTo(key: Slice): boolean {
    const cursor = this.#cursor
    for (let steps = 0; this.#hadLastKey && steps < STEPS_BEFORE_SEEK && cursor.next(); steps++) {
      const order = compare(cursor.entry.key, key)
      if (order >= 0) return order === 0
    }
    return cursor.seekForward(key) && compare(cursor.entry.key, key) === 0
  }
}
