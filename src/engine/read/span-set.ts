import type { Slice } from '../../base/bytes/slice.js'
import { contains, hull, isBefore, isEmpty, type KeyRange, successor } from '../../base/keys/key-range.js'

/** Adding or cutting a span moves all those after it, so a set that outgrows this starts again. */
const MOST_SPANS = 4096

/** Ranges of keys that are worth remembering, and that may be forgotten at any time. */
export class SpanSet<Span extends KeyRange> {
  /** In key order, with no overlap. */
  #spans: Span[] = []

  get isEmpty(): boolean {
    return this.#spans.length === 0
  }

  around(key: Slice): Span | undefined {
    const span = this.#spans.at(this.#firstEndingAfter(key))
    return span !== undefined && contains(span, key) ? span : undefined
  }

  /** The span grows to take in those that it overlaps, which are returned. */
  add(span: Span): Span[] {
    const spans = this.#spans
    const first = this.#firstEndingAfter(span.lower)
    let end = first
    while (end < spans.length && isBefore(spans[end].lower, span.upper)) end++
    const merged = spans.slice(first, end).reduce<KeyRange>(hull, span)
    return this.#replace(first, end - first, [{ ...span, ...merged }])
  }

  /** Takes one key out. */
  cutAt(key: Slice): void {
    const span = this.around(key)
    if (span === undefined) return
    const pieces = [
      { ...span, upper: key.clone() },
      { ...span, lower: successor(key) },
    ].filter((piece) => !isEmpty(piece))
    this.#replace(this.#firstEndingAfter(key), 1, pieces)
  }

  clear(): void {
    this.#spans = []
  }

  #replace(first: number, count: number, spans: readonly Span[]): Span[] {
    const replaced = this.#spans.splice(first, count, ...spans)
    if (this.#spans.length > MOST_SPANS) this.clear()
    return replaced
  }

  #firstEndingAfter(key: Slice): number {
    let low = 0
    let high = this.#spans.length
    while (low < high) {
      const middle = (low + high) >> 1
      if (isBefore(key, this.#spans[middle].upper)) high = middle
      else low = middle + 1
    }
    return low
  }
}
