import { Buffer } from 'node:buffer'
import { compare, Slice } from '../base/bytes/slice.js'
import type { Encoded, Format } from '../base/keys/entry.js'
import { type KeyRange, successor } from '../base/keys/key-range.js'
import { Scan, type ScanItem, type ScanOptions } from '../engine/read/scan.js'
import type { Snapshot } from '../engine/read/snapshots.js'
import type { OpenEngine } from './handle.js'
import type { OwnWrite } from './own-writes.js'
import { type ItemSource, ScanIterator } from './range-iterator.js'

interface Found {
  readonly key: Slice
  readonly value: Encoded | undefined
}

/** Private bytes, as a read gives them to the user: a string, or a copy. */
export function handOut(bytes: Buffer, format: Format): Encoded {
  return format === 'utf8' ? bytes.toString() : Buffer.from(bytes)
}

/** A snapshot's range under a transaction's own writes. It gives one item at a time, to know how far its user got. */
export class TransactionScan implements ItemSource {
  isDone = false
  readonly #handle: OpenEngine
  readonly #options: ScanOptions
  readonly #scan: Scan
  readonly #stored: Iterator<Found, undefined>
  /** The next to come is last. */
  readonly #writes: OwnWrite[]
  #nextStored: Found | undefined
  #lastKey: Slice | undefined
  #reachedEnd = false

  /** `writes` are those within the range, in key order. */
  constructor(handle: OpenEngine, options: ScanOptions, snapshot: Snapshot, writes: OwnWrite[]) {
    const valueFormat = options.items === 'keys' ? 'none' : options.valueFormat
    const storedOptions = { ...options, items: 'entries', keyFormat: 'buffer', valueFormat } as const
    this.#handle = handle
    this.#options = options
    this.#scan = new Scan(handle.engine.reader, storedOptions, snapshot)
    this.#stored = new ScanIterator(handle, this.#scan, Number.POSITIVE_INFINITY, (item) => {
      const [key, value] = item as [Buffer, Encoded | undefined]
      return { key: Slice.of(key), value }
    })
    this.#writes = options.reverse ? writes : writes.reverse()
  }

  /** The part of the range that what was given out depends on. */
  get rangeRead(): KeyRange | undefined {
    const { range, reverse } = this.#options
    const lastKey = this.#lastKey
    if (this.#reachedEnd) return range
    if (lastKey === undefined) return undefined
    return reverse ? { lower: lastKey, upper: range.upper } : { lower: range.lower, upper: successor(lastKey) }
  }

  read(): ScanItem[] {
    const found = this.#advance()
    if (found === undefined) return []
    const { items, keyFormat } = this.#options
    if (items === 'values') return [found.value]
    const key = handOut(found.key.subarray(), keyFormat)
    return [items === 'keys' ? key : [key, found.value]]
  }

  count(limit: number): number {
    if (limit === Number.POSITIVE_INFINITY && this.#writes.length === 0) {
      this.#reachedEnd = true
      return this.#scan.count(limit)
    }
    let total = 0
    while (total < limit && this.#advance() !== undefined) total++
    return total
  }

  close(): void {
    this.isDone = true
    this.releaseSnapshot()
  }

  /** For the end of the transaction. Reading on then throws, where after `close` it would look like the range's end. */
  releaseSnapshot(): void {
    this.#scan.close()
  }

  #advance(): Found | undefined {
    this.#handle.checkOpen()
    const found = this.#merge()
    if (found !== undefined) this.#lastKey = found.key
    else this.#reachedEnd = true
    this.isDone = found === undefined
    return found
  }

  #merge(): Found | undefined {
    const { reverse, items, valueFormat } = this.#options
    for (;;) {
      this.#nextStored ??= this.#stored.next().value
      const stored = this.#nextStored
      const write = this.#writes.at(-1)
      const order = stored && write ? compare(stored.key, write.key) * (reverse ? -1 : 1) : 1
      if (write === undefined || order <= 0) this.#nextStored = undefined
      if (write === undefined || order < 0) return stored
      this.#writes.pop()
      if (write.value === undefined) continue
      return { key: write.key, value: items === 'keys' ? undefined : handOut(write.value, valueFormat) }
    }
  }
}
