// The ways in which a structure waits on one word. See `IndexHost.wait` for who wakes it.
import { acquiringLoad } from '../base/threads/ordering.js'
import type { IndexHost } from './ordered-index.js'

/** Waits while the word's low bit, which means "held", is set. Returns the word, from an acquiring load. */
export function awaitEven(host: IndexHost, index: number): number {
  const { words } = host.region
  let word = acquiringLoad(words, index)
  for (let attempt = 0; (word & 1) !== 0; attempt++) {
    host.wait(attempt)
    word = Atomics.load(words, index)
  }
  return word
}

/** Waits while the word's bits under `mask` equal `value`. Ends with an atomic load. */
export function awaitChange(host: IndexHost, index: number, value: number, mask = -1): void {
  const { words } = host.region
  for (let attempt = 0; (Atomics.load(words, index) & mask) === value; attempt++) host.wait(attempt)
}

/**
 * Takes a plain mutex, which is 0 while free, and is released by storing 0. Nobody reads what it guards without it,
 * so the load within the compare-and-exchange is all the ordering that it needs.
 */
export function lockWord(host: Pick<IndexHost, 'wait'>, words: Int32Array, index: number, holder = 1): void {
  for (let attempt = 0; Atomics.compareExchange(words, index, 0, holder) !== 0; attempt++) host.wait(attempt)
}
