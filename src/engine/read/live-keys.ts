import { compare, type Slice } from '../../base/bytes/slice.js'
import { type Entry, EXPIRES } from '../../base/keys/entry.js'
import { type Hole, type Holes, holesBefore } from '../../base/keys/holes.js'
import { contains, EVERY_KEY, isBefore, type KeyRange, successor } from '../../base/keys/key-range.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { LayeredTombstones } from './layered-tombstones.js'
import type { MergeCursor } from './merge-cursor.js'
import { type Instant, TIMELESS } from './snapshots.js'
import type { Pinned, View } from './view.js'

/** After each run of this many dead keys, we look for a way to jump. A power of two. */
const DEAD_KEYS_BEFORE_JUMP = 8
/** Each record replaces a span, and only so many replaced ones are kept for older snapshots. */
const DEAD_KEYS_WORTH_REMEMBERING = 32

/** Walks a view's cursor over the keys that have a value at one instant. It lasts for one pin. */
export class LiveKeys {
  readonly #view: View
  readonly #cursor: MergeCursor
  readonly #tombstones: LayeredTombstones
  readonly #pinned: Pinned
  readonly #sequence: number
  readonly #instant: Instant
  readonly #range: KeyRange
  readonly #holes: Holes
  readonly #reverse: boolean
  /** The next hole on the way, if the range reaches it. */
  #hole: Hole | undefined = undefined
  /** Where that hole begins, or else where the range ends. */
  #edge: Slice | undefined = undefined
  /** The cursor meets every write up to this. One that an earlier read left in place may miss those made since. */
  #seenThrough: number
  /** Of the current key's newest version, which the reader may not see. */
  #newestSequence = 0
  /** Of the dead keys passed so far, some were alive until this time. */
  #deadSinceMs = TIMELESS

  constructor(view: View, pinned: Pinned, instant: Instant, range: KeyRange, holes: Holes, reverse: boolean) {
    this.#view = view
    this.#cursor = view.cursor
    this.#tombstones = view.tombstones
    this.#pinned = pinned
    this.#sequence = instant.sequence
    this.#instant = instant
    this.#range = range
    this.#holes = holes
    this.#reverse = reverse
    this.#seenThrough = instant.sequence
  }

  /** The visible version of the current key. */
  get entry(): Entry {
    return this.#cursor.entry
  }

  /** To the first live key from `start` on, in the direction of the walk. Without `start`, from the very end. */
  seek(start: Slice | undefined, inclusive: boolean): boolean {
    this.#seenThrough = this.#pinned.sequence
    this.#aimFrom(start)
    return this.#settle(this.#seekAny(start, inclusive))
  }

  /** To the next live key, for a cursor that an earlier walk left on `start`. */
  resume(start: Slice | undefined): boolean {
    this.#aimFrom(start)
    return this.step()
  }

  step(): boolean {
    return this.#settle(this.#cursor.step())
  }

