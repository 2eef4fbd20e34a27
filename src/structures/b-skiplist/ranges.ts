// Linearizable ranges. A range is held still by holding every leaf that covers part of it, from left to right.
// A reader first tries with no locks: if every leaf is at the version it was read at, they all were at one instant.

import { Slice } from '../../base/bytes/slice.js'
import { validatingLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { IndexHost, IndexRange, RangeEntries, Reference } from '../ordered-index.js'
import { compareToStored, sliceStoredKey } from '../stored-key.js'
import { awaitEven } from '../waits.js'
import { BSkiplistCursor, LEAST_KEY } from './cursor.js'
import { Finger } from './finger.js'
import { AT_OR_BEFORE, BEFORE, FURTHER_RIGHT, NO_NODE, type Node, VERSION } from './layout.js'
import type { NodeReader } from './node-reader.js'
import type { NodeWriter } from './node-writer.js'
import { lock, unlockChanged, unlockUnchanged } from './version-lock.js'

/** The slots of one leaf, from `start` up to `end`, that are in the range. */
interface Span {
  readonly leaf: Node
  readonly version: number
  start: number
  end: number
}

export class LeafRanges {
  readonly #host: IndexHost
  readonly #nodes: NodeReader
  readonly #writer: NodeWriter
  readonly #finger: Finger
  readonly #cursor: BSkiplistCursor

  constructor(host: IndexHost, nodes: NodeReader, writer: NodeWriter, root: number) {
    this.#host = host
    this.#nodes = nodes
    this.#writer = writer
    this.#finger = new Finger(host, nodes, root)
    this.#cursor = new BSkiplistCursor(host, nodes, root)
  }

  read(range: IndexRange): RangeEntries {
    const { words } = this.#nodes
    const seen = this.#cover(range, false)
    const guess = this.#entriesOf(seen, range.reverse)
    if (TESTING) racePoint('b-skiplist:range-read')
    if (seen.every(({ leaf, version }) => validatingLoad(words, leaf + VERSION) === version)) return guess

    const spans = this.#cover(range, true)
    const entries = this.#entriesOf(spans, range.reverse)
    this.#release(spans)
    return entries
  }

  update(range: IndexRange, update: (entries: RangeEntries) => readonly Reference[]): void {
    const spans = this.#cover(range, true)
    let values: readonly Reference[]
    try {
      values = update(this.#entriesOf(spans, range.reverse))
    } catch (error) {
      this.#release(spans)
      throw error
    }
    let at = range.reverse ? values.length - 1 : 0
    const step = range.reverse ? -1 : 1
    for (const { leaf, start, end } of spans) {
      for (let slot = start; slot < end; slot++, at += step) this.#writer.setValue(leaf, slot, values[at])
      unlockChanged(this.#nodes.words, leaf)
      if (TESTING) racePoint('b-skiplist:range-update')
    }
  }

  /** The range's spans in ascending order, cut down to its limit. */
  #cover({ lower = LEAST_KEY, upper, reverse, limit }: IndexRange, locking: boolean): Span[] {
    if (!reverse || limit === Infinity) return this.#walk(lower, upper, limit, locking)
    // Locks go left to right, so guess where the last `limit` keys start, and reach further back if some have gone.
    for (let reach = limit + 1; ; reach *= 2) {
      const start = this.#stepBack(lower, upper, reach)
      const spans = this.#walk(start, upper, Infinity, locking)
      let wanted = limit
      for (const span of spans.toReversed()) {
        span.start = Math.max(span.start, span.end - wanted)
        wanted -= span.end - span.start
      }
      if (wanted === 0 || start === lower) return spans
      if (locking) this.#release(spans)
    }
  }

  /** The key `steps` before the last one up to `upper`, or `lower` if that comes first. */
  #stepBack(lower: Slice, upper: Slice | undefined, steps: number): Slice {
    const cursor = this.#cursor
    const { region } = this.#host
    let found = cursor.seekBackward(upper)
    for (let step = 0; found && compareToStored(lower, region.view, cursor.key) < 0; step++) {
      if (step === steps) return sliceStoredKey(new Slice(), region, cursor.key)
      found = cursor.previous()
    }
    return lower
  }

  #walk(lower: Slice, upper: Slice | undefined, limit: number, locking: boolean): Span[] {
    const finger = this.#finger
    const nodes = this.#nodes
    if (locking) finger.lock(0, lower, AT_OR_BEFORE)
    else finger.locate(0, lower, AT_OR_BEFORE)
    const spans: Span[] = []
    let { node: leaf, version } = finger
    let start = finger.exact ? finger.rank - 1 : finger.rank
    for (let wanted = limit; ; start = 0) {
      const position = upper === undefined ? FURTHER_RIGHT : nodes.search(leaf, upper, BEFORE)
      const available = (position === FURTHER_RIGHT ? nodes.count(leaf) : position >> 1) - start
      const taken = Math.min(Math.max(available, 0), wanted)
      spans.push({ leaf, version, start, end: start + taken })
      wanted -= taken
      leaf = nodes.next(leaf)
      if (wanted === 0 || position !== FURTHER_RIGHT || leaf === NO_NODE) return spans
      if (TESTING) racePoint('b-skiplist:mid-range')
      if (locking) lock(this.#host, leaf)
      else version = awaitEven(this.#host, leaf + VERSION)
    }
  }

  #entriesOf(spans: Span[], reverse: boolean): RangeEntries {
    const nodes = this.#nodes
    const entries: RangeEntries = { keys: [], values: [] }
    for (const { leaf, start, end } of spans) {
      for (let slot = start; slot < end; slot++) {
        entries.keys.push(nodes.key(leaf, slot))
        entries.values.push(nodes.value(leaf, slot))
      }
    }
    if (reverse) {
      entries.keys.reverse()
      entries.values.reverse()
    }
    return entries
  }

  #release(spans: Span[]): void {
    for (const { leaf } of spans) unlockUnchanged(this.#nodes.words, leaf)
  }
}
