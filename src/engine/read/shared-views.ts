// Views of a store that other threads are changing.
//
// A reader publishes the generation that it means to read, loads the visible sequence number, and then checks
// that the generation is still current. If it is:
//
// 1. Nothing in the view is recycled or deleted until the reader unpins, as maintenance advances the generation
//    first and then waits for older pins.
// 2. The view holds every write up to that number, as a rotation advances the generation before the new
//    memtable takes a write. The load of that number is the linearization point of the read.
// 3. Ordering: the pin is ANNOUNCEd by the atomic loads that follow it, and let go of by a RELEASE.
import { racePoint } from '../../base/threads/race-point.js'
import type { CommitOrder } from '../shared/commit-order.js'
import { type Control, Word } from '../shared/control.js'
import type { ThreadTable } from '../shared/thread-table.js'
import type { Version } from '../versions/version.js'
import { EmptySpans } from './empty-spans.js'
import { type Snapshot, SnapshotList, TIMELESS } from './snapshots.js'
import type { View, ViewSource } from './view.js'

/** As in LevelDB, reads can earn a compaction: it runs in the background, while they hold up their callers. */
const ENTRIES_MERGED_PER_READ = 32
const FEWEST_READS = 10_000
/** The clock seldom ticks during one pin, but a fake one may tick at every reading. */
const MOST_PINS_FOR_A_TIME = 4

/** Every read probes each table of level 0. After this many with no change to the tables, it is merged. 0 for never. */
function readsWorthMergingLevel0({ levels, runs }: Version): number {
  if (levels[0].length === 0 || runs.length === 1) return 0
  const merged = [...levels[0], ...(levels.slice(1).find((tables) => tables.length > 0) ?? [])]
  const entries = merged.reduce((sum, table) => sum + table.info.entryCount, 0)
  return Math.max(FEWEST_READS, Math.ceil(entries / ENTRIES_MERGED_PER_READ))
}

export interface ViewHooks {
  /** Of the memtables and tables that are in effect. It runs under a pin. */
  newView(): View
  /** Called before each pin, for a thread that reads and never turns its event loop. */
  poll(): void
  /** Called once a view has been read often enough to be worth compacting. */
  onSlowReads(): void
}

export class SharedViews implements ViewSource {
  sequence = 0
  readonly emptySpans = new EmptySpans()
  readonly #order: CommitOrder
  readonly #threads: ThreadTable
  readonly #words: Int32Array
  readonly #snapshots: SnapshotList
  readonly #hooks: ViewHooks
  #view: View | undefined
  /** 0 for never. */
  #readsUntilSlow = 0
  #generation = 0
  /** A sequence number from the view's own time, which gives the visible one its high bits. */
  #baseSequence = 0

  constructor({ words }: Control, threads: ThreadTable, order: CommitOrder, hooks: ViewHooks) {
    this.#words = words
    this.#threads = threads
    this.#order = order
    this.#hooks = hooks
    this.#snapshots = new SnapshotList((oldest) => {
      if (oldest !== undefined) threads.setSnapshotTime(oldest.earliestTimeMs)
      threads.setOldestSnapshot(oldest?.sequence)
    })
  }

  pin(): View {
    this.#hooks.poll()
    if (this.#readsUntilSlow > 0 && --this.#readsUntilSlow === 0) this.#hooks.onSlowReads()
    for (;;) {
      this.#threads.pin(this.#generation)
      if (TESTING) racePoint('read:pinned')
      const sequence = this.#order.visibleNear(this.#baseSequence)
      if (Atomics.load(this.#words, Word.Generation) === this.#generation && this.#view !== undefined) {
        this.sequence = sequence
        return this.#view
      }
      this.#refresh()
    }
  }

  unpin(): void {
    this.#threads.unpin()
  }

  recover(): void {
    this.#order.recover()
  }

  /** Takes a fresh view if this one is stale. */
  catchUp(): void {
    try {
      this.pin()
      this.unpin()
    } catch {
      // The next read reports it.
    }
  }

  takeSnapshot(): Snapshot {
    // A compaction that misses this lower bound has read its horizon and the clock already, and so before we do.
    if (this.#snapshots.isEmpty) this.#threads.setOldestSnapshot(this.sequence)
    try {
      const { hasExpiry } = this.pin()
      this.unpin()
      const timeMs = hasExpiry ? this.#timeOfFreshSequence() : TIMELESS
      return this.#snapshots.add(this.sequence, timeMs)
    } catch (error) {
      if (this.#snapshots.isEmpty) this.#threads.setOldestSnapshot(undefined)
      throw error
    }
  }

  /** The thread's slot may pass to another, so snapshots released after this leave it alone. */
  close(): void {
    this.#snapshots.close()
    this.#view = undefined
  }

  /**
   * Loads `sequence` again, between two equal readings of the clock. With a time from after it, a key that another
   * thread had renewed in between would seem to have expired.
   */
  #timeOfFreshSequence(): number {
    for (let pins = 1; ; pins++) {
      const timeMs = Date.now()
      this.pin()
      this.unpin()
      if (timeMs === Date.now() || pins === MOST_PINS_FOR_A_TIME) return timeMs
    }
  }

  #refresh(): void {
    const words = this.#words
    const generation = Atomics.load(words, Word.Generation)
    this.#threads.pin(generation)
    try {
      if (Atomics.load(words, Word.Rebuilding) !== 0) {
        this.unpin()
        this.recover()
      } else if (Atomics.load(words, Word.Generation) === generation) {
        this.#view = this.#hooks.newView()
        const { version } = this.#view
        this.#baseSequence = version.manifest.lastSequence
        this.#generation = generation
        this.#readsUntilSlow = readsWorthMergingLevel0(version)
      }
    } catch (error) {
      this.unpin()
      throw error
    }
  }
}
