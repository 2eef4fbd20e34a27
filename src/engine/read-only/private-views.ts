// Views of a store that this thread only reads. The writer cannot know of our snapshots, so each keeps the view
// that it was taken on, and a view keeps its tables open.
import type { Directory } from '../../base/files/directory.js'
import type { BlockCache } from '../../sstable/block-cache.js'
import { EmptySpans } from '../read/empty-spans.js'
import { Snapshot, TIMELESS } from '../read/snapshots.js'
import { View, type ViewSource } from '../read/view.js'
import { Version } from '../versions/version.js'
import { HeldTables } from './held-tables.js'
import { readStoredState, type StoredState } from './stored-state.js'

/** What the views of one manifest share. */
interface Base {
  readonly version: Version
  viewCount: number
}

interface Edition {
  readonly state: StoredState
  readonly base: Base
  readonly view: View
  /** Of this edition and those that only added records to it. */
  readonly emptySpans: EmptySpans
  /** All who read the view share it, unless each needs its own time. Being the latest counts as a hold on it. */
  readonly snapshot: Snapshot
}

export class PrivateViews implements ViewSource {
  readonly files: HeldTables
  readonly #cache: BlockCache
  readonly #editions = new Map<Snapshot, Edition>()
  readonly #bases = new Set<Base>()
  #latest: Edition
  #pinned: Edition

  constructor(directory: Directory, cache: BlockCache) {
    this.files = new HeldTables(directory)
    this.#cache = cache
    try {
      this.#latest = this.#editionOf(readStoredState(this.files, undefined), undefined)
      this.#pinned = this.#latest
    } finally {
      this.#closeUnusedFiles()
    }
  }

  get sequence(): number {
    return this.#pinned.state.lastSequence
  }

  get emptySpans(): EmptySpans {
    return this.#pinned.emptySpans
  }

  pin(snapshot?: Snapshot): View {
    this.#pinned = snapshot === undefined ? this.#latest : (this.#editions.get(snapshot) as Edition)
    return this.#pinned.view
  }

  unpin(): void {
    // Nobody else can free what a view holds.
  }

  recover(): void {
    // No other thread writes these memtables, so none is ever abandoned.
  }

  takeSnapshot(): Snapshot {
    const shared = this.#latest.snapshot.retain()
    if (!this.#latest.view.hasExpiry) return shared
    const timed = new Snapshot(shared.sequence, Date.now(), () => {
      this.#editions.delete(timed)
      shared.release()
    })
    this.#editions.set(timed, this.#latest)
    return timed
  }

  /** Later refreshes add nothing to the memtables of the latest view. */
  freezeMemtables(): void {
    for (const log of this.#latest.state.logs) log.freeze()
  }

  /** False if it found nothing new. If this throws, reads go on as before. */
  refresh(): boolean {
    const previous = this.#latest
    const openCount = this.files.size
    try {
      const state = readStoredState(this.files, previous.state)
      if (state === previous.state) return false
      this.#latest = this.#editionOf(state, previous)
      this.#pinned = this.#latest
      previous.snapshot.release()
      return true
    } finally {
      if (this.files.size !== openCount || this.#latest.base !== previous.base) this.#closeUnusedFiles()
    }
  }

  close(): void {
    this.#editions.clear()
    this.#bases.clear()
    this.#closeUnusedFiles()
  }

  #editionOf(state: StoredState, previous: Edition | undefined): Edition {
    const { manifest, logs } = state
    const isSameBase = manifest === previous?.state.manifest
    const base = isSameBase
      ? previous.base
      : { version: new Version(manifest, this.files, this.#cache, previous?.base.version), viewCount: 0 }
    const edition: Edition = {
      state,
      base,
      view: new View(logs.flatMap((log) => log.memtables).reverse(), base.version),
      emptySpans: isSameBase && logs[0] === previous.state.logs[0] ? previous.emptySpans : new EmptySpans(),
      snapshot: new Snapshot(state.lastSequence, TIMELESS, () => this.#drop(edition)),
    }
    base.viewCount++
    this.#bases.add(base)
    this.#editions.set(edition.snapshot, edition)
    return edition
  }

  #drop({ snapshot, base }: Edition): void {
    this.#editions.delete(snapshot)
    if (--base.viewCount > 0) return
    this.#bases.delete(base)
    this.#closeUnusedFiles()
  }

  #closeUnusedFiles(): void {
    const tables = [...this.#bases].flatMap((base) => base.version.tables)
    this.files.keepOnly(new Set(tables.map((table) => table.info.number)))
  }
}
