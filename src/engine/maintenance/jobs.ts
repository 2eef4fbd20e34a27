import type { Memtable } from '../../memtable/memtable.js'
import { createLog } from '../../wal/log-writer.js'
import { expiryHorizonMs } from '../expiry/clock.js'
import { ExpiredEntries } from '../expiry/expired-entries.js'
import type { Settings } from '../options.js'
import type { Control } from '../shared/control.js'
import type { ThreadTable } from '../shared/thread-table.js'
import type { NewFiles } from '../versions/edit.js'
import type { Version } from '../versions/version.js'
import { Compaction, type CompactionPlan, type Horizons } from './compaction.js'
import { Flush } from './flush.js'
import { Planner } from './planner.js'

/** Starts flushes and compactions that keep whatever any thread's snapshots can still see. */
export class Jobs {
  readonly #files: NewFiles
  readonly #settings: Settings
  readonly #control: Control
  readonly #threads: ThreadTable

  constructor(files: NewFiles, settings: Settings, control: Control, threads: ThreadTable) {
    this.#files = files
    this.#settings = settings
    this.#control = control
    this.#threads = threads
  }

  /**
   * `tables` is asked again at each step, as a compaction may come between. `laterSnapshot` is the lowest that a
   * snapshot taken from now on can be, if the memtable is not all visible.
   */
  flush(memtable: Memtable, tables: { readonly version: Version }, laterSnapshot = Number.POSITIVE_INFINITY): Flush {
    const oldestSnapshot = Math.min(this.#threads.oldestSnapshot, laterSnapshot)
    const isBottom = tables.version.tables.length === 0
    const expired = memtable.hasExpiry ? new ExpiredEntries(this.#horizonMs, () => tables.version.runs) : undefined
    return new Flush(this.#files, this.#settings, memtable, oldestSnapshot, isBottom, expired)
  }

  planner(version: Version, oldestSnapshot = this.#threads.oldestSnapshot): Planner {
    return new Planner(version, this.#settings, oldestSnapshot, this.#horizonMs)
  }

  compaction(version: Version, plan: CompactionPlan, horizons: Horizons): Compaction {
    return new Compaction(this.#files, this.#settings, version, plan, horizons)
  }

  /** Returns the number of a new, empty log. */
  createLog(): number {
    const number = this.#files.nextFileNumber()
    createLog(this.#files.directory, number)
    return number
  }

  get #horizonMs(): number {
    return expiryHorizonMs(this.#control, this.#threads)
  }
}
