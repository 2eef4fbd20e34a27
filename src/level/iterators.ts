import { AbstractIterator, AbstractKeyIterator, AbstractValueIterator } from 'abstract-level'
import { ONLY_RECORDS } from '../base/keys/holes.js'
import { copyKey } from '../base/keys/key-range.js'
import { KIB } from '../base/limits.js'
import { paced } from '../base/threads/event-loop.js'
import { asEncoded, formatOf } from '../encodings/codec.js'
import { BackgroundScan } from '../engine/read/background-reads.js'
import type { Reader } from '../engine/read/reader.js'
import { Scan, type ScanItem, type ScanOptions } from '../engine/read/scan.js'
import { type CallOptions, LevelSnapshot, selectionOf } from './call-options.js'
import { sizeOrDefault } from './open-options.js'

const HIGH_WATER_MARK_BYTES = 64 * KIB
const LONGEST_READ_AHEAD = 256

/** What we use of abstract-level's three iterator classes. */
type IteratorClass = new (db: object, options: object) => { readonly count: number; readonly limit: number }

function scanFor(reader: Reader, items: ScanOptions['items'], options: CallOptions): Scan {
  const { range, reverse } = selectionOf(options)
  const keyFormat = items === 'entries' && options.keys === false ? 'none' : formatOf(options.keyEncoding)
  const valueFormat = items === 'entries' && options.values === false ? 'none' : formatOf(options.valueEncoding)
  const fillCache = options.fillCache !== false
  return new Scan(
    reader,
    { range, holes: ONLY_RECORDS, reverse, items, keyFormat, valueFormat, fillCache },
    LevelSnapshot.of(options, reader),
  )
}

function aborted(): Error {
  return Object.assign(new Error('Operation has been aborted'), { name: 'AbortError', code: 'LEVEL_ABORTED' })
}

function iteratorOver(Base: IteratorClass, items: ScanOptions['items']) {
  return class extends Base {
    readonly #scan: Scan
    readonly #reads: BackgroundScan
    readonly #signal: AbortSignal | undefined
    readonly #maxBytes: number
    #ahead: ScanItem[] = []
    #index = 0
    /** Often only one entry is wanted after a seek, so read-ahead starts there and grows fourfold. */
    #readSize = 1

    constructor(db: object, reader: Reader, options: CallOptions) {
      // First, so that bad bounds leave no iterator attached to the database.
      const scan = scanFor(reader, items, options)
      super(db, options)
      this.#scan = scan
      this.#reads = new BackgroundScan(reader, scan, Boolean(options.reverse))
      this.#signal = options.signal ?? undefined
      this.#maxBytes = sizeOrDefault(options.highWaterMarkBytes, 0) ?? HIGH_WATER_MARK_BYTES
    }

    _next(): ScanItem | Promise<ScanItem> {
      if (this.#index < this.#ahead.length) return this.#deliver(this.#ahead[this.#index++], 0)
      const read = this.#reads.read(Math.min(this.#readSize, this.limit - this.count), this.#maxBytes)
      return Array.isArray(read) ? this.#firstOf(read) : read.then((items) => this.#firstOf(items))
    }

    _nextv(size: number): ScanItem[] | Promise<ScanItem[]> {
      const taken = this.#ahead.slice(this.#index, this.#index + size)
      this.#index += taken.length
      if (taken.length === size) return this.#deliver(taken, 0)
      const deliverWith = (read: ScanItem[]): ScanItem[] | Promise<ScanItem[]> =>
        this.#deliver(taken.length === 0 ? read : taken.concat(read), read.length + 1)
      const read = this.#reads.read(size - taken.length, this.#maxBytes)
      return Array.isArray(read) ? deliverWith(read) : read.then(deliverWith)
    }

    _seek(target: unknown): void {
      this.#scan.seek(copyKey(asEncoded(target, 'key')))
      this.#reads.forget()
      this.#ahead = []
      this.#index = 0
      this.#readSize = 1
    }

    async _close(): Promise<void> {
      this.#scan.close()
      this.#reads.forget()
      this.#ahead = []
    }

    #firstOf(items: ScanItem[]): ScanItem | Promise<ScanItem> {
      this.#ahead = items
      this.#index = Math.min(1, items.length)
      this.#readSize = Math.min(4 * this.#readSize, LONGEST_READ_AHEAD)
      return this.#deliver(items.at(0), items.length + 1)
    }

    /** The read is already done, but to its caller it is under way until it resolves, and can be aborted. */
    #deliver<Result>(result: Result, weight: number): Result | Promise<Result> {
      const signal = this.#signal
      if (signal === undefined) return paced(result, weight)
      return Promise.resolve(paced(result, weight)).then(() => (signal.aborted ? Promise.reject(aborted()) : result))
    }
  } as new (
    db: object,
    reader: Reader,
    options: CallOptions,
  ) => object
}

export const EntryIterator = iteratorOver(AbstractIterator as IteratorClass, 'entries')
export const KeyIterator = iteratorOver(AbstractKeyIterator as IteratorClass, 'keys')
export const ValueIterator = iteratorOver(AbstractValueIterator as IteratorClass, 'values')
