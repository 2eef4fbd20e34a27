// The versions of recent writes, by key, in an arena that all threads write at once.
//
// A write comes in two steps. `reserve`, under the commit lock, takes its sequence numbers and its space.
// `apply`, outside the lock, copies it in and indexes it, and cannot run out of room.
//
//   batch: | previous batch: i32 | first sequence offset: i32 | count: i32 | entries … |
//
// Ordering, in the terms of base/threads/ordering.ts:
//
// 1. A reader needs only the writes up to the visible sequence number. That is PUBLISHed after they are applied, and
//    loaded atomically before the read. So plain loads will do for the filter and the header's words:
//    they may show more than those writes, but never less.
// 2. It may also meet later entries. Each is PUBLISHed complete, by the index or by its link (see version-chain.ts).
// 3. A batch's header is PUBLISHed by the store of `LastBatch`. Its entries are read only once they are visible.
// 4. A reset is PUBLISHed by the step of `Incarnation`, which a new handle loads atomically before all else. The
//    caller sees to it that no reader has the arena pinned.
import { copyBytes } from '../base/bytes/byte-buffer.js'
import { hashKey, mix } from '../base/bytes/hash.js'
import { prefetch } from '../base/bytes/prefetch.js'
import { Slice } from '../base/bytes/slice.js'
import type { Lookup } from '../base/keys/cursor.js'
import { CLEAR, decode, Entry, EXPIRES, KIND_MASK, PUT, VALUE_IS_ASCII } from '../base/keys/entry.js'
import { racePoint } from '../base/threads/race-point.js'
import { ABSENT, type OrderedIndex, type Reference, type Structure } from '../structures/ordered-index.js'
import { type Operations, operationKind, operationSize } from '../wal/batch.js'
import { ARENA_HEADER_BYTES, type Arena, Header } from './arena.js'
import { MemtableCursor } from './memtable-cursor.js'
import { type RangeTombstone, RangeTombstones } from './range-tombstones.js'
import {
  type EntryAddress,
  entryAfter,
  initialiseLinks,
  LINK_BYTES,
  linkVersion,
  NO_ENTRY,
  olderThan,
  pushEntry,
  readEntry,
} from './version-chain.js'
import { VersionFinder } from './version-finder.js'

const PREVIOUS_BATCH = 0
const FIRST_OFFSET = 1
const COUNT = 2
const BATCH_HEADER_BYTES = 12
const FILTER = ARENA_HEADER_BYTES >> 2
/** A guess at an entry with its share of the index, for sizing what is sized once. */
const TYPICAL_ENTRY_BYTES = 160

const expectedKeys = (budgetBytes: number): number => Math.ceil(budgetBytes / TYPICAL_ENTRY_BYTES)
const filterWords = (budgetBytes: number): number => 2 ** Math.max(4, Math.floor(Math.log2(expectedKeys(budgetBytes))))
const batchBytes = ({ encoded, count }: Operations): number =>
  BATCH_HEADER_BYTES + encoded.length + count * (LINK_BYTES + 3)

/** The filter keeps three bits of one word for each key, so a miss seldom walks the index. */
function filterBits(hash: number): number {
  const bits = mix(hash)
  return (1 << bits) | (1 << (bits >>> 5)) | (1 << (bits >>> 10))
}

/** The most that an empty memtable, meant to fill to `budgetBytes`, takes of its arena. */
export function fixedBytes(structure: Structure, budgetBytes: number): number {
  const sizeBytes = ARENA_HEADER_BYTES + 4 * filterWords(budgetBytes) + structure.fixedBytes(expectedKeys(budgetBytes))
  return Math.ceil(sizeBytes / 8) * 8
}

/** The most that these operations can take of an arena. */
export function reservedBytes(structure: Structure, operations: Operations): number {
  return batchBytes(operations) + 8 + operations.count * structure.bytesPerKey
}

