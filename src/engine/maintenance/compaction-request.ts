// A user's `compact(range)`, posted in the control block for whichever thread does maintenance. There is room
// for one at a time. Long bounds are cut short, which can only widen the range.
//
// Ordering (ordering.ts): the ticket's store PUBLISHes the bounds. They can be read torn only once their caller has
// given up, and to compact any range is harmless.

import { Slice } from '../../base/bytes/slice.js'
import { type KeyRange, shortened } from '../../base/keys/key-range.js'
import { toldTimeMs } from '../expiry/clock.js'
import { type Control, Counter, TEXT_BYTES, Text, Word } from '../shared/control.js'
import type { CompactionRequest } from './planner.js'

/** Needs the commit lock. Returns a ticket, or undefined while another request is being served. */
export function postRequest(control: Control, range: KeyRange, sequence: number): number | undefined {
  const served = control.load(Word.CompactionsServed)
  if (control.load(Word.CompactionsRequested) !== served) return undefined
  const { lower, upper } = shortened(range, TEXT_BYTES)
  control.setText(Text.CompactionLower, lower.subarray())
  control.setText(Text.CompactionUpper, (upper ?? new Slice()).subarray())
  control.setCounter(Counter.CompactionSequence, sequence)
  control.setCounter(Counter.CompactionTimeMs, toldTimeMs(control))
  control.store(Word.CompactionsRequested, served + 1)
  return (served + 1) | 0
}

export function pendingRequest(control: Control): (CompactionRequest & { readonly ticket: number }) | undefined {
  const ticket = control.load(Word.CompactionsRequested)
  if (isServed(control, ticket)) return undefined
  const upper = control.text(Text.CompactionUpper)
  return {
    ticket,
    range: {
      lower: Slice.of(control.text(Text.CompactionLower)),
      upper: upper.length > 0 ? Slice.of(upper) : undefined,
    },
    sequence: control.counter(Counter.CompactionSequence),
    timeMs: control.counter(Counter.CompactionTimeMs),
  }
}

export function isServed(control: Control, ticket: number): boolean {
  return ((control.load(Word.CompactionsServed) - ticket) | 0) >= 0
}

/** When it has been met, or its caller has given up. */
export function endRequest(control: Control, ticket: number): void {
  Atomics.compareExchange(control.words, Word.CompactionsServed, ticket - 1, ticket)
  control.progress.announce()
}