  #seekAny(start: Slice | undefined, inclusive: boolean): boolean {
    const cursor = this.#cursor
    if (!(this.#reverse ? cursor.seekBackward(start) : cursor.seekForward(start))) return false
    return inclusive || start === undefined || compare(cursor.entry.key, start) !== 0 || cursor.step()
  }

  #settle(hasKey: boolean): boolean {
    for (let goesOn = hasKey; goesOn; ) {
      if (!this.#isInRange()) goesOn = this.#crossHole()
      else if (this.#isLive()) return true
      else goesOn = this.#passDeadKeys()
    }
    return false
  }

  /** False from the next hole on, too. */
  #isInRange(): boolean {
    const edge = this.#edge
    return edge === undefined || compare(this.#cursor.entry.key, edge) < 0 !== this.#reverse
  }

  #aimFrom(key: Slice | undefined): void {
    const holes = this.#holes
    const { lower, upper } = this.#range
    const next = key === undefined ? (this.#reverse ? holes.length : 0) : holesBefore(holes, key)
    if (this.#reverse) {
      const isWithin = key !== undefined && next < holes.length && contains(holes[next], key)
      const hole = isWithin ? holes[next] : next > 0 ? holes[next - 1] : undefined
      this.#hole = hole !== undefined && compare(lower, hole.upper) < 0 ? hole : undefined
      this.#edge = this.#hole?.upper ?? (lower.length === 0 ? undefined : lower)
    } else {
      this.#hole = next < holes.length && isBefore(holes[next].lower, upper) ? holes[next] : undefined
      this.#edge = this.#hole?.lower ?? upper
    }
  }

  /** From a key that is not in range. False at the end. A hole often has one key or none, which needs no seek. */
  #crossHole(): boolean {
    const hole = this.#hole
    const cursor = this.#cursor
    if (hole === undefined) return false
    if (contains(hole, cursor.entry.key) && !cursor.step()) return false
    if (contains(hole, cursor.entry.key) && !this.#jump(hole)) return false
    this.#aimFrom(cursor.entry.key)
    return true
  }

  /** Moves to the key's visible version. */
  #isLive(): boolean {
    const cursor = this.#cursor
    this.#newestSequence = cursor.entry.sequence
    if (!cursor.toVersionAt(this.#sequence)) return false
    const { entry } = cursor
    if (entry.hasValueAt(this.#instant.timeMs)) {
      return this.#tombstones.newestCovering(entry.key, this.#sequence) < entry.sequence
    }
    if ((entry.tag & EXPIRES) !== 0) this.#deadSinceMs = Math.max(this.#deadSinceMs, entry.expiresAt)
    return false
  }

  /**
   * From a dead key, on to the next that is live or not in range. False if there is none. A long run is remembered,
   * for later snapshots too if nothing revives it.
   */
  #passDeadKeys(): boolean {
    const cursor = this.#cursor
    let runStart: Slice | undefined
    let until = this.#seenThrough
    for (let deadKeys = 1; ; deadKeys++) {
      if (TESTING) racePoint('scan:dead-key')
      if (this.#newestSequence > this.#sequence) until = this.#sequence
      let hasKey: boolean
      if ((deadKeys & (DEAD_KEYS_BEFORE_JUMP - 1)) !== 0) hasKey = cursor.step()
      else {
        runStart ??= cursor.entry.key.clone()
        const span = this.#pinned.emptySpans.around(cursor.entry.key, this.#view, this.#instant)
        until = Math.min(until, span?.until ?? until)
        this.#deadSinceMs = Math.max(this.#deadSinceMs, span?.sinceMs ?? TIMELESS)
        hasKey = span === undefined ? cursor.step() && this.#skipCleared() : this.#jump(span)
      }
      if (hasKey && this.#isInRange() && !this.#isLive()) continue
      if (runStart !== undefined && deadKeys >= DEAD_KEYS_WORTH_REMEMBERING)
        this.#remember(runStart, hasKey, deadKeys, until)
      return hasKey
    }
  }

  #jump({ lower, upper }: KeyRange): boolean {
    return this.#reverse ? this.#seekAny(lower, false) : upper !== undefined && this.#seekAny(upper, true)
  }

  /** Under a clear, whole tables and memtables that are older than it need not be read. */
  #skipCleared(): boolean {
    const clear = this.#tombstones.covering(this.#cursor.entry.key, this.#sequence)
    return clear === undefined || this.#cursor.skipOlder(clear.sequence, clear)
  }

  #remember(runStart: Slice, hasKey: boolean, deadKeys: number, until: number): void {
    const { key } = this.#cursor.entry
    const range = this.#reverse
      ? { lower: hasKey ? successor(key) : EVERY_KEY.lower, upper: successor(runStart) }
      : { lower: runStart, upper: hasKey ? key.clone() : undefined }
    const span = { ...range, since: this.#sequence, until, sinceMs: this.#deadSinceMs }
    this.#pinned.emptySpans.record(span, deadKeys, this.#view, this.#instant.timeMs)
  }
}
