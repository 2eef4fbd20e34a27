// Stretches of keys that this thread's scans have found to be all deleted, so that the next scan can jump them.
// A queue's head is then as quick to read after a million deletes as after ten, before any compaction.
//
// 1. A current span had no live key at any sequence number from its `since` up to `#checkedSequence`. To move that
//    on, we go through the puts committed in between, which the memtables keep in commit order, and cut the spans
//    they hit. When that would cost more than finding the spans did, we forget them instead.
// 2. A past span had none from its `since` up to its `until`, which stays true for good. These serve the scans
//    whose snapshots are older than the current spans.
// 3. Where keys had expired, a span is empty only for readers whose time is at or after its `sinceMs`. The current
//    spans merge, and so share the latest such time.

import type { Slice } from '../../base/bytes/slice.js'
import { type Entry, KIND_MASK, PUT } from '../../base/keys/entry.js'
import { contains, type KeyRange } from '../../base/keys/key-range.js'
import type { Memtable } from '../../memtable/memtable.js'
import type { Version } from '../versions/version.js'
import { type Instant, TIMELESS } from './snapshots.js'
import { SpanSet } from './span-set.js'

const MOST_PAST_SPANS = 32
/** Writes that are always worth going through to keep the spans. */
const CHEAP_WRITES = 256

interface Span extends KeyRange {
  readonly since: number
}

export interface PastSpan extends Span {
  readonly until: number
  readonly sinceMs: number
}

/** Where the writes are, up to a reader's sequence number. */
interface Writes {
  readonly memtables: readonly Memtable[]
  readonly version: Version
}

export class EmptySpans {
  readonly #current = new SpanSet<Span>()
  /** The least recently used is first. */
  readonly #past: PastSpan[] = []
  #checkedSequence = 0
  #currentSinceMs = TIMELESS
  /** How many dead keys were walked over to find the current spans. */
  #keysWalked = 0

  /** A span around `key` that is empty for a reader at that instant. */
  around(key: Slice, writes: Writes, { sequence, timeMs }: Instant): PastSpan | undefined {
    this.#catchUp(writes, sequence)
    const sinceMs = this.#currentSinceMs
    if (sinceMs <= timeMs) {
      const span = this.#current.around(key)
      if (span !== undefined && span.since <= sequence) return { ...span, until: this.#checkedSequence, sinceMs }
      if (sequence === this.#checkedSequence) return undefined
    }
    const past = this.#past
    const index = past.findLastIndex(
      (each) => each.since <= sequence && sequence <= each.until && each.sinceMs <= timeMs && contains(each, key),
    )
    if (index < 0) return undefined
    past.push(...past.splice(index, 1))
    return past.at(-1)
  }

  /** For a span that a reader at its `since` and `timeMs` has found. */
  record({ until, sinceMs, ...span }: PastSpan, keysWalked: number, writes: Writes, timeMs: number): void {
    this.#catchUp(writes, span.since)
    if (span.since < this.#checkedSequence || timeMs < this.#currentSinceMs) {
      this.#retire(span, until, sinceMs)
      return
    }
    for (const replaced of this.#current.add(span)) this.#retire(replaced, span.since, this.#currentSinceMs)
    this.#currentSinceMs = Math.max(this.#currentSinceMs, sinceMs)
    this.#keysWalked += keysWalked
  }

  #retire({ lower, upper, since }: Span, until: number, sinceMs: number): void {
    if (this.#past.push({ lower, upper, since, until, sinceMs }) > MOST_PAST_SPANS) this.#past.shift()
  }

  #catchUp({ memtables, version }: Writes, sequence: number): void {
    const checked = this.#checkedSequence
    if (sequence <= checked) return
    this.#checkedSequence = sequence
    const wereFlushed = checked < version.manifest.lastSequence
    if (wereFlushed || sequence - checked > CHEAP_WRITES + this.#keysWalked) this.#current.clear()
    if (this.#current.isEmpty) {
      this.#keysWalked = 0
      this.#currentSinceMs = TIMELESS
    } else for (const memtable of memtables) memtable.forEachVersion(checked, sequence, this.#cutAt)
  }

  readonly #cutAt = ({ key, tag }: Entry): void => {
    if ((tag & KIND_MASK) === PUT) this.#current.cutAt(key)
  }
}
