// The table in which threads tell each other which keys they need held still, and which they are writing.
//
//   | claims, threads: a cache line | a row for each thread: a cache line |
//   row:  | writes: i32 | claim: i32 | bounds (claim-bounds.ts) |
//
// 1. A writer makes its `writes` odd and then looks for claims. A range publishes its claim and then waits out
//    every odd `writes`. So either the writer sees the claim, or the range sees the whole write.
// 2. A writer makes `writes` even again before it waits for a claim, so the two never wait for each other.
// 3. A reader's claim has limited patience, after which a writer cancels it and the reader starts again with more.
//    The claim of a reader that has died is cancelled too.
//
// Ordering (ordering.ts): both sides of 1 ANNOUNCE, each with an atomic write and then an acquiring load, and a write
// ends with a RELEASE. Withdrawing a claim VALIDATEs what was read under it, and is an ACQUIRE, so that the next
// claim's bounds cannot be seen before it.
import type { Slice } from '../base/bytes/slice.js'
import { acquiringCompareExchange, acquiringLoad, releasingStore } from '../base/threads/ordering.js'
import { racePoint } from '../base/threads/race-point.js'
import { raiseTo } from '../base/threads/shared-memory.js'
import { BOUNDS_BYTES, boundsOverlap, retireCopies, writeBounds } from './claim-bounds.js'
import { type IndexHost, type IndexRange, MAX_THREADS } from './ordered-index.js'
import { awaitChange } from './waits.js'

const CLAIMS = 0
const THREADS = 1
const FIRST_ROW = 16

/** Odd while the thread is writing. */
const WRITES = 0
/** 0, or a serial number with the claim's patience in its low bits. */
const CLAIM = 1
const BOUNDS = 2
const ROW_WORDS = BOUNDS + BOUNDS_BYTES / 4

export const CLAIMS_BYTES = 4 * (FIRST_ROW + MAX_THREADS * ROW_WORDS)

/** A writer waits 2 ** patience turns for a claim. For the first, those are a few microseconds of spinning. */
export const FIRST_PATIENCE = 7
export const MAX_PATIENCE = 24
export const UNLIMITED_PATIENCE = 31
const PATIENCE_MASK = 31

const boundsOf = (row: number): number => 4 * (row + BOUNDS)

export class RangeClaims {
  readonly #host: IndexHost
  readonly #words: Int32Array
  /** Word indexes. */
  readonly #table: number
  readonly #row: number
  #serial = 0

  constructor(host: IndexHost, address: number) {
    this.#host = host
    this.#words = host.region.words
    this.#table = address >> 2
    this.#row = this.#rowOf(host.thread)
    raiseTo(this.#words, this.#table + THREADS, host.thread + 1)
    // The last thread with this number may have died reading.
    this.#clear(this.#row)
  }

  /** On return, no other thread is writing in the range. Returns what to pass to `withdraw`. */
  claim(range: IndexRange, patience: number): number {
    const words = this.#words
    this.#serial = (this.#serial + PATIENCE_MASK + 1) | 0
    const claim = this.#serial | patience
    // A first try holds nobody up for long, so it is not worth an allocation.
    writeBounds(this.#host, boundsOf(this.#row), range, patience > FIRST_PATIENCE)
    Atomics.add(words, this.#table + CLAIMS, 1)
    Atomics.store(words, this.#row + CLAIM, claim)
    for (let thread = this.#threadCount() - 1; thread >= 0; thread--) {
      const counter = this.#rowOf(thread) + WRITES
      const writes = Atomics.load(words, counter)
      if ((writes & 1) !== 0) awaitChange(this.#host, counter, writes)
    }
    return claim
  }

  /** False if the claim had been cancelled. */
  withdraw(claim: number): boolean {
    const stood = this.#cancel(this.#row, claim)
    retireCopies(this.#host, boundsOf(this.#row))
    return stood
  }

  /** Waits until no other thread claims a key from `first` to `last`. New claims then wait for `endWrite`. */
  beginWrite(first: Slice | undefined, last: Slice | undefined): void {
    Atomics.add(this.#words, this.#row + WRITES, 1)
    if (acquiringLoad(this.#words, this.#table + CLAIMS) !== 0) this.#passClaims(first, last)
  }

  endWrite(): void {
    releasingStore(this.#words, this.#row + WRITES, this.#words[this.#row + WRITES] + 1)
  }

  /** No operation is under way, so whatever is left is that of a reader that died. */
  clearAll(): void {
    for (let thread = this.#threadCount() - 1; thread >= 0; thread--) this.#clear(this.#rowOf(thread))
  }

  #clear(row: number): void {
    this.#cancel(row, Atomics.load(this.#words, row + CLAIM))
    retireCopies(this.#host, boundsOf(row))
  }

  #cancel(row: number, claim: number): boolean {
    if (claim === 0 || acquiringCompareExchange(this.#words, row + CLAIM, claim, 0) !== claim) return false
    Atomics.sub(this.#words, this.#table + CLAIMS, 1)
    return true
  }

  #passClaims(first: Slice | undefined, last: Slice | undefined): void {
    // Counted across claims, so that a stream of readers cannot keep a writer out for ever.
    let turns = 0
    for (let thread = 0; thread < this.#threadCount(); thread++) {
      const row = this.#rowOf(thread)
      const claim = Atomics.load(this.#words, row + CLAIM)
      // Torn bounds belong to a later claim, which will wait for this write.
      if (claim === 0 || row === this.#row || !boundsOverlap(this.#host.region, boundsOf(row), first, last)) continue
      this.endWrite()
      if ((claim & PATIENCE_MASK) === UNLIMITED_PATIENCE) awaitChange(this.#host, row + CLAIM, claim)
      else turns += this.#outwaitReader(thread, claim, turns)
      Atomics.add(this.#words, this.#row + WRITES, 1)
      thread = -1
    }
  }

  /** Returns the number of turns that it waited. */
  #outwaitReader(thread: number, claim: number, turnsSoFar: number): number {
    const row = this.#rowOf(thread)
    const patience = claim & PATIENCE_MASK
    let attempt = 0
    for (; Atomics.load(this.#words, row + CLAIM) === claim; attempt++) {
      if (TESTING) racePoint('range-gate:outwaiting')
      if (turnsSoFar + attempt >= 1 << patience || this.#host.hasLeft?.(thread)) this.#cancel(row, claim)
      else if (patience > FIRST_PATIENCE) this.#host.wait(attempt)
    }
    return attempt
  }

  #threadCount(): number {
    return Atomics.load(this.#words, this.#table + THREADS)
  }

  #rowOf(thread: number): number {
    return this.#table + FIRST_ROW + thread * ROW_WORDS
  }
}
