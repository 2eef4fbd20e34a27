// Linearizable ranges for a structure that has none of its own. A range claims its keys, which keeps writers of
// those keys out, and then walks a plain cursor. Writers of other keys, and all readers, carry on.
//
//   | claims, threads: a cache line | version, updater, blocked: a cache line | a row for each thread (range-claims.ts) |
//
// 1. A writer makes its `writes` odd and then looks for claims. A range publishes its claim and then waits out
//    every odd `writes`. So either the writer sees the claim, or the range sees the whole write.
// 2. A writer makes `writes` even again before it waits for a claim, so the two never wait for each other.
// 3. A reader's claim has limited patience, after which a writer cancels it and the reader starts again with more.
//    So a reader that dies blocks nobody. It is linearized where it withdraws a claim that still stands.
// 4. One `updateRange` runs at a time, and its claim cannot be cancelled. It stores its values as a writer of the
//    whole range, with `version` odd. Lookups and seeks retry if `version` moved, so they see all or none.

import { Slice } from '../base/bytes/slice.js'
import { racePoint } from '../base/threads/race-point.js'
import { backOff, validatingLoad } from '../base/threads/shared-memory.js'
import {
  ABSENT,
  type AtomicRanges,
  type IndexCursor,
  type IndexHost,
  type IndexRange,
  MAX_THREADS,
  type OrderedIndex,
  type RangeEntries,
  type Reference,
  type Structure,
} from './ordered-index.js'
import { boundsOverlap, CLAIM, publishBounds, ROW_BYTES, WRITES } from './range-claims.js'
import { compareToStored, type StoredKey, sliceStoredKey } from './stored-key.js'

const CLAIMS = 0
const THREADS = 1
const VERSION = 16
const UPDATER = 17
const BLOCKED = 18
const ROWS_OFFSET_BYTES = 128
const GATE_BYTES = ROWS_OFFSET_BYTES + MAX_THREADS * ROW_BYTES

/** A writer waits 2 ** patience turns for a claim. */
const PATIENCE_MASK = 31
const FIRST_PATIENCE = 7
const MAX_PATIENCE = 24
const UNLIMITED_PATIENCE = 31
/** How many turns an update stands back for writers that the last one kept out. */
const COURTESY_TURNS = 220

export type RangedIndex = OrderedIndex & AtomicRanges

/** The structure with atomic ranges: its own if it has them, or else a gate's. For `removable` indexes. */
export function withAtomicRanges(structure: Structure): Pick<Structure<RangedIndex>, 'create' | 'attach'> {
  return {
    create(host, options) {
      const indexRoot = structure.create(host, options)
      const index = structure.attach(host, indexRoot)
      index.detach()
      const root = host.allocate(8)
      const gate = 'updateRange' in index ? 0 : host.allocate(GATE_BYTES)
      if (gate !== 0) host.region.bytes.fill(0, gate, gate + GATE_BYTES)
      host.region.words.set([indexRoot, gate], root >> 2)
      return root
    },
    attach(host, root) {
      const [indexRoot, gate] = host.region.words.subarray(root >> 2, (root >> 2) + 2)
      const index = structure.attach(host, indexRoot)
      return gate === 0 ? (index as RangedIndex) : new RangeGate(index, host, gate)
    },
  }
}

class RangeGate implements RangedIndex {
  readonly #index: OrderedIndex
  readonly #host: IndexHost
  readonly #words: Int32Array
  /** Word indexes. */
  readonly #gate: number
  readonly #row: number
  readonly #walker: IndexCursor
  readonly #scratch = new Slice()
  #serial = 0

