import type { Lookup } from '../../base/keys/cursor.js'
import { PUT } from '../../base/keys/entry.js'
import { NEVER } from '../../base/keys/expiry.js'
import type { Memtable } from '../../memtable/memtable.js'
import { type CachePolicy, RunCursor } from '../../sstable/run-cursor.js'
import type { Version } from '../versions/version.js'
import type { EmptySpans } from './empty-spans.js'
import { LayeredTombstones } from './layered-tombstones.js'
import { MergeCursor } from './merge-cursor.js'
import type { Snapshot } from './snapshots.js'

/** What goes with the view that was last pinned. */
export interface Pinned {
  /** The view holds every write up to this. */
  readonly sequence: number
  /** What scans have learnt of the history that the view belongs to. */
  readonly emptySpans: EmptySpans
}

/** Where reads get their view. A pin lasts for one synchronous call, and is never nested. */
export interface ViewSource extends Pinned {
  /** A view that holds all that `snapshot` can see, or without one, all up to `sequence`. */
  pin(snapshot?: Snapshot): View
  unpin(): void
  /** To be called, with nothing pinned, after a read has thrown MEMTABLE_ABANDONED. */
  recover(): void
  takeSnapshot(): Snapshot
}

const hasExpiry = (memtable: Memtable): boolean => memtable.hasExpiry

/** The memtables and tables that make up the store, as one thread saw them. */
export class View implements CachePolicy {
  /** Newest first. */
  readonly memtables: readonly Memtable[]
  readonly version: Version
  fillCache = true
  /**
   * All of a thread's scans take turns with one cursor, and this says which of them left it where it is. So an
   * iterator is cheap to make, and one that is forgotten holds no buffers.
   */
  cursorUser = 0
  #cursor: MergeCursor | undefined
  #tombstones: LayeredTombstones
  /** Each memtable's `lastClear` when `#tombstones` was made. */
  readonly #lastClears: number[]
  readonly #tablesHaveExpiry: boolean

  constructor(memtables: readonly Memtable[], version: Version) {
    this.memtables = memtables
    this.version = version
    this.#tombstones = new LayeredTombstones([version.tombstones])
    this.#lastClears = memtables.map(() => 0)
    this.#tablesHaveExpiry = version.tables.some((table) => table.info.firstExpiryMs !== NEVER)
  }

  /** Whether any visible put expires. If not, no read needs the clock. */
  get hasExpiry(): boolean {
    return this.#tablesHaveExpiry || this.memtables.some(hasExpiry)
  }

  get cursor(): MergeCursor {
    this.#cursor ??= this.cursorAbove(this.version.runs.length)
    return this.#cursor
  }

  /** A new cursor over the memtables and the runs that are newer than the one at `runIndex`. */
  cursorAbove(runIndex: number): MergeCursor {
    return new MergeCursor([
      ...this.memtables.map((memtable) => memtable.cursor()),
      ...this.version.runs.slice(0, runIndex).map((run) => new RunCursor(run, this)),
    ])
  }

  /** Lets go of the cursor's buffers. */
  dropCursor(): void {
    this.#cursor = undefined
    this.cursorUser = 0
  }

  /** Every clear that is visible, and perhaps some that are not yet. */
  get tombstones(): LayeredTombstones {
    const { memtables } = this
    for (let index = 0; index < memtables.length; index++) {
      if (memtables[index].lastClear !== this.#lastClears[index]) this.#takeInClears()
    }
    return this.#tombstones
  }

  /** Whether the key has a value, which may have expired. If so, the lookup holds it. */
  find(lookup: Lookup): boolean {
    return (
      this.findNewest(lookup) &&
      lookup.foundKind === PUT &&
      this.tombstones.newestCovering(lookup.key, lookup.sequence) < lookup.foundSequence
    )
  }

  /** Whether the key has a version that the lookup may see, be it a deletion or one that a clear hides. */
  findNewest(lookup: Lookup): boolean {
    const { memtables } = this
    for (let index = 0; index < memtables.length; index++) if (memtables[index].find(lookup)) return true
    const { runs } = this.version
    for (let index = 0; index < runs.length; index++) if (runs[index].find(lookup)) return true
    return false
  }

  #takeInClears(): void {
    const { memtables } = this
    for (const [index, memtable] of memtables.entries()) this.#lastClears[index] = memtable.lastClear
    this.#tombstones = new LayeredTombstones([...memtables.map((each) => each.tombstones), this.version.tombstones])
  }
}
