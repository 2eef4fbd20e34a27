// The ranges that are being watched, by any thread. Listings lie end to end, and a free one is used again at its size.
//
//   | size | thread, or NOBODY | waiting | staged | skips collections | the bounds' two lengths | lower … | upper … |
import { Slice } from '../../base/bytes/slice.js'
import { SkipstoneError } from '../../base/errors.js'
import { type KeyRange, shortened } from '../../base/keys/key-range.js'
import { KIB } from '../../base/limits.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { NOBODY, slotOfId } from '../../base/threads/thread-slots.js'
import { Header, TABLE_BYTES, TABLE_START } from './layout.js'
import { RangeIndex } from './range-index.js'

const SIZE = 0
const THREAD = 1
const WAITING = 2
const STAGED = 3
const SKIPS_COLLECTIONS = 4
const LOWER_LENGTH = 5
/** -1 for no upper bound. */
const UPPER_LENGTH = 6
const HEADER_BYTES = 28

/** Longer bounds are cut, which widens the listing. The watcher's own thread applies them in full. */
const BOUND_BYTES = 4 * KIB

/** In place of a count of bytes, for a listing that has missed a change. */
export const LOST = -1

export class Listing {
  readonly thread: number
  /** Its bounds lie in the table. */
  readonly range: KeyRange
  readonly skipsCollections: boolean
  readonly #words: Int32Array
  readonly #base: number

  constructor({ bytes, view, words }: Region, at: number) {
    const base = at >> 2
    const lowerEnd = at + HEADER_BYTES + words[base + LOWER_LENGTH]
    const upperLength = words[base + UPPER_LENGTH]
    this.thread = words[base + THREAD]
    this.skipsCollections = words[base + SKIPS_COLLECTIONS] !== 0
    this.range = {
      lower: new Slice(bytes, view, at + HEADER_BYTES, lowerEnd),
      upper: upperLength < 0 ? undefined : new Slice(bytes, view, lowerEnd, lowerEnd + upperLength),
    }
    this.#words = words
    this.#base = base
  }

  get slot(): number {
    return slotOfId(this.thread)
  }

  /** How much of its thread's mail is for this listing, or LOST. */
  get waitingBytes(): number {
    return this.#words[this.#base + WAITING]
  }

  set waitingBytes(bytes: number) {
    this.#words[this.#base + WAITING] = bytes
  }

  /** What that becomes if the staged commit takes place. */
  get stagedBytes(): number {
    return this.#words[this.#base + STAGED]
  }

  set stagedBytes(bytes: number) {
    this.#words[this.#base + STAGED] = bytes
  }

  free(): void {
    this.#words[this.#base + THREAD] = NOBODY
  }
}

export class WatchTable {
  readonly #region: Region
  readonly #words: Int32Array
  #edition = 0
  #listings: Listing[] = []
  #index: RangeIndex<Listing> | undefined

  constructor(region: Region) {
    this.#region = region
    this.#words = region.words
  }

  get listings(): readonly Listing[] {
    if (this.#edition !== this.#words[Header.TableEdition]) this.#read()
    return this.#listings
  }

  get index(): RangeIndex<Listing> {
    const { listings } = this
    this.#index ??= new RangeIndex(listings)
    return this.#index
  }

  add(thread: number, range: KeyRange, skipsCollections: boolean): Listing {
    const { bytes, words } = this.#region
    const { lower, upper } = shortened(range, BOUND_BYTES)
    const sizeBytes = 1 << (32 - Math.clz32(HEADER_BYTES + lower.length + (upper?.length ?? 0) - 1))
    const at = this.#placeFor(sizeBytes)
    const base = at >> 2
    words[Header.TableEdition]++
    words[base + SIZE] = sizeBytes
    words[base + WAITING] = 0
    words[base + STAGED] = 0
    words[base + SKIPS_COLLECTIONS] = Number(skipsCollections)
    words[base + LOWER_LENGTH] = lower.subarray().copy(bytes, at + HEADER_BYTES)
    words[base + UPPER_LENGTH] = upper?.subarray().copy(bytes, at + HEADER_BYTES + lower.length) ?? -1
    words[base + THREAD] = thread
    if (at === this.#end) words[Header.TableLength] += sizeBytes
    return new Listing(this.#region, at)
  }

  remove(listings: readonly Listing[]): void {
    const words = this.#words
    words[Header.TableEdition]++
    for (const listing of listings) listing.free()
    let usedEnd = TABLE_START
    for (let at = TABLE_START, end = this.#end; at < end; at += this.#sizeAt(at)) {
      if (this.#isUsed(at)) usedEnd = at + this.#sizeAt(at)
    }
    words[Header.TableLength] = usedEnd - TABLE_START
  }

  get #end(): number {
    return TABLE_START + this.#words[Header.TableLength]
  }

  #sizeAt(at: number): number {
    return this.#words[(at >> 2) + SIZE]
  }

  #isUsed(at: number): boolean {
    return this.#words[(at >> 2) + THREAD] !== NOBODY
  }

  #placeFor(sizeBytes: number): number {
    const end = this.#end
    for (let at = TABLE_START; at < end; at += this.#sizeAt(at)) {
      if (!this.#isUsed(at) && this.#sizeAt(at) === sizeBytes) return at
    }
    if (end + sizeBytes <= TABLE_START + TABLE_BYTES) return end
    const message = `The store has ${this.listings.length} watchers, and no room for another. Close some, or share one`
    throw new SkipstoneError('SKIPSTONE_LIMIT_EXCEEDED', message)
  }

  #read(): void {
    this.#listings = []
    this.#index = undefined
    for (let at = TABLE_START, end = this.#end; at < end; at += this.#sizeAt(at)) {
      if (this.#isUsed(at)) this.#listings.push(new Listing(this.#region, at))
    }
    this.#edition = this.#words[Header.TableEdition]
  }
}
