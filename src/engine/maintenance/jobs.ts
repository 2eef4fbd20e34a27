import type { Memtable } from '../../memtable/memtable.js'
import { createLog } from '../../wal/log-writer.js'
import type { Settings } from '../options.js'
import type { ThreadTable } from '../shared/thread-table.js'
import type { NewFiles } from '../versions/edit.js'
import type { Version } from '../versions/version.js'
import { Compaction, type CompactionPlan } from './compaction.js'
import { Flush } from './flush.js'
import { Planner } from './planner.js'

/** Starts flushes and compactions that keep whatever any thread's snapshots can still see. */
export class Jobs {
  readonly #files: NewFiles
  readonly #settings: Settings
  readonly #threads: ThreadTable

  constructor(files: NewFiles, settings: Settings, threads: ThreadTable) {
    this.#files = files
    this.#settings = settings
    this.#threads = threads
  }

  /** `laterSnapshot` is the lowest that a snapshot taken from now on can be, if the memtable is not all visible. */
  flush(memtable: Memtable, isBottom: boolean, laterSnapshot = Number.POSITIVE_INFINITY): Flush {
    const oldestSnapshot = Math.min(this.#threads.oldestSnapshot, laterSnapshot)
    return new Flush(this.#files, this.#settings, memtable, oldestSnapshot, isBottom)
  }

  planner(version: Version, oldestSnapshot = this.#threads.oldestSnapshot): Planner {
    return new Planner(version, this.#settings, oldestSnapshot)
  }

  compaction(version: Version, plan: CompactionPlan, horizon: number): Compaction {
    return new Compaction(this.#files, this.#settings, version, plan, horizon)
  }

  /** Returns the number of a new, empty log. */
  createLog(): number {
    const number = this.#files.nextFileNumber()
    createLog(this.#files.directory, number)
    return number
  }
}
