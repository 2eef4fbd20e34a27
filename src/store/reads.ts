import { invalidArgument, SkipstoneError } from '../base/errors.js'
import type { Encoded } from '../base/keys/entry.js'
import { type Selection, select } from '../base/keys/selection.js'
import type { Codec } from '../encodings/codec.js'
import { readKeys } from '../engine/read/background-reads.js'
import { Scan, type ScanItem, type ScanOptions } from '../engine/read/scan.js'
import { type Snapshot, SnapshotHold } from '../engine/read/snapshots.js'
import type { OpenEngine } from './handle.js'
import { type ItemSource, ScanIterator } from './range-iterator.js'
import type { Range, RangeIterator, Reads, StoreSnapshot } from './types.js'

/** A handle, with the encodings of one user of it. */
export interface Access<Key, Value> {
  readonly handle: OpenEngine
  readonly keys: Codec<Key>
  readonly values: Codec<Value>
}

/** The read calls, on the latest state or on a snapshot. */
export class StoreReads<Key, Value> implements Reads<Key, Value> {
  readonly #access: Access<Key, Value>
  readonly #hold: SnapshotHold | undefined

  /** Takes over the caller's hold on `snapshot`. */
  constructor(access: Access<Key, Value>, snapshot?: Snapshot) {
    this.#access = access
    this.#hold = snapshot && new SnapshotHold(snapshot, this, access.handle.holds)
  }

  get(key: Key): Value | undefined {
    const { handle, keys, values } = this.#access
    const encoded = keys.encode(key)
    const stored = handle.engine.reader.get(encoded, values.format, this.#snapshot, true)
    return stored === undefined ? undefined : values.decode(stored)
  }

  has(key: Key): boolean {
    const encoded = this.#access.keys.encode(key)
    return this.#access.handle.engine.reader.has(encoded, this.#snapshot, true)
  }

  getMany(keys: readonly Key[]): (Value | undefined)[] {
    if (!Array.isArray(keys)) throw invalidArgument('The keys', 'an array', keys)
    const { handle, values } = this.#access
    const encoded = Array.from(keys, (key) => this.#access.keys.encode(key))
    const { reader } = handle.engine
    return reader
      .atOneInstant(this.#snapshot, (snapshot) => encoded.map((key) => reader.get(key, values.format, snapshot, true)))
      .map((stored) => (stored === undefined ? undefined : values.decode(stored)))
  }

  async getManyAsync(keys: readonly Key[]): Promise<(Value | undefined)[]> {
    if (!Array.isArray(keys)) throw invalidArgument('The keys', 'an array', keys)
    const { handle, values } = this.#access
    const encoded = Array.from(keys, (key) => this.#access.keys.encode(key))
    const { reader } = handle.engine
    const found = await readKeys(reader, encoded, this.#snapshot, (key, at) => reader.get(key, values.format, at, true))
    return found.map((stored) => (stored === undefined ? undefined : values.decode(stored)))
  }

  entries(range?: Range<Key>): RangeIterator<[Key, Value]> {
    const { keys, values } = this.#access
    return this.#iterate(range, 'entries', (item) => {
      const pair = item as unknown[]
      pair[0] = keys.decode(pair[0] as Encoded)
      pair[1] = values.decode(pair[1] as Encoded)
      return pair as [Key, Value]
    })
  }

  keys(range?: Range<Key>): RangeIterator<Key> {
    return this.#iterate(range, 'keys', (item) => this.#access.keys.decode(item as Encoded))
  }

  values(range?: Range<Key>): RangeIterator<Value> {
    return this.#iterate(range, 'values', (item) => this.#access.values.decode(item as Encoded))
  }

  count(range?: Range<Key>): number {
    const selection = select(this.#access.keys, range)
    const scan = this.#scan(selection, 'keys')
    try {
      return scan.count(selection.limit)
    } finally {
      scan.close()
    }
  }

  protected openScan(options: ScanOptions): ItemSource {
    const { engine, holds } = this.#access.handle
    return new Scan(engine.reader, options, this.#snapshot, holds)
  }

  protected releaseSnapshot(): void {
    this.#hold?.release()
  }

  get #snapshot(): Snapshot | undefined {
    if (this.#hold === undefined) return undefined
    const { snapshot } = this.#hold
    if (snapshot === undefined) throw new SkipstoneError('LEVEL_SNAPSHOT_NOT_OPEN', 'The snapshot is closed')
    return snapshot
  }

  #iterate<Item>(
    range: Range<Key> | undefined,
    items: ScanOptions['items'],
    decode: (item: ScanItem) => Item,
  ): RangeIterator<Item> {
    const selection = select(this.#access.keys, range)
    return new ScanIterator(this.#access.handle, this.#scan(selection, items), selection.limit, decode)
  }

  #scan({ range, reverse }: Selection, items: ScanOptions['items']): ItemSource {
    const { keys, values } = this.#access
    const options = { range, reverse, items, keyFormat: keys.format, valueFormat: values.format, fillCache: true }
    return this.openScan(options)
  }
}

export class SnapshotReads<Key, Value> extends StoreReads<Key, Value> implements StoreSnapshot<Key, Value> {
  close(): void {
    this.releaseSnapshot()
  }

  [Symbol.dispose](): void {
    this.close()
  }
}
