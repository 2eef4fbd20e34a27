// Views of a store that this thread only reads. The writer cannot know of our snapshots, so each keeps the view
// that it was taken on, and a view keeps its tables open.
import type { Directory } from '../../base/files/directory.js'
import type { BlockCache } from '../../sstable/block-cache.js'
import { OpenFiles } from '../../sstable/open-files.js'
import { EmptySpans } from '../read/empty-spans.js'
import { Snapshot, TIMELESS } from '../read/snapshots.js'
import { View, type ViewSource } from '../read/view.js'
import { Version } from '../versions/version.js'
import { type Replayed, replay } from './replay.js'
import { readStoredState, type StoredState } from './stored-state.js'

export class PrivateViews implements ViewSource {
  sequence = 0
  readonly files: OpenFiles
  readonly emptySpans = new EmptySpans()
  readonly #cache: BlockCache
  /** All who read one view share one snapshot, unless each needs its own time. Being the latest counts as a hold on it. */
  readonly #views = new Map<Snapshot, View>()
  #replayed: Replayed[] = []
  #latest: Snapshot
  #latestView: View

  constructor(directory: Directory, cache: BlockCache) {
    this.files = new OpenFiles(directory, () => Number.POSITIVE_INFINITY)
    this.#cache = cache
    try {
      const state = readStoredState(this.files, undefined)
      this.#latestView = this.#viewOf(state, undefined)
      this.#latest = this.#hold(this.#latestView, lastSequenceOf(state))
    } finally {
      this.#closeUnusedFiles()
    }
  }

  pin(snapshot?: Snapshot): View {
    this.sequence = (snapshot ?? this.#latest).sequence
    return snapshot === undefined ? this.#latestView : (this.#views.get(snapshot) as View)
  }

  unpin(): void {
    // Nobody else can free what a view holds.
  }

  recover(): void {
    // No other thread writes these memtables, so none is ever abandoned.
  }

  takeSnapshot(): Snapshot {
    const shared = this.#latest.retain()
    if (!this.#latestView.hasExpiry) return shared
    const timed = new Snapshot(shared.sequence, Date.now(), () => {
      this.#views.delete(timed)
      shared.release()
    })
    this.#views.set(timed, this.#latestView)
    return timed
  }

  /** If this throws, reads go on as before. */
  refresh(): void {
    const previous = this.#latest
    const { version } = this.#latestView
    try {
      const state = readStoredState(this.files, version.manifest)
      const sequence = lastSequenceOf(state)
      if (sequence < previous.sequence) return
      if (sequence === previous.sequence && state.manifest.number === version.manifest.number) return
      this.#latestView = this.#viewOf(state, version)
      this.#latest = this.#hold(this.#latestView, sequence)
      previous.release()
    } finally {
      this.#closeUnusedFiles()
    }
  }

  close(): void {
    this.#views.clear()
    this.#closeUnusedFiles()
  }

  #viewOf({ manifest, records }: StoredState, previous: Version | undefined): View {
    this.#replayed = replay(records, this.#replayed)
    const memtables = this.#replayed.map((each) => each.memtable)
    return new View(memtables.reverse(), new Version(manifest, this.files, this.#cache, previous))
  }

  #hold(view: View, sequence: number): Snapshot {
    const snapshot = new Snapshot(sequence, TIMELESS, () => {
      this.#views.delete(snapshot)
      this.#closeUnusedFiles()
    })
    this.#views.set(snapshot, view)
    return snapshot
  }

  #closeUnusedFiles(): void {
    const tables = [...new Set(this.#views.values())].flatMap((view) => view.version.tables)
    this.files.keepOnly(new Set(tables.map((table) => table.info.number)))
  }
}

function lastSequenceOf({ manifest, records }: StoredState): number {
  const last = records.findLast((each) => each.length > 0)?.at(-1)
  return last === undefined ? manifest.lastSequence : last.firstSequence + last.count - 1
}
