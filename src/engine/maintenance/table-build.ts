import type { Cursor } from '../../base/keys/cursor.js'
import { DELETE, KIND_MASK } from '../../base/keys/entry.js'
import { KIB } from '../../base/limits.js'
import type { RangeTombstones } from '../../memtable/range-tombstones.js'
import type { BlockCache } from '../../sstable/block-cache.js'
import type { TableInfo } from '../../sstable/table-info.js'
import { TableWriter } from '../../sstable/table-writer.js'
import type { ExpiredEntries } from '../expiry/expired-entries.js'
import type { Settings } from '../options.js'
import type { NewFiles } from '../versions/edit.js'

const STEP_BYTES = 128 * KIB
/** What a key counts for beside its bytes, so that a step over tiny or dropped entries is bounded too. */
const KEY_COST_BYTES = 64

/** A build walks its input once, from the first key. */
export type BuildInput = Pick<Cursor, 'entry' | 'seekForward' | 'next' | 'older'>

export interface BuildRules {
  /** No reader is below this sequence number, so under the newest version at or below it, none is needed. */
  readonly horizon: number
  /** Must include every clear up to the horizon that hides anything in the input. */
  readonly tombstones: RangeTombstones
  /** Nothing older than the input exists for its keys, so a deletion has nothing left to hide. */
  readonly isBottom: boolean
  readonly maxFileSize: number
  /** Without this, puts that have expired are copied as they are. */
  readonly expired?: ExpiredEntries | undefined
  /** Where what was cached of the input stays cached. */
  readonly cache?: BlockCache
}

/** Writes what a cursor holds into new tables, less what nobody can see any more, in bounded steps. */
export class TableBuild {
  readonly tables: TableInfo[] = []
  readonly #files: NewFiles
  readonly #settings: Settings
  readonly #cursor: BuildInput
  readonly #rules: BuildRules
  #writer: TableWriter | undefined
  #hasKey: boolean | undefined

  constructor(files: NewFiles, settings: Settings, cursor: BuildInput, rules: BuildRules) {
    this.#files = files
    this.#settings = settings
    this.#cursor = cursor
    this.#rules = rules
  }

  /** The tables that a sweep must leave, though no manifest names them yet. */
  get fileNumbers(): number[] {
    return [...this.tables, ...(this.#writer === undefined ? [] : [this.#writer])].map((table) => table.number)
  }

  /** True when every table is written and synced. After a throw, only `abandon` may be called. */
  step(): boolean {
    const cursor = this.#cursor
    let budgetBytes = Math.min(STEP_BYTES, this.#settings.writeBufferSize)
    let hasKey = this.#hasKey ?? cursor.seekForward(undefined)
    for (; hasKey && budgetBytes > 0; hasKey = cursor.next()) {
      budgetBytes -= KEY_COST_BYTES + cursor.entry.valueEnd - cursor.entry.key.start
      this.#copyVersions()
      // Only between keys, so that no key is in two tables of a level.
      if (this.#writer !== undefined && this.#writer.sizeBytes >= this.#rules.maxFileSize) this.#endTable()
    }
    this.#hasKey = hasKey
    if (!hasKey) this.#endTable()
    return !hasKey
  }

  runToEnd(): TableInfo[] {
    try {
      while (!this.step());
      return this.tables
    } finally {
      this.abandon()
    }
  }

  abandon(): void {
    this.#writer?.abandon()
  }

  #copyVersions(): void {
    const cursor = this.#cursor
    const { horizon, tombstones, isBottom, expired, cache } = this.#rules
    const clearedAt = tombstones.newestCovering(cursor.entry.key, horizon)
    let isOlder = false
    do {
      let { entry } = cursor
      const isLastNeeded = entry.sequence <= horizon
      if (entry.sequence < clearedAt || (isLastNeeded && isBottom && (entry.tag & KIND_MASK) === DELETE)) return
      if (expired?.includes(entry)) {
        if (isLastNeeded && (isBottom || !expired.mayHideOlder(entry.key))) return
        entry = expired.deletionFor(entry)
      }
      this.#writer ??= new TableWriter(this.#files.directory, this.#files.nextFileNumber(), this.#settings, cache)
      this.#writer.add(entry, isOlder)
      if (isLastNeeded) return
      isOlder = true
    } while (cursor.older())
  }

  #endTable(): void {
    if (this.#writer === undefined) return
    this.tables.push(this.#writer.finish(this.#rules.horizon))
    this.#writer = undefined
  }
}