  constructor(index: OrderedIndex, host: IndexHost, address: number) {
    this.#index = index
    this.#host = host
    this.#words = host.region.words
    this.#gate = address >> 2
    this.#row = this.#rowOf(host.thread)
    this.#walker = index.cursor()
    for (let threads = 0; threads <= host.thread; ) {
      threads = Atomics.compareExchange(this.#words, this.#gate + THREADS, threads, host.thread + 1)
    }
    // The last thread with this number may have died reading.
    this.#withdraw(this.#row, Atomics.load(this.#words, this.#row + CLAIM))
  }

  lookup(key: Slice): Reference {
    for (;;) {
      const version = this.settledVersion()
      const value = this.#index.lookup(key)
      if (this.isStill(version)) return value
    }
  }

  insert(key: Slice, value: Reference): Reference {
    this.#beginWrite(key, key)
    try {
      return this.#index.insert(key, value)
    } finally {
      this.#endWrite()
    }
  }

  replace(key: Slice, expected: Reference, value: Reference): boolean {
    this.#beginWrite(key, key)
    try {
      return this.#index.replace(key, expected, value)
    } finally {
      this.#endWrite()
    }
  }

  remove(key: Slice): Reference {
    this.#beginWrite(key, key)
    try {
      return this.#index.remove(key)
    } finally {
      this.#endWrite()
    }
  }

  cursor(): IndexCursor {
    return new GatedCursor(this, this.#index.cursor())
  }

  detach(): void {
    this.#index.detach()
  }

  reclaim(): void {
    this.#index.reclaim?.()
  }

  check(): number {
    return this.#index.check()
  }

  range(range: IndexRange): RangeEntries {
    for (let patience = FIRST_PATIENCE; ; patience = Math.min(patience + 1, MAX_PATIENCE)) {
      const claim = this.#claim(range, patience)
      const entries = this.#collect(range)
      if (this.#withdraw(this.#row, claim)) return entries
    }
  }

  updateRange(range: IndexRange, update: (entries: RangeEntries) => readonly Reference[]): void {
    const words = this.#words
    const gate = this.#gate
    for (let turn = 0; turn < COURTESY_TURNS && Atomics.load(words, gate + BLOCKED) !== 0; turn++) backOff(turn)
    for (let attempt = 0; Atomics.compareExchange(words, gate + UPDATER, 0, 1) !== 0; attempt++)
      this.#host.wait(attempt)
    const claim = this.#claim(range, UNLIMITED_PATIENCE)
    try {
      const entries = this.#collect(range)
      this.#store(range, entries, update(entries))
    } finally {
      this.#withdraw(this.#row, claim)
      Atomics.store(words, gate + UPDATER, 0)
    }
  }

  settledVersion(): number {
    for (let attempt = 0; ; attempt++) {
      const version = Atomics.load(this.#words, this.#gate + VERSION)
      if ((version & 1) === 0) return version
      this.#host.wait(attempt)
    }
  }

  isStill(version: number): boolean {
    return validatingLoad(this.#words, this.#gate + VERSION) === version
  }

  #store(range: IndexRange, { keys, values }: RangeEntries, updated: readonly Reference[]): void {
    this.#beginWrite(range.lower, range.upper)
    Atomics.add(this.#words, this.#gate + VERSION, 1)
    for (let at = 0; at < keys.length; at++) {
      this.#index.replace(sliceStoredKey(this.#scratch, this.#host.region, keys[at]), values[at], updated[at])
      if (TESTING) racePoint('range-gate:mid-update')
    }
    Atomics.add(this.#words, this.#gate + VERSION, 1)
    this.#endWrite()
  }

  #collect({ lower, upper, reverse, limit }: IndexRange): RangeEntries {
    const walker = this.#walker
    const { view } = this.#host.region
    const entries: RangeEntries = { keys: [], values: [] }
    let found = reverse ? walker.seekBackward(upper) : walker.seekForward(lower)
    if (found && reverse && upper !== undefined && compareToStored(upper, view, walker.key) === 0) {
      found = walker.previous()
    }
    for (; found && entries.keys.length < limit; found = reverse ? walker.previous() : walker.next()) {
      if (reverse && lower !== undefined && compareToStored(lower, view, walker.key) > 0) break
      if (!reverse && upper !== undefined && compareToStored(upper, view, walker.key) <= 0) break
      entries.keys.push(walker.key)
      entries.values.push(walker.value)
      if (TESTING) racePoint('range-gate:mid-range')
    }
    return entries
  }

  #claim(range: IndexRange, patience: number): number {
    const words = this.#words
    const gate = this.#gate
    this.#serial = (this.#serial + PATIENCE_MASK + 1) | 0
    const claim = this.#serial | patience
    publishBounds(this.#host.region, this.#row << 2, range.lower, range.upper)
    Atomics.add(words, gate + CLAIMS, 1)
    Atomics.store(words, this.#row + CLAIM, claim)
    for (let thread = Atomics.load(words, gate + THREADS) - 1; thread >= 0; thread--) {
      const counter = this.#rowOf(thread) + WRITES
      const writes = Atomics.load(words, counter)
      for (let attempt = 0; writes & 1 && Atomics.load(words, counter) === writes; attempt++) this.#host.wait(attempt)
    }
    return claim
  }

  /** False if the claim was gone already. */
  #withdraw(row: number, claim: number): boolean {
    if (claim === 0 || Atomics.compareExchange(this.#words, row + CLAIM, claim, 0) !== claim) return false
    Atomics.sub(this.#words, this.#gate + CLAIMS, 1)
    return true
  }

  #beginWrite(first: Slice | undefined, last: Slice | undefined): void {
    Atomics.add(this.#words, this.#row + WRITES, 1)
    if (Atomics.load(this.#words, this.#gate + CLAIMS) !== 0) this.#passClaims(first, last)
  }

  #endWrite(): void {
    Atomics.add(this.#words, this.#row + WRITES, 1)
  }

  #passClaims(first: Slice | undefined, last: Slice | undefined): void {
    const words = this.#words
    // Counted across claims, so that a stream of readers cannot keep a writer out for ever.
    let turns = 0
    for (let thread = 0; thread < Atomics.load(words, this.#gate + THREADS); thread++) {
      const row = this.#rowOf(thread)
      const claim = Atomics.load(words, row + CLAIM)
      // Torn bounds belong to a later claim, which will wait for this write.
      if (claim === 0 || row === this.#row || !boundsOverlap(this.#host.region, row << 2, first, last)) continue
      this.#endWrite()
      turns = this.#outwait(row, claim, turns)
      Atomics.add(words, this.#row + WRITES, 1)
      thread = -1
    }
  }

  #outwait(row: number, claim: number, turnsSoFar: number): number {
    const words = this.#words
    const patience = claim & PATIENCE_MASK
    let turns = turnsSoFar
    Atomics.add(words, this.#gate + BLOCKED, 1)
    for (let attempt = 0; Atomics.load(words, row + CLAIM) === claim; attempt++) {
      if (TESTING) racePoint('range-gate:outwaiting')
      if (patience === UNLIMITED_PATIENCE) this.#host.wait(attempt)
      else if (turns < 1 << patience) backOff(turns++)
      else this.#withdraw(row, claim)
    }
    Atomics.sub(words, this.#gate + BLOCKED, 1)
    return turns
  }

  #rowOf(thread: number): number {
    return this.#gate + ((ROWS_OFFSET_BYTES + thread * ROW_BYTES) >> 2)
  }
}

/** Its seeks never see part of an `updateRange`. */
class GatedCursor implements IndexCursor {
  key = 0 as StoredKey
  value = ABSENT
  readonly #gate: RangeGate
  readonly #inner: IndexCursor

  constructor(gate: RangeGate, inner: IndexCursor) {
    this.#gate = gate
    this.#inner = inner
  }

  seekForward(target: Slice | undefined): boolean {
    return this.#seek(target, false)
  }

  seekBackward(target: Slice | undefined): boolean {
    return this.#seek(target, true)
  }

  next(): boolean {
    return this.#inner.next() && this.#load()
  }

  previous(): boolean {
    return this.#inner.previous() && this.#load()
  }

  #seek(target: Slice | undefined, backward: boolean): boolean {
    for (;;) {
      const version = this.#gate.settledVersion()
      const found = (backward ? this.#inner.seekBackward(target) : this.#inner.seekForward(target)) && this.#load()
      if (this.#gate.isStill(version)) return found
    }
  }

  #load(): true {
    this.key = this.#inner.key
    this.value = this.#inner.value
    return true
  }
}
