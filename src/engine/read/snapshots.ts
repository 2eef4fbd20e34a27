/** The time of a snapshot that holds nothing that expires, and so has no need of the clock. */
export const TIMELESS = 0

/** What a read sees: the writes up to `sequence`, less the puts that have expired by `timeMs`. */
export interface Instant {
  readonly sequence: number
  readonly timeMs: number
}

/** An instant that compaction keeps readable. It holds no memtable and no file. */
export class Snapshot implements Instant {
  readonly sequence: number
  readonly timeMs: number
  /** Its time, or that of a newer snapshot of this thread's if the clock has stepped back. */
  earliestTimeMs: number
  readonly #onRelease: (snapshot: Snapshot) => void
  #holders = 1
  older: Snapshot | undefined = undefined
  newer: Snapshot | undefined = undefined

  constructor(sequence: number, timeMs: number, onRelease: (snapshot: Snapshot) => void) {
    this.sequence = sequence
    this.timeMs = timeMs
    this.earliestTimeMs = timeMs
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

/** What was taken through one handle on a store, and ends when it closes. */
export type Holds = Set<{ release(): void }>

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
  #publish: ((oldest: Snapshot | undefined) => void) | undefined
  #newest: Snapshot | undefined

  constructor(publish: (oldest: Snapshot | undefined) => void) {
    this.#publish = publish
  }

  get isEmpty(): boolean {
    return this.#newest === undefined
  }

  add(sequence: number, timeMs: number): Snapshot {
    const snapshot = new Snapshot(sequence, timeMs, this.#remove)
    for (let each = this.#newest; each !== undefined && each.earliestTimeMs > timeMs; each = each.older) {
      each.earliestTimeMs = timeMs
      if (each.older === undefined) this.#publish?.(each)
    }
    snapshot.older = this.#newest
    if (this.#newest === undefined) this.#publish?.(snapshot)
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
    if (older === undefined) this.#publish?.(newer)
    else older.newer = newer
    snapshot.older = undefined
    snapshot.newer = undefined
  }
}
