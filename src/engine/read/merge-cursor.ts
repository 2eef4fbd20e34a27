import { compare, type Slice } from '../../base/bytes/slice.js'
import type { Cursor } from '../../base/keys/cursor.js'
import { Entry } from '../../base/keys/entry.js'
import { contains, type KeyRange } from '../../base/keys/key-range.js'

export interface VersionCursor extends Cursor {
  /**
   * From a key's newest version, to the one that a reader at `sequence` sees, in time that hardly grows with the number
   * between. If there is none it returns false, and the cursor can still move to another key.
   */
  toVersionAt(sequence: number): boolean
}

class Source {
  readonly cursor: VersionCursor
  readonly entry: Entry
  /** Lower is newer. */
  readonly rank: number
  /** Whether the next source in the queue is on the same key. */
  tiesNext = false

  constructor(cursor: VersionCursor, rank: number) {
    this.cursor = cursor
    this.entry = cursor.entry
    this.rank = rank
  }
}

/**
 * Many cursors as one. They are kept in a sorted array, not a heap: there are few, and the one that has just
 * moved usually stays first, which then costs a single comparison.
 */
export class MergeCursor implements VersionCursor {
  entry = new Entry()
  readonly #sources: readonly Source[]
  /** The sources that have a key, in the order of the walk, and newest first among equal keys. */
  readonly #queue: Source[] = []
  #direction = 1
  /** Which of the sources on the current key `entry` is from. */
  #depth = 0

  /** `cursors` is newest first: every version in one is newer than that key's versions in those after it. */
  constructor(cursors: readonly VersionCursor[]) {
    this.#sources = cursors.map((cursor, rank) => new Source(cursor, rank))
  }

  get newestSequence(): number {
    return Math.max(0, ...this.#sources.map((source) => source.cursor.newestSequence))
  }

  seekForward(target: Slice | undefined): boolean {
    this.#direction = 1
    return this.#requeue(this.#sources, (cursor) => cursor.seekForward(target))
  }

  seekBackward(target: Slice | undefined): boolean {
    this.#direction = -1
    return this.#requeue(this.#sources, (cursor) => cursor.seekBackward(target))
  }

  next(): boolean {
    return this.step()
  }

  previous(): boolean {
    return this.step()
  }

  /** To the next key in the direction of the last seek. */
  step(): boolean {
    const queue = this.#queue
    let last = 0
    while (queue[last].tiesNext) last++
    for (let at = last; at >= 0; at--) {
      const { cursor } = queue[at]
      if (!(this.#direction > 0 ? cursor.next() : cursor.previous())) queue.splice(at, 1)
      else this.#sink(at)
    }
    return this.#settle()
  }

  older(): boolean {
    const source = this.#queue[this.#depth]
    if (source.cursor.older()) return true
    if (!source.tiesNext) return false
    this.entry = this.#queue[++this.#depth].entry
    return true
  }

  toVersionAt(sequence: number): boolean {
    return this.entry.sequence <= sequence || this.#searchVersions(sequence)
  }

  /** Takes the sources that hold nothing from `sequence` on out of `range`. Only straight after a move. */
  skipOlder(sequence: number, range: KeyRange): boolean {
    const { lower, upper } = range
    return this.#requeue([...this.#queue], (cursor) => {
      if (cursor.newestSequence >= sequence || !contains(range, cursor.entry.key)) return true
      if (this.#direction > 0) return upper !== undefined && cursor.seekForward(upper)
      return cursor.seekBackward(lower) && (compare(cursor.entry.key, lower) < 0 || cursor.previous())
    })
  }

  #searchVersions(sequence: number): boolean {
    for (
      let source = this.#queue[this.#depth];
      !source.cursor.toVersionAt(sequence);
      source = this.#queue[++this.#depth]
    ) {
      if (!source.tiesNext) return false
    }
    this.entry = this.#queue[this.#depth].entry
    return true
  }

  #requeue(sources: readonly Source[], position: (cursor: Cursor) => boolean): boolean {
    this.#queue.length = 0
    for (const source of sources) {
      if (!position(source.cursor)) continue
      this.#queue.unshift(source)
      this.#sink(0)
    }
    return this.#settle()
  }

  #settle(): boolean {
    if (this.#queue.length === 0) return false
    this.#depth = 0
    this.entry = this.#queue[0].entry
    return true
  }

  /** Moves the source at `from` to its place among those after it, which are in order. */
  #sink(from: number): void {
    const queue = this.#queue
    const source = queue[from]
    let low = from + 1
    let high = queue.length
    let tiesPrevious = false
    source.tiesNext = false
    // The first probe is the neighbour, and the rest halve what is left.
    for (let probe = low; low < high; probe = (low + high) >> 1) {
      const other = queue[probe]
      const order = compare(source.entry.key, other.entry.key) * this.#direction
      if (order > 0 || (order === 0 && source.rank > other.rank)) {
        low = probe + 1
        tiesPrevious = order === 0
      } else {
        high = probe
        source.tiesNext = order === 0
      }
    }
    if (low === from + 1) return
    for (let at = from; at < low - 1; at++) queue[at] = queue[at + 1]
    queue[low - 1] = source
    queue[low - 2].tiesNext = tiesPrevious
  }
}
