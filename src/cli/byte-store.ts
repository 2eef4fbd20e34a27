import type { Buffer } from 'node:buffer'
import { ONLY_RECORDS } from '../base/keys/holes.js'
import { MIB } from '../base/limits.js'
import { Codec } from '../encodings/codec.js'
import type { EncodingNames } from '../encodings/collection-encodings.js'
import { resolveEncoding } from '../encodings/encoding-option.js'
import type { Catalog } from '../engine/catalog.js'
import { Scan, type ScanItem } from '../engine/read/scan.js'
import type { Handle } from '../store/handle.js'
import { openHandle } from '../store/open.js'
import { ScanIterator } from '../store/range-iterator.js'
import { StoreReads } from '../store/reads.js'
import { CollectionSpace, type KeySpace, OwnSpace } from '../store/spaces/key-space.js'
import { erasing, readRecord, type WriteRider } from '../store/spaces/riders.js'
import { DirectStore } from '../store/store.js'
import type { Range, Reads } from '../store/types.js'
import type { Location } from './command.js'

const ACCESS_OPTIONS = { read: { readOnly: true }, change: { createIfMissing: false }, create: {} } as const
const BYTES = resolveEncoding('keyEncoding', 'buffer')
const CODECS = { keys: new Codec<Buffer>(BYTES, 'key'), values: new Codec<Buffer>(BYTES, 'value') }

export type StoredEntry = [storedKey: Buffer, value: Buffer, expiresAt: number]

/** With no value, a delete. */
export interface StoredWrite {
  readonly storedKey: Buffer
  readonly value?: Buffer
  readonly expiresAt?: number
}

/** A store in bytes, whatever its encodings are. Its own writing calls are not for use: `write` minds the records. */
export class ByteStore extends DirectStore<Buffer, Buffer> {
  readonly #handle: Handle

  constructor(handle: Handle) {
    super(handle, CODECS)
    this.#handle = handle
  }

  get catalog(): Catalog {
    return this.#handle.engine.catalog
  }

  recordOf(name: string): EncodingNames | undefined {
    return readRecord(this.catalog, name)
  }

  /** Of a collection or a sublevel, or else the store's own. */
  readsOf(name: string | undefined): Reads<Buffer, Buffer> {
    return name === undefined ? this : new StoreReads({ handle: this.#handle, space: this.#spaceOf(name) })
  }

  /** Without a name, these are the keys of collections too. */
  storedEntries(name: string | undefined, userRange: Range<Buffer>): ScanIterator<StoredEntry> {
    const handle = this.#handle
    const space = this.#spaceOf(name)
    const { range, reverse, limit } = space.select(space.codingAt(undefined), userRange)
    const formats = { items: 'entries-with-expiry', keyFormat: 'buffer', valueFormat: 'buffer' } as const
    const options = { range, holes: ONLY_RECORDS, reverse, ...formats, fillCache: false }
    const scan = new Scan(handle.engine.reader, options, undefined, handle.holds)
    return new ScanIterator(handle, scan, limit, (item: ScanItem) => item as StoredEntry)
  }

  compactIn(name: string | undefined, range: Range<Buffer>): Promise<void> {
    const space = this.#spaceOf(name)
    return this.#handle.engine.compact(space.select(space.codingAt(undefined), range).range)
  }

  countStored(name: string | undefined, range: Range<Buffer>): number {
    return new StoreReads({ handle: this.#handle, space: this.#spaceOf(name) }).count(range)
  }

  async write(writes: Iterable<StoredWrite>, riders: Iterable<WriteRider>, sync: boolean): Promise<void> {
    const queue = this.#handle.engine.writes
    const batch = queue.newBatch()
    for (const { storedKey, value, expiresAt } of writes) {
      if (value === undefined) batch.delete(CODECS.keys.encode(storedKey))
      else batch.put(CODECS.keys.encode(storedKey), value, expiresAt)
    }
    for (const rider of riders) rider.board(batch)
    await queue.write(batch, sync)
  }

  #spaceOf(name: string | undefined): KeySpace<Buffer, Buffer> {
    if (name === undefined) return new OwnSpace(CODECS, erasing(this.catalog), true)
    const names = this.recordOf(name) ?? { keyEncoding: BYTES.name, valueEncoding: BYTES.name }
    return new CollectionSpace(this.#handle.engine, name, names, () => CODECS)
  }
}

export async function openBytes({ directory, keyOption }: Location, access: keyof typeof ACCESS_OPTIONS) {
  // No command reads a block twice, so a large cache would only take memory.
  return new ByteStore(await openHandle(directory, { cacheSize: MIB, ...ACCESS_OPTIONS[access], ...keyOption }))
}

export async function withStore<Result>(
  location: Location,
  access: keyof typeof ACCESS_OPTIONS,
  work: (store: ByteStore) => Result | Promise<Result>,
): Promise<Result> {
  const store = await openBytes(location, access)
  try {
    return await work(store)
  } finally {
    await store.close()
  }
}