/** Makes the arena an empty memtable, and leaves what it says of its log and first sequence. */
export function resetMemtable(arena: Arena, structure: Structure, budgetBytes: number): void {
  const { words } = arena
  const filterEnd = FILTER + filterWords(budgetBytes)
  // A new arena is zero already, and touching its pages would make them resident.
  if (words[Header.BatchesEnd] !== 0) arena.region.bytes.fill(0, 4 * FILTER, 4 * filterEnd)
  words[Header.FilterWords] = filterEnd - FILTER
  words[Header.BatchesEnd] = 4 * filterEnd
  words[Header.IndexBytes] = 0
  words[Header.ReservedBytes] = fixedBytes(structure, budgetBytes)
  words.fill(0, Header.EntryCount, Header.LastBatch + 1)
  words[Header.LastClear] = NO_ENTRY
  words[Header.HasExpiry] = 0
  const seed = (Math.random() * 2 ** 32) | 0
  words[Header.IndexRoot] = structure.create(arena, { removable: false, expectedKeys: expectedKeys(budgetBytes), seed })
  Atomics.add(words, Header.Incarnation, 1)
}

/** One thread's handle on a memtable, good until the arena is next reset. */
export class Memtable {
  readonly arena: Arena
  readonly incarnation: number
  readonly #words: Int32Array
  readonly #structure: Structure
  readonly #index: OrderedIndex
  readonly #filterMask: number
  readonly #entry = new Entry()
  readonly #versions: VersionFinder
  readonly #tombstones = new RangeTombstones()
  #lastIndexedClear: number = NO_ENTRY

  constructor(arena: Arena, structure: Structure) {
    this.arena = arena
    this.incarnation = Atomics.load(arena.words, Header.Incarnation)
    this.#words = arena.words
    this.#structure = structure
    this.#versions = new VersionFinder(arena.words)
    this.#index = structure.attach(arena, arena.words[Header.IndexRoot])
    this.#filterMask = arena.words[Header.FilterWords] - 1
    this.#entry.enterBlock(arena.region.bytes, arena.region.view, 0)
  }

  /** Whether `apply` would be sure of its room. */
  canHold(operations: Operations): boolean {
    const reserved = this.#words[Header.ReservedBytes] + reservedBytes(this.#structure, operations)
    return reserved <= this.arena.region.bytes.length
  }

