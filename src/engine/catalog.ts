// The store's records: one for each collection, and one for its own keys. Each is a line of text under a reserved key.
//
// 1. A record changes only in the commit of a write whose rider asked for it, under the commit lock.
// 2. `changedAt` is raised to that commit's first sequence number before it is logged. So what was read of the records
//    at a later number still holds, which costs one plain load to find out. A commit that then fails, or whose thread
//    dies, has only made others read again.
// 3. Ordering: `changedAt` is PUBLISHed by the commit lock, and by the visible sequence number.
import { Buffer } from 'node:buffer'
import { type Holes, hasHole, NO_HOLES, ONLY_RECORDS, RECORD_KEYS } from '../base/keys/holes.js'
import { EVERY_KEY, type KeyRange, successor } from '../base/keys/key-range.js'
import { RECORD_PREFIX } from '../base/keys/reserved.js'
import { SUBLEVEL_KEYS, sublevelRange } from '../base/keys/sublevels.js'
import { userEntryCount } from '../sstable/table-info.js'
import type { Batch } from '../wal/batch.js'
import { NO_CHANGES, type Rider } from '../wal/rider.js'
import type { Reader } from './read/reader.js'
import { Scan } from './read/scan.js'
import type { Snapshot } from './read/snapshots.js'

/** In place of a collection's name. */
export const OWN_RECORD = ''
const COLLECTIONS = [SUBLEVEL_KEYS]

export function recordKey(name: string): Buffer {
  return Buffer.concat([RECORD_PREFIX, Buffer.from(name)])
}

export const COLLECTION_RECORDS: KeyRange = { lower: successor(RECORD_KEYS.lower), upper: RECORD_KEYS.upper }

/** Whether the range could hold a key of a collection. */
export function mayHoldCollection(range: KeyRange): boolean {
  return hasHole(range, COLLECTIONS)
}

interface Listing {
  readonly sequence: number
  readonly names: readonly string[]
  readonly holes: Holes
}

export class Catalog {
  readonly #reader: Reader
  readonly #changedAt: Float64Array
  #listing: Listing = { sequence: -1, names: [], holes: ONLY_RECORDS }

  /** The store's threads share the first element of `changedAt`. */
  constructor(reader: Reader, changedAt: Float64Array) {
    this.#reader = reader
    this.#changedAt = changedAt
  }

  get changedAt(): number {
    return this.#changedAt[0]
  }

  /** The sequence number that a read would now be at. */
  get sequence(): number {
    return this.#reader.withView(undefined, (_, sequence) => sequence)
  }

  /** Whether the records at `sequence` are known to be those at `snapshot`, or without one, those of now. */
  isAsAt(sequence: number, snapshot: Snapshot | undefined): boolean {
    if (snapshot === undefined) return this.changedAt <= sequence
    return snapshot.sequence === sequence || this.changedAt <= Math.min(sequence, snapshot.sequence)
  }

  get(name: string, snapshot?: Snapshot): string | undefined {
    return this.#reader.get(recordKey(name), 'utf8', snapshot, true) as string | undefined
  }

  /** Of the collections, in order. */
  names(): readonly string[] {
    return this.#listingAt(undefined).names
  }

  /** What the store's own walk of `range` leaves out: the records, and the collections. */
  holesIn(range: KeyRange, snapshot?: Snapshot): Holes {
    return mayHoldCollection(range) ? this.#listingAt(snapshot).holes : ONLY_RECORDS
  }

  /** Of the records and the collections, after every commit so far. Needs the commit lock. */
  holesBeforeCommit(order: { awaitEarlier(): void }): Holes {
    if (!this.isAsAt(this.#listing.sequence, undefined)) order.awaitEarlier()
    return this.#listingAt(undefined).holes
  }

  /** The least key of the range, outside the holes. */
  firstKey(range: KeyRange, holes: Holes, snapshot?: Snapshot): Buffer | undefined {
    return this.#keys(range, holes, 1, snapshot).at(0)
  }

  /** Gives the batch the changes of records that its rider asks for. Needs the commit lock. */
  amend(batch: Batch, rider: Rider, order: { awaitEarlier(): void }): void {
    batch.carry(NO_CHANGES)
    if (rider.checkedAt >= this.changedAt) return
    order.awaitEarlier()
    batch.carry(rider.changes())
    if (batch.carried.length > 0) this.expectChange()
    else rider.checkedAt = this.sequence
  }

  /** Whether there are tables, and only records in them. */
  get areTablesOnlyRecords(): boolean {
    const tables = this.#reader.withView(undefined, ({ version }) => version.tables)
    return tables.length > 0 && userEntryCount(tables.map(({ info }) => info)) === 0
  }

  /** A store with no key needs no record of its own, as its next write makes one. Needs what `expectChange` does. */
  readonly eraseIfEmpty = (batch: Batch): void => {
    if (this.get(OWN_RECORD) === undefined || this.firstKey(EVERY_KEY, ONLY_RECORDS) !== undefined) return
    batch.carry([{ name: OWN_RECORD, key: recordKey(OWN_RECORD), value: undefined }])
    this.expectChange()
  }

  /** Has everyone look again after the next commit. Needs the commit lock, and every earlier write to be visible. */
  expectChange(): void {
    this.#changedAt[0] = this.sequence + 1
  }

  #listingAt(snapshot: Snapshot | undefined): Listing {
    if (this.isAsAt(this.#listing.sequence, snapshot)) return this.#listing
    this.#listing = this.#reader.atOneInstant(snapshot, (instant) => {
      const names = this.#keys(RECORD_KEYS, NO_HOLES, Number.POSITIVE_INFINITY, instant)
        .map((key) => key.toString('latin1', RECORD_PREFIX.length))
        .filter((name) => name !== OWN_RECORD)
      return { sequence: instant.sequence, names, holes: [RECORD_KEYS, ...names.map(sublevelRange)] }
    })
    return this.#listing
  }

  #keys(range: KeyRange, holes: Holes, limit: number, snapshot: Snapshot | undefined): Buffer[] {
    const scan = new Scan(
      this.#reader,
      { range, holes, reverse: false, items: 'keys', keyFormat: 'buffer', valueFormat: 'none', fillCache: true },
      snapshot,
    )
    try {
      return scan.read(limit, Number.POSITIVE_INFINITY) as Buffer[]
    } finally {
      scan.close()
    }
  }
}
