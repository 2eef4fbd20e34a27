// What a transaction has read, and whether anyone has written there since its snapshot.
//
// The snapshot is still held while this is checked, so no flush or compaction has dropped a version, a deletion
// or a clear that came after it. The one exception is a clear that hides nothing, which changes no read.

import { hashKey } from '../../base/bytes/hash.js'
import type { Slice } from '../../base/bytes/slice.js'
import { type Cursor, Lookup } from '../../base/keys/cursor.js'
import type { Entry } from '../../base/keys/entry.js'
import { contains, hull, isBefore, isEmpty, type KeyRange, successor } from '../../base/keys/key-range.js'
import { Run } from '../../sstable/run.js'
import { RunCursor } from '../../sstable/run-cursor.js'
import type { View } from '../read/view.js'
import { overlapping } from '../versions/version.js'

/** Up to this many comparisons, it is quicker to go through the new writes than through the ranges. */
const FEW_COMPARISONS = 4096
const NO_FILL = { fillCache: false }
const lookup = new Lookup()

export class ReadSet {
  readonly #since: number
  readonly #keys: Slice[] = []
  readonly #ranges: KeyRange[] = []

  constructor(snapshotSequence: number) {
    this.#since = snapshotSequence
  }

  /** The key must stay as it is. */
  addKey(key: Slice): void {
    this.#keys.push(key)
  }

  addRange(range: KeyRange): void {
    if (!isEmpty(range)) this.#ranges.push(range)
  }

  /** The least range that holds all that was read, which must be something. */
  get extent(): KeyRange {
    return [...this.#ranges, ...this.#keys.map((key) => ({ lower: key, upper: successor(key) }))].reduce(hull)
  }

  /** Needs the commit lock, and every write up to `sequence` to be visible. */
  isUnchanged(view: View, sequence: number): boolean {
    if (sequence === this.#since) return true
    return !(
      this.#keys.some((key) => this.#keyChanged(key, view, sequence)) ||
      this.#ranges.some(
        (range) => view.tombstones.anyAfter(this.#since, range) || this.#changedInTables(range, view),
      ) ||
      this.#changedInMemtables(view, sequence)
    )
  }

  #keyChanged(key: Slice, view: View, sequence: number): boolean {
    if (view.tombstones.newestCovering(key, sequence) > this.#since) return true
    lookup.key.pointAt(key.bytes, key.view, key.start, key.end)
    lookup.hash = hashKey(key)
    lookup.sequence = sequence
    const found =
      view.memtables.some((memtable) => memtable.find(lookup)) ||
      view.version.runs.some((run) => run.newestSequence > this.#since && run.find(lookup))
    return found && lookup.foundSequence > this.#since
  }

  #changedInTables(range: KeyRange, { version }: View): boolean {
    if (version.manifest.lastSequence <= this.#since) return false
    const newer = version.tables.filter((table) => table.info.newestSequence > this.#since)
    return overlapping(newer, range).some((table) => this.#findsNewer(new RunCursor(new Run([table]), NO_FILL), range))
  }

  #changedInMemtables({ memtables }: View, sequence: number): boolean {
    const ranges = this.#ranges
    if (ranges.length === 0) return false
    if ((sequence - this.#since) * ranges.length > FEW_COMPARISONS) {
      const cursors = memtables.map((memtable) => memtable.cursor())
      const newer = cursors.filter((cursor) => cursor.newestSequence > this.#since)
      return newer.some((cursor) => ranges.some((range) => this.#findsNewer(cursor, range)))
    }
    // A range at the head of a queue may hold a great many deleted keys, which this way never meets.
    let isChanged = false
    const check = ({ key }: Entry): void => {
      isChanged ||= ranges.some((range) => contains(range, key))
    }
    for (const memtable of memtables) memtable.forEachVersion(this.#since, sequence, check)
    return isChanged
  }

  #findsNewer(cursor: Cursor, { lower, upper }: KeyRange): boolean {
    for (let hasKey = cursor.seekForward(lower); hasKey && isBefore(cursor.entry.key, upper); hasKey = cursor.next()) {
      if (cursor.entry.sequence > this.#since) return true
    }
    return false
  }
}
