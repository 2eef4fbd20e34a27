// Linearizable ranges for a structure that has none of its own. A range claims its keys, which keeps writers of
// those keys out, and then walks a plain cursor. Writers of other keys, and all readers, carry on.
//
//   | version, updater: a cache line | the claims (range-claims.ts) |
//
// 1. A range is linearized where it withdraws a claim that still stands.
// 2. One `updateRange` runs at a time, and its claim cannot be cancelled. It stores its values as a writer of the
//    whole range, with `version` odd. Lookups and seeks retry if `version` moved, so they see all or none.
//
// Ordering (ordering.ts): the updater ANNOUNCEs an odd `version` and RELEASEs an even one. Lookups and seeks VALIDATE.

import { Slice } from '../base/bytes/slice.js'
import { fenceAfterAtomic, validatingLoad } from '../base/threads/ordering.js'
import { racePoint } from '../base/threads/race-point.js'
import {
  ABSENT,
  type AtomicRanges,
  allocateZeroed,
  type IndexCursor,
  type IndexHost,
  type IndexRange,
  type OrderedIndex,
  type RangeEntries,
  type Reference,
  type Structure,
} from './ordered-index.js'
import { CLAIMS_BYTES, FIRST_PATIENCE, MAX_PATIENCE, RangeClaims, UNLIMITED_PATIENCE } from './range-claims.js'
import { compareToStored, type StoredKey, sliceStoredKey } from './stored-key.js'
import { awaitEven, lockWord } from './waits.js'

const VERSION = 0
const UPDATER = 1
const CLAIMS_OFFSET_BYTES = 64
const GATE_BYTES = CLAIMS_OFFSET_BYTES + CLAIMS_BYTES

export type RangedIndex = OrderedIndex & AtomicRanges

/** The structure with atomic ranges: its own if it has them, or else a gate's. For `removable` indexes. */
export function withAtomicRanges(structure: Structure): Pick<Structure<RangedIndex>, 'create' | 'attach'> {
  return {
    create(host, options) {
      const indexRoot = structure.create(host, options)
      const index = structure.attach(host, indexRoot)
      index.detach()
      const root = host.allocate(8)
      const gate = 'updateRange' in index ? 0 : allocateZeroed(host, GATE_BYTES)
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
  /** A word index. */
  readonly #gate: number
  readonly #claims: RangeClaims
  readonly #walker: IndexCursor
  readonly #scratch = new Slice()

  constructor(index: OrderedIndex, host: IndexHost, address: number) {
    this.#index = index
    this.#host = host
    this.#words = host.region.words
    this.#gate = address >> 2
    this.#claims = new RangeClaims(host, address + CLAIMS_OFFSET_BYTES)
    this.#walker = index.cursor()
  }

  lookup(key: Slice): Reference {
    for (;;) {
      const version = this.settledVersion()
      const value = this.#index.lookup(key)
      if (this.isStill(version)) return value
    }
  }

  insert(key: Slice, value: Reference): Reference {
    this.#claims.beginWrite(key, key)
    try {
      return this.#index.insert(key, value)
    } finally {
      this.#claims.endWrite()
    }
  }

  replace(key: Slice, expected: Reference, value: Reference): boolean {
    this.#claims.beginWrite(key, key)
    try {
      return this.#index.replace(key, expected, value)
    } finally {
      this.#claims.endWrite()
    }
  }

  remove(key: Slice, expected?: Reference): Reference {
    this.#claims.beginWrite(key, key)
    try {
      return this.#index.remove(key, expected)
    } finally {
      this.#claims.endWrite()
    }
  }

  cursor(): IndexCursor {
    return new GatedCursor(this, this.#index.cursor())
  }

  detach(): void {
    this.#index.detach()
  }

  reclaim(): void {
    this.#claims.clearAll()
    this.#index.reclaim?.()
  }

  check(): number {
    return this.#index.check()
  }

  range(range: IndexRange): RangeEntries {
    for (let patience = FIRST_PATIENCE; ; patience = Math.min(patience + 1, MAX_PATIENCE)) {
      const claim = this.#claims.claim(range, patience)
      const entries = this.#collect(range)
      if (this.#claims.withdraw(claim)) return entries
    }
  }

  updateRange(range: IndexRange, update: (entries: RangeEntries) => readonly Reference[]): void {
    lockWord(this.#host, this.#words, this.#gate + UPDATER)
    const claim = this.#claims.claim(range, UNLIMITED_PATIENCE)
    try {
      const entries = this.#collect(range)
      this.#store(range, entries, update(entries))
    } finally {
      this.#claims.withdraw(claim)
      Atomics.store(this.#words, this.#gate + UPDATER, 0)
    }
  }

  settledVersion(): number {
    return awaitEven(this.#host, this.#gate + VERSION)
  }

  isStill(version: number): boolean {
    return validatingLoad(this.#words, this.#gate + VERSION) === version
  }

  #store(range: IndexRange, { keys, values }: RangeEntries, updated: readonly Reference[]): void {
    this.#claims.beginWrite(range.lower, range.upper)
    Atomics.add(this.#words, this.#gate + VERSION, 1)
    fenceAfterAtomic()
    for (let at = 0; at < keys.length; at++) {
      this.#index.replace(sliceStoredKey(this.#scratch, this.#host.region, keys[at]), values[at], updated[at])
      if (TESTING) racePoint('range-gate:mid-update')
    }
    Atomics.add(this.#words, this.#gate + VERSION, 1)
    this.#claims.endWrite()
  }

  #collect({ lower, upper, reverse, limit }: IndexRange): RangeEntries {
    const walker = this.#walker
    const { view } = this.#host.region
    const entries: RangeEntries = { keys: [], values: [] }
    let found = reverse ? walker.seekBackward(upper) : walker.seekForward(lower)
    if (found && !reverse && walker.collect !== undefined) {
      walker.collect(upper, limit, entries)
      return entries
    }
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
