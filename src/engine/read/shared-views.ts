// Views of a store that other threads are changing.
//
// A reader publishes the generation that it means to read, loads the visible sequence number, and then checks
// that the generation is still current. If it is:
//
// 1. Nothing in the view is recycled or deleted until the reader unpins, as maintenance advances the generation
//    first and then waits for older pins.
// 2. The view holds every write up to that number, as a rotation advances the generation before the new
//    memtable takes a write. The load of that number is the linearization point of the read.
import { racePoint } from '../../base/threads/race-point.js'
import type { Peer } from '../assembly.js'
import { readsWorthMergingLevel0 } from '../maintenance/level-shape.js'
import { Word } from '../shared/control.js'
import type { ThreadTable } from '../shared/thread-table.js'
import { type Snapshot, SnapshotList } from './snapshots.js'
import { View, type ViewSource } from './view.js'

export class SharedViews implements ViewSource {
  sequence = 0
  readonly #peer: Peer
  readonly #threads: ThreadTable
  readonly #words: Int32Array
  readonly #snapshots: SnapshotList
  readonly #poll: () => void
  readonly #onSlowReads: () => void
  #view: View | undefined
  /** 0 for never. */
  #readsUntilSlow = 0
  #generation = 0
  /** A sequence number from the view's own time, which gives the visible one its high bits. */
  #baseSequence = 0

  /**
   * `poll` is called before each pin, for a thread that reads and never turns its event loop.
   * `onSlowReads` is called once a view has been read often enough to be worth compacting.
   */
  constructor(peer: Peer, poll: () => void, onSlowReads: () => void) {
    this.#peer = peer
    this.#threads = peer.threads
    this.#words = peer.control.words
    this.#snapshots = new SnapshotList((oldest) => peer.threads.setOldestSnapshot(oldest))
    this.#poll = poll
    this.#onSlowReads = onSlowReads
  }

  pin(): View {
    this.#poll()
    if (this.#readsUntilSlow > 0 && --this.#readsUntilSlow === 0) this.#onSlowReads()
    for (;;) {
      this.#threads.pin(this.#generation)
      if (TESTING) racePoint('read:pinned')
      const sequence = this.#peer.sequencer.visibleNear(this.#baseSequence)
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
    this.#peer.sequencer.recover()
  }

  takeSnapshot(): Snapshot {
    // A compaction that misses this lower bound has read its horizon already, from before our sequence number.
    if (this.#snapshots.isEmpty) this.#threads.setOldestSnapshot(this.sequence)
    try {
      this.pin()
    } catch (error) {
      if (this.#snapshots.isEmpty) this.#threads.setOldestSnapshot(undefined)
      throw error
    }
    this.unpin()
    return this.#snapshots.add(this.sequence)
  }

  /** The thread's slot may pass to another, so snapshots released after this leave it alone. */
  close(): void {
    this.#snapshots.close()
    this.#view = undefined
  }

  #refresh(): void {
    const { control, arenas } = this.#peer
    const generation = control.load(Word.Generation)
    this.#threads.pin(generation)
    try {
      if (control.load(Word.Rebuilding) !== 0) {
        this.unpin()
        this.recover()
      } else if (control.load(Word.Generation) === generation) {
        const version = this.#peer.currentVersion()
        const memtables = arenas.live(version.manifest).map((arena) => arenas.memtableIn(arena))
        this.#view = new View(memtables, version)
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
