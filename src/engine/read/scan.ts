import type { Slice } from '../../base/bytes/slice.js'
import { decode, type Encoded, type Entry, type Format, KEY_IS_ASCII, VALUE_IS_ASCII } from '../../base/keys/entry.js'
import { type Holes, hasHole } from '../../base/keys/holes.js'
import { contains, intersection, isEmpty, type KeyRange, successor } from '../../base/keys/key-range.js'
import { MIB } from '../../base/limits.js'
import { keysOf } from '../../sstable/table-info.js'
import { LiveKeys } from './live-keys.js'
import type { Reader } from './reader.js'
import { type Holds, type Instant, type Snapshot, SnapshotHold } from './snapshots.js'
import { countableTables, countTable } from './table-count.js'
import type { View } from './view.js'

export interface ScanOptions {
  readonly range: KeyRange
  /** What it leaves out of the range. */
  readonly holes: Holes
  readonly reverse: boolean
  /** What each item is: a `[key, value]` pair, the same with the time when it expires, a key, or a value. */
  readonly items: 'entries' | 'entries-with-expiry' | 'keys' | 'values'
  readonly keyFormat: Format
  readonly valueFormat: Format
  readonly fillCache: boolean
}

export type ScanItem = Encoded | undefined | Pair | [...Pair, expiresAt: number]
type Pair = [key: Encoded | undefined, value: Encoded | undefined]

/** Counting goes in stretches of this many keys, so that it never keeps a view pinned for long. */
const COUNT_STRETCH = 65_536
/** So few are walked sooner than tables could be asked for their counts. */
const FEW_KEYS = TESTING ? 2 : 128
/** After reading this much at once, a cursor may be holding a very large block. */
const LARGE_READ_BYTES = 4 * MIB

let lastTurn = 0

/**
 * V8 watches each array literal, and once its arrays have mostly survived a collection, as they do when someone keeps a
 * whole range, it makes all later ones in old space. That slowed scans sixfold. A rest parameter is not watched.
 */
const pair = (...items: Pair): ScanItem => items

/**
 * A range of the store as it was at one instant, read a stretch at a time. Between reads it holds only a
 * sequence number and a key, so it is indifferent to flushes and compactions: it seeks again when it must.
 */
export class Scan {
  isDone: boolean
  readonly #reader: Reader
  readonly #options: ScanOptions
  readonly #hold: SnapshotHold
  readonly #instant: Instant
  #start: Slice | undefined
  #startIsInclusive: boolean
  /** Equals a view's `cursorUser` while its cursor is still on `#start`. */
  #turn = -1

  /** Without `snapshot`, it takes its own. */
  constructor(reader: Reader, options: ScanOptions, snapshot: Snapshot | undefined, holds?: Holds) {
    this.#reader = reader
    this.#options = options
    const held = snapshot?.retain() ?? reader.takeSnapshot()
    this.#hold = new SnapshotHold(held, this, holds)
    this.#instant = held
    this.#start = options.reverse ? options.range.upper : options.range.lower
    this.#startIsInclusive = !options.reverse
    this.isDone = isEmpty(options.range)
  }

  /** Goes on from `target`, or ends if that is outside the range. */
  seek(target: Slice): void {
    this.#start = target
    this.#startIsInclusive = true
    this.#turn = -1
    this.isDone = !contains(this.#options.range, target)
  }

  /** The next items: at least one unless the scan is done, and no more once they pass `maxBytes`. */
  read(maxItems: number, maxBytes: number): ScanItem[] {
    if (this.isDone) return []
    return this.#reader.withView(this.#hold.snapshot, (view) => {
      const items: ScanItem[] = []
      const keys = this.#walk(view, this.#options.range)
      let sizeBytes = 0
      let hasKey = this.#resume(view, keys)
      for (; hasKey; hasKey = keys.step()) {
        const { entry } = keys
        items.push(this.#item(entry))
        sizeBytes += entry.valueEnd - entry.key.start
        if (items.length >= maxItems || sizeBytes > maxBytes) break
      }
      this.#suspend(view, keys, hasKey)
      if (sizeBytes > LARGE_READ_BYTES) view.dropCursor()
      return items
    })
  }

  /** Passes over up to `limit` keys, decoding nothing, and returns how many there were. */
  count(limit: number): number {
    const { range, reverse } = this.#options
    if (reverse || limit !== Number.POSITIVE_INFINITY) return this.#countWithin(range, limit)
    const first = this.#countWithin(range, FEW_KEYS)
    return this.isDone ? first : first + this.#countByTables() + this.#countWithin(range, limit)
  }

  close(): void {
    this.isDone = true
    this.#hold.release()
  }

  /** Counts on, from after the last key passed, up to the end of the last table that need not be read. */
  #countByTables(): number {
    const { snapshot } = this.#hold
    const rest = { lower: successor(this.#start as Slice), upper: this.#options.range.upper }
    let total = 0
    for (const table of this.#reader.withView(snapshot, (view) => countableTables(view, this.#instant, rest))) {
      const part = intersection(rest, keysOf(table))
      if (hasHole(part, this.#options.holes)) continue
      const count = this.#reader.withView(snapshot, (view) => {
        view.fillCache = this.#options.fillCache
        return countTable(view, this.#instant, table, part)
      })
      if (count === undefined) continue
      total += this.#countWithin({ lower: rest.lower, upper: part.lower }, Number.POSITIVE_INFINITY) + count
      this.seek(part.upper as Slice)
    }
    return total
  }

  #countWithin(range: KeyRange, limit: number): number {
    let total = 0
    while (!this.isDone && total < limit) {
      const stretch = Math.min(limit - total, COUNT_STRETCH)
      total += this.#reader.withView(this.#hold.snapshot, (view) => {
        const keys = this.#walk(view, range)
        let counted = 0
        let hasKey = this.#resume(view, keys)
        while (hasKey && ++counted < stretch) hasKey = keys.step()
        this.#suspend(view, keys, hasKey)
        return counted
      })
    }
    return total
  }

  #walk(view: View, range: KeyRange): LiveKeys {
    const { holes, reverse, fillCache } = this.#options
    view.fillCache = fillCache
    return new LiveKeys(view, this.#reader.pinned, this.#instant, range, holes, reverse)
  }

  #resume(view: View, keys: LiveKeys): boolean {
    const isInPlace = view.cursorUser === this.#turn
    // If this read throws, nobody knows where the cursor is.
    view.cursorUser = 0
    return isInPlace ? keys.resume(this.#start) : keys.seek(this.#start, this.#startIsInclusive)
  }

  #suspend(view: View, keys: LiveKeys, hasKey: boolean): void {
    this.isDone = !hasKey
    if (!hasKey) return
    this.#start = keys.entry.key.clone()
    this.#startIsInclusive = false
    this.#turn = ++lastTurn
    view.cursorUser = this.#turn
  }

  #item(entry: Entry): ScanItem {
    const { items, keyFormat, valueFormat } = this.#options
    const { key, tag } = entry
    const keyIsAscii = (tag & KEY_IS_ASCII) !== 0
    // A key cut from its block's text would keep the block's values alive, which a list of keys should not.
    if (items === 'keys') return decode(key, key.start, key.end, keyIsAscii, keyFormat)
    const value = entry.decodeInScan(key.end, entry.valueEnd, (tag & VALUE_IS_ASCII) !== 0, valueFormat)
    if (items === 'values') return value
    const decodedKey = entry.decodeInScan(key.start, key.end, keyIsAscii, keyFormat)
    return items === 'entries' ? pair(decodedKey, value) : [decodedKey, value, entry.expiresAt]
  }
}
