/** A sequence number that compaction keeps readable. It holds no memtable and no file. */
export class Snapshot {
  readonly sequence: number
  readonly #onRelease: (snapshot: Snapshot) => void
  #holders = 1
  older: Snapshot | undefined = undefined
  newer: Snapshot | undefined = undefined

  constructor(sequence: number, onRelease: (snapshot: Snapshot) => void) {
    this.sequence = sequence
    this.#onRelease = onRelease
  }

  /** Adds a holder, who must `release` it too. */
  retain(): this {
    this.#holders++
    return this
  }

  release(): void {
    if (--this.#holders === 0) this.#onRelease(this)
  }
}

const forgotten = new FinalizationRegistry<SnapshotHold>((hold) => hold.release())

/** The holds that were taken through one handle on a store, and that end when it closes. */
export type Holds = Set<SnapshotHold>

/** One hold on a snapshot, which ends by itself if `holder` is garbage collected first. */
export class SnapshotHold {
  #snapshot: Snapshot | undefined
  readonly #holds: Holds | undefined

  constructor(snapshot: Snapshot, holder: object, holds: Holds | undefined) {
    this.#snapshot = snapshot
    this.#holds = holds?.add(this)
    forgotten.register(holder, this, this)
  }

  /** Undefined once released. */
  get snapshot(): Snapshot | undefined {
    return this.#snapshot
  }

  release(): void {
    if (this.#snapshot === undefined) return
    forgotten.unregister(this)
    this.#holds?.delete(this)
    this.#snapshot.release()
    this.#snapshot = undefined
  }
}

/** One thread's snapshots, oldest first. Other threads need to know only the oldest. */
export class SnapshotList {
  #publish: ((oldest: number | undefined) => void) | undefined
  #newest: Snapshot | undefined

  constructor(publish: (oldest: number | undefined) => void) {
    this.#publish = publish
  }

  get isEmpty(): boolean {
    return this.#newest === undefined
  }

  add(sequence: number): Snapshot {
    const snapshot = new Snapshot(sequence, this.#remove)
    snapshot.older = this.#newest
    if (this.#newest === undefined) this.#publish?.(sequence)
    else this.#newest.newer = snapshot
    this.#newest = snapshot
    return snapshot
  }

  close(): void {
    this.#publish?.(undefined)
    this.#publish = undefined
  }

  readonly #remove = (snapshot: Snapshot): void => {
    const { older, newer } = snapshot
    if (newer === undefined) this.#newest = older
    else newer.older = older
    if (older === undefined) this.#publish?.(newer?.sequence)
    else older.newer = newer
    snapshot.older = undefined
    snapshot.newer = undefined
  }
}
