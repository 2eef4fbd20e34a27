// Stretches of keys that this thread's scans have found to be all deleted, so that the next scan can jump them.
// A queue's head is then as quick to read after a million deletes as after ten, before any compaction.
//
// 1. A current span had no live key at any sequence number from its `since` up to `#checkedSequence`. To move that
//    on, we go through the puts committed in between, which the memtables keep in commit order, and cut the spans
//    they hit. When that would cost more than finding the spans did, we forget them instead.
// 2. A past span had none from its `since` up to its `until`, which stays true for good. These serve the scans
//    whose snapshots are older than the current spans.

import type { Slice } from '../../base/bytes/slice.js'
import { type Entry, KIND_MASK, PUT } from '../../base/keys/entry.js'
import { contains, hull, isBefore, isEmpty, type KeyRange, successor } from '../../base/keys/key-range.js'
import type { View } from './view.js'

const MOST_CURRENT_SPANS = 4096
const MOST_PAST_SPANS = 32
/** Writes that are always worth going through to keep the spans. */
const CHEAP_WRITES = 256

interface Span extends KeyRange {
  readonly since: number
}

interface PastSpan extends Span {
  readonly until: number
}

export class EmptySpans {
  /** In key order, with no overlap. */
  #current: Span[] = []
  /** Oldest first. */
  readonly #past: PastSpan[] = []
  #checkedSequence = 0
  /** How many dead keys were walked over to find the current spans. */
  #keysWalked = 0

  /** A span around `key` that is empty for a reader at `sequence`. */
  around(key: Slice, view: View, sequence: number): KeyRange | undefined {
    this.#catchUp(view, sequence)
    const span = this.#current.at(this.#firstEndingAfter(key))
    if (span !== undefined && span.since <= sequence && contains(span, key)) return span
    if (sequence === this.#checkedSequence) return undefined
    return this.#past.findLast((past) => past.since <= sequence && sequence <= past.until && contains(past, key))
  }

  record(range: KeyRange, keysWalked: number, view: View, sequence: number): void {
    this.#catchUp(view, sequence)
    if (sequence < this.#checkedSequence) {
      this.#retire({ ...range, since: sequence }, sequence)
      return
    }
    const current = this.#current
    const first = this.#firstEndingAfter(range.lower)
    let merged = range
    let end = first
    for (; end < current.length && isBefore(current[end].lower, range.upper); end++) {
      merged = hull(merged, current[end])
      this.#retire(current[end], sequence)
    }
    current.splice(first, end - first, { lower: merged.lower, upper: merged.upper, since: sequence })
    this.#keysWalked += keysWalked
    if (current.length > MOST_CURRENT_SPANS) this.#forget()
  }

  #retire({ lower, upper, since }: Span, until: number): void {
    if (this.#past.push({ lower, upper, since, until }) > MOST_PAST_SPANS) this.#past.shift()
  }

  #forget(): void {
    this.#current = []
    this.#keysWalked = 0
  }

  #firstEndingAfter(key: Slice): number {
    let low = 0
    let high = this.#current.length
    while (low < high) {
      const middle = (low + high) >> 1
      if (isBefore(key, this.#current[middle].upper)) high = middle
      else low = middle + 1
    }
    return low
  }

  #catchUp(view: View, sequence: number): void {
    const checked = this.#checkedSequence
    if (sequence <= checked) return
    this.#checkedSequence = sequence
    const wereFlushed = checked < view.version.manifest.lastSequence
    if (wereFlushed || sequence - checked > CHEAP_WRITES + this.#keysWalked) this.#forget()
    if (this.#current.length === 0) return
    for (const memtable of view.memtables) memtable.forEachVersion(checked, sequence, this.#cutAt)
  }

  readonly #cutAt = ({ key, tag }: Entry): void => {
    if ((tag & KIND_MASK) !== PUT) return
    const index = this.#firstEndingAfter(key)
    const span = this.#current.at(index)
    if (span === undefined || !contains(span, key)) return
    const { lower, upper, since } = span
    const pieces = [
      { lower, upper: key.clone(), since },
      { lower: successor(key), upper, since },
    ]
    this.#current.splice(index, 1, ...pieces.filter((piece) => !isEmpty(piece)))
    if (this.#current.length > MOST_CURRENT_SPANS) this.#forget()
  }
}