  /** Gives the operations the next sequence numbers, and returns the address to `apply` them at. */
  reserve(operations: Operations): number {
    const words = this.#words
    const batch = this.arena.allocateBatch(batchBytes(operations))
    words[(batch >> 2) + PREVIOUS_BATCH] = words[Header.LastBatch]
    words[(batch >> 2) + FIRST_OFFSET] = words[Header.EntryCount]
    words[(batch >> 2) + COUNT] = operations.count
    words[Header.ReservedBytes] += reservedBytes(this.#structure, operations)
    words[Header.EntryCount] += operations.count
    Atomics.store(words, Header.LastBatch, batch)
    return batch
  }

  apply({ encoded, count }: Operations, batch: number): void {
    const { region } = this.arena
    const words = this.#words
    const entry = this.#entry
    const firstOffset = words[(batch >> 2) + FIRST_OFFSET]
    let address = (batch + BATCH_HEADER_BYTES) as EntryAddress
    let at = encoded.start
    for (let done = 0; done < count; done++) {
      const end = at + operationSize(encoded.view, at)
      initialiseLinks(words, address, firstOffset + done)
      copyBytes(encoded, at, end, region, address + LINK_BYTES)
      readEntry(region, address, 0, entry)
      const kind = operationKind(encoded.view, at)
      if (kind !== PUT) Atomics.add(words, Header.RemovalCount, 1)
      if ((entry.tag & EXPIRES) !== 0 && !this.hasExpiry) words[Header.HasExpiry] = 1
      if (kind === CLEAR) this.#addClear(address)
      else this.#addVersion(address, entry.key)
      if (TESTING) racePoint('memtable:applied-one')
      address = entryAfter(entry)
      at = end
    }
  }

  /** Answers the lookup if there is a version here that it may see. Clears are the caller's to check. */
  find(lookup: Lookup): boolean {
    const words = this.#words
    if (words[Header.EntryCount] === 0) return false
    const bits = filterBits(lookup.hash)
    if ((words[FILTER + (lookup.hash & this.#filterMask)] & bits) !== bits) return false
    const anchor = this.#index.lookup(lookup.key)
    if (anchor === ABSENT) return false

    const { region, firstSequence } = this.arena
    const version = this.#versions.find(anchor as number as EntryAddress, lookup.sequence - firstSequence)
    if (version === NO_ENTRY) return false
    const entry = this.#entry
    readEntry(region, version, firstSequence, entry)
    const isAscii = (entry.tag & VALUE_IS_ASCII) !== 0
    lookup.foundKind = entry.tag & KIND_MASK
    lookup.foundSequence = entry.sequence
    lookup.foundExpiresAt = entry.expiresAt
    lookup.foundValue = decode(entry.key, entry.key.end, entry.valueEnd, isAscii, lookup.format)
    return true
  }

  cursor(): MemtableCursor {
    return new MemtableCursor(this.arena, this.#index.cursor(), this.#versions)
  }

  /** Every clear here that is visible, and perhaps some that are not yet. */
  get tombstones(): RangeTombstones {
    if (this.#words[Header.LastClear] !== this.#lastIndexedClear) {
      const added: RangeTombstone[] = []
      this.#lastIndexedClear = this.collectClears(added, this.#lastIndexedClear)
      this.#tombstones.addAll(added)
    }
    return this.#tombstones
  }

  /** True if any visible put here expires. */
  get hasExpiry(): boolean {
    return this.#words[Header.HasExpiry] !== 0
  }

  /** Changes whenever a clear is applied. */
  get lastClear(): number {
    return this.#words[Header.LastClear]
  }

  /** Copies out the clears applied since an earlier call returned `since`, or else all of them. */
  collectClears(tombstones: RangeTombstone[], since = 0): number {
    const last = Atomics.load(this.#words, Header.LastClear) as EntryAddress
    const { region, firstSequence } = this.arena
    const entry = this.#entry
    for (let at = last; at !== since; at = olderThan(this.#words, at)) {
      readEntry(region, at, firstSequence, entry)
      const upper = new Slice(region.bytes, region.view, entry.key.end, entry.valueEnd)
      tombstones.push({
        lower: entry.key.clone(),
        upper: upper.length === 0 ? undefined : upper.clone(),
        sequence: entry.sequence,
      })
    }
    return last
  }

  /** Visits the puts and deletes of the batches after `afterSequence`, up to `throughSequence`, which must be visible. */
  forEachVersion(afterSequence: number, throughSequence: number, visit: (entry: Entry) => void): void {
    const words = this.#words
    const { region, firstSequence } = this.arena
    const entry = this.#entry
    for (let batch = Atomics.load(words, Header.LastBatch); batch !== 0; batch = words[(batch >> 2) + PREVIOUS_BATCH]) {
      const sequence = firstSequence + words[(batch >> 2) + FIRST_OFFSET]
      if (sequence <= afterSequence) return
      if (sequence > throughSequence) continue
      let address = (batch + BATCH_HEADER_BYTES) as EntryAddress
      for (let left = words[(batch >> 2) + COUNT]; left > 0; left--, address = entryAfter(entry)) {
        readEntry(region, address, firstSequence, entry)
        if ((entry.tag & KIND_MASK) !== CLEAR) visit(entry)
      }
    }
  }

  #addVersion(address: EntryAddress, key: Slice): void {
    const hash = hashKey(key)
    const filterWord = FILTER + (hash & this.#filterMask)
    prefetch(this.#words, filterWord, 1)
    const anchor = this.#index.insert(key, address as number as Reference)
    Atomics.or(this.#words, filterWord, filterBits(hash))
    this.arena.wake()
    if (anchor !== ABSENT) linkVersion(this.#words, anchor as number as EntryAddress, address)
  }

  #addClear(address: EntryAddress): void {
    Atomics.add(this.#words, Header.ClearCount, 1)
    pushEntry(this.#words, Header.LastClear, address)
  }
}
