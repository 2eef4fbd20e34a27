import type { Buffer } from 'node:buffer'
import { compare, Slice } from '../../base/bytes/slice.js'
import type { Encoded, Format } from '../../base/keys/entry.js'
import { type Holes, isInHole, without } from '../../base/keys/holes.js'
import { intersection, type KeyRange, successor } from '../../base/keys/key-range.js'
import { ownCopy } from '../../encodings/binary.js'
import { Scan, type ScanItem, type ScanOptions } from '../../engine/read/scan.js'
import type { Snapshot } from '../../engine/read/snapshots.js'
import type { OpenEngine } from '../handle.js'
import { type ItemSource, ScanIterator } from '../range-iterator.js'
import type { OwnWrites } from './own-writes.js'
import type { FrozenWrites, OwnWrite } from './write-tree.js'

/** After each run of this many of its own deletes, a scan looks for a way to jump. Twice as many are worth remembering. */
const DELETES_BEFORE_JUMP = 8
const NO_KEY: KeyRange = { lower: new Slice(), upper: new Slice() }

interface Found {
  readonly key: Slice
  readonly value: Encoded | undefined
}

/** Private bytes, as a read gives them to the user: a string, or a copy that owns its whole ArrayBuffer. */
export function handOut(bytes: Buffer, format: Format): Encoded {
  return format === 'utf8' ? bytes.toString() : ownCopy(bytes, 0, bytes.length)
}

/** A walk of the snapshot and of the transaction's writes, side by side. */
class Merge {
  readonly scan: Scan
  readonly #reverse: boolean
  readonly #stored: Iterator<Found, undefined>
  readonly #writes: Iterator<OwnWrite, undefined>
  readonly #holes: Holes
  #nextStored: Found | undefined
  #nextWrite: OwnWrite | undefined

  constructor(handle: OpenEngine, options: ScanOptions, snapshot: Snapshot, writes: FrozenWrites) {
    const valueFormat = options.items === 'keys' ? 'none' : options.valueFormat
    const storedOptions = { ...options, items: 'entries', keyFormat: 'buffer', valueFormat } as const
    this.scan = new Scan(handle.engine.reader, storedOptions, snapshot)
    this.#reverse = options.reverse
    this.#stored = new ScanIterator(handle, this.scan, Number.POSITIVE_INFINITY, (item) => {
      const [key, value] = item as [Buffer, Encoded | undefined]
      return { key: Slice.of(key), value }
    })
    this.#writes = writes(options.range, options.reverse)
    this.#holes = options.holes
    this.#nextWrite = this.#followingWrite()
  }

  get hasWrites(): boolean {
    return this.#nextWrite !== undefined
  }

  /** The next write, if no stored key comes before it. It passes the stored key that the write replaces. */
  takeWrite(): OwnWrite | undefined {
    this.#nextStored ??= this.#stored.next().value
    const write = this.#nextWrite
    if (write === undefined) return undefined
    const order =
      this.#nextStored === undefined ? 1 : compare(this.#nextStored.key, write.key) * (this.#reverse ? -1 : 1)
    if (order < 0) return undefined
    if (order === 0) this.#nextStored = undefined
    this.#nextWrite = this.#followingWrite()
    return write
  }

  /** For when `takeWrite` has given nothing. */
  takeStored(): Found | undefined {
    const stored = this.#nextStored
    this.#nextStored = undefined
    return stored
  }

  #followingWrite(): OwnWrite | undefined {
    for (;;) {
      const write = this.#writes.next().value
      if (write === undefined || !isInHole(this.#holes, write.key)) return write
    }
  }
}

/** A snapshot's range under a transaction's own writes. It gives one item at a time, to know how far its user got. */
export class TransactionScan implements ItemSource {
  isDone = false
  readonly #options: ScanOptions
  readonly #handle: OpenEngine
  readonly #writes: OwnWrites
  /** The scan shows only the writes that came before it. */
  readonly #writeCount: number
  readonly #mergeOf: (range: KeyRange) => Merge
  #merge: Merge
  #lastKey: Slice | undefined
  #reachedEnd = false

  constructor(handle: OpenEngine, options: ScanOptions, snapshot: Snapshot, writes: OwnWrites) {
    const frozen = writes.freeze()
    this.#handle = handle
    this.#options = options
    this.#writes = writes
    this.#writeCount = writes.count
    this.#mergeOf = (range) => new Merge(handle, { ...options, range }, snapshot, frozen)
    this.#merge = this.#mergeOf(options.range)
  }

  /** The parts of the range that what was given out depends on. */
  get rangesRead(): KeyRange[] {
    const { range, holes, reverse } = this.#options
    const lastKey = this.#lastKey
    if (this.#reachedEnd) return without(range, holes)
    if (lastKey === undefined) return []
    const read = reverse ? { lower: lastKey, upper: range.upper } : { lower: range.lower, upper: successor(lastKey) }
    return without(read, holes)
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
    if (limit === Number.POSITIVE_INFINITY && !this.#merge.hasWrites) {
      this.#reachedEnd = true
      return this.#merge.scan.count(limit)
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
    this.#merge.scan.close()
  }

  #advance(): Found | undefined {
    this.#handle.checkOpen()
    const found = this.#nextLive()
    if (found !== undefined) this.#lastKey = found.key
    else this.#reachedEnd = true
    this.isDone = found === undefined
    return found
  }

  #nextLive(): Found | undefined {
    const { items, valueFormat } = this.#options
    // The spans are true of all the writes so far, and may not be of fewer.
    const mayUseSpans = this.#writeCount === this.#writes.count
    let write = this.#merge.takeWrite()
    const firstKey = write?.key
    let deletes = 0
    for (; write !== undefined && write.value === undefined; write = this.#merge.takeWrite()) {
      if (++deletes % DELETES_BEFORE_JUMP === 0 && mayUseSpans) this.#jumpFrom(write.key)
    }
    const found =
      write?.value === undefined
        ? this.#merge.takeStored()
        : { key: write.key, value: items === 'keys' ? undefined : handOut(write.value, valueFormat) }
    if (mayUseSpans && deletes >= 2 * DELETES_BEFORE_JUMP) this.#remember(firstKey as Slice, found?.key)
    return found
  }

  #jumpFrom(key: Slice): void {
    const span = this.#writes.emptySpans.around(key)
    if (span === undefined) return
    const { range, reverse } = this.#options
    const after = span.upper === undefined ? NO_KEY : { lower: span.upper, upper: undefined }
    this.#merge.scan.close()
    this.#merge = this.#mergeOf(intersection(range, reverse ? { lower: range.lower, upper: span.lower } : after))
  }

  #remember(firstDeleted: Slice, liveKey: Slice | undefined): void {
    const { range, holes, reverse } = this.#options
    const span = reverse
      ? { lower: liveKey === undefined ? range.lower : successor(liveKey), upper: successor(firstDeleted) }
      : { lower: firstDeleted, upper: liveKey ?? range.upper }
    for (const part of without(span, holes)) this.#writes.emptySpans.add(part)
  }
}
