import { invalidArgument, SkipstoneError } from '../base/errors.js'
import type { Encoded } from '../base/keys/entry.js'
import type { Holes } from '../base/keys/holes.js'
import { readKeys } from '../engine/read/background-reads.js'
import { Scan, type ScanItem, type ScanOptions } from '../engine/read/scan.js'
import { type Snapshot, SnapshotHold } from '../engine/read/snapshots.js'
import type { OpenEngine } from './handle.js'
import { type ItemSource, ScanIterator } from './range-iterator.js'
import { type Access, spaceOf } from './spaces/access.js'
import { type Coding, holesOf, type SpaceSelection } from './spaces/key-space.js'
import type { Collection, Range, RangeIterator, Reads, StoreSnapshot } from './types.js'

/** Where reads get their snapshot. Without one, they are of the latest state. */
interface Moment {
  readonly snapshot: Snapshot
}

interface Walk<Key, Value> {
  readonly coding: Coding<Key, Value>
  readonly scan: ItemSource
  readonly limit: number
}

/** The read calls of a store, a collection, a snapshot and a transaction. */
export class StoreReads<Key, Value> implements Reads<Key, Value> {
  readonly #access: Access<Key, Value>
  readonly #moment: Moment | undefined

  constructor(access: Access<Key, Value>, moment?: Moment) {
    this.#access = access
    this.#moment = moment
  }

  get(key: Key): Value | undefined {
    const { handle, space } = this.#access
    const { reader } = handle.engine
    const snapshot = this.#moment?.snapshot
    const coding = space.codingAt(snapshot)
    const stored = reader.get(coding.keys.encode(key), coding.values.format, snapshot, true)
    if (stored === undefined) return undefined
    // Meanwhile, another thread may have made the collection anew, with other encodings.
    return space.codingAt(snapshot) === coding ? coding.values.decode(stored) : this.get(key)
  }

  has(key: Key): boolean {
    const { handle, space } = this.#access
    const { reader } = handle.engine
    const snapshot = this.#moment?.snapshot
    return reader.has(space.codingAt(snapshot).keys.encode(key), snapshot, true)
  }

  expiresAt(key: Key): number | undefined {
    const { handle, space } = this.#access
    const { reader } = handle.engine
    const snapshot = this.#moment?.snapshot
    return reader.expiresAt(space.codingAt(snapshot).keys.encode(key), snapshot)
  }

  getMany(keys: readonly Key[]): (Value | undefined)[] {
    return this.#atOneInstant((coding, snapshot) => {
      const { reader } = this.#access.handle.engine
      const found = encodeAll(keys, coding).map((key) => reader.get(key, coding.values.format, snapshot, true))
      return decodeAll(found, coding)
    })
  }

  async getManyAsync(keys: readonly Key[]): Promise<(Value | undefined)[]> {
    return this.#atOneInstant(async (coding, snapshot) => {
      const { reader } = this.#access.handle.engine
      const { format } = coding.values
      const found = readKeys(reader, encodeAll(keys, coding), snapshot, (key, at) => reader.get(key, format, at, true))
      return decodeAll(await found, coding)
    })
  }

  entries(range?: Range<Key>): RangeIterator<[Key, Value]> {
    const walk = this.#walk(range, 'entries')
    const { keys, values } = walk.coding
    return this.#iterate(walk, (item) => {
      const pair = item as unknown[]
      pair[0] = keys.decode(pair[0] as Encoded)
      pair[1] = values.decode(pair[1] as Encoded)
      return pair as [Key, Value]
    })
  }

  keys(range?: Range<Key>): RangeIterator<Key> {
    const walk = this.#walk(range, 'keys')
    const { keys } = walk.coding
    return this.#iterate(walk, (item) => keys.decode(item as Encoded))
  }

  values(range?: Range<Key>): RangeIterator<Value> {
    const walk = this.#walk(range, 'values')
    const { values } = walk.coding
    return this.#iterate(walk, (item) => values.decode(item as Encoded))
  }

  count(range?: Range<Key>): number {
    const { scan, limit } = this.#walk(range, 'keys')
    try {
      return scan.count(limit)
    } finally {
      scan.close()
    }
  }

  protected holesOf(selection: SpaceSelection, snapshot: Snapshot): Holes {
    return holesOf(this.#access.handle.engine.catalog, selection, snapshot)
  }

  protected openScan(options: ScanOptions, snapshot: Snapshot): ItemSource {
    const { engine, holds } = this.#access.handle
    return new Scan(engine.reader, options, snapshot, holds)
  }

  /** The encodings are those of the instant that is read. */
  #atOneInstant<Result>(read: (coding: Coding<Key, Value>, snapshot: Snapshot) => Result): Result {
    const { handle, space } = this.#access
    const { reader } = handle.engine
    return reader.atOneInstant(this.#moment?.snapshot, (snapshot) => read(space.codingAt(snapshot), snapshot))
  }

  #walk(userRange: Range<Key> | undefined, items: ScanOptions['items']): Walk<Key, Value> {
    return this.#atOneInstant((coding, snapshot) => {
      const selection = this.#access.space.select(coding, userRange)
      const { range, reverse, limit } = selection
      const holes = this.holesOf(selection, snapshot)
      const keyFormat = coding.keys.format
      const valueFormat = coding.values.format
      const scan = this.openScan({ range, holes, reverse, items, keyFormat, valueFormat, fillCache: true }, snapshot)
      return { coding, scan, limit }
    })
  }

  #iterate<Item>({ scan, limit }: Walk<Key, Value>, decode: (item: ScanItem) => Item): RangeIterator<Item> {
    return new ScanIterator(this.#access.handle, scan, limit, decode)
  }
}

function encodeAll<Key, Value>(keys: readonly Key[], coding: Coding<Key, Value>): Encoded[] {
  if (!Array.isArray(keys)) throw invalidArgument('The keys', 'an array', keys)
  return Array.from(keys, (key) => coding.keys.encode(key))
}

function decodeAll<Key, Value>(found: (Encoded | undefined)[], { values }: Coding<Key, Value>): (Value | undefined)[] {
  return found.map((stored) => (stored === undefined ? undefined : values.decode(stored)))
}

/** Shared by a snapshot and all that `in` makes of it. If it is not closed, it ends when none of them is left. */
export class HeldMoment implements Moment {
  readonly #hold: SnapshotHold

  constructor({ engine, holds }: OpenEngine) {
    this.#hold = new SnapshotHold(engine.reader.takeSnapshot(), this, holds)
  }

  get snapshot(): Snapshot {
    const { snapshot } = this.#hold
    if (snapshot === undefined) throw new SkipstoneError('LEVEL_SNAPSHOT_NOT_OPEN', 'The snapshot is closed')
    return snapshot
  }

  close(): void {
    this.#hold.release()
  }
}

export class SnapshotReads<Key, Value> extends StoreReads<Key, Value> implements StoreSnapshot<Key, Value> {
  readonly #handle: OpenEngine
  readonly #moment: HeldMoment

  constructor(access: Access<Key, Value>, moment = new HeldMoment(access.handle)) {
    super(access, moment)
    this.#handle = access.handle
    this.#moment = moment
  }

  in<ItsKey, ItsValue>(collection: Collection<ItsKey, ItsValue>): StoreSnapshot<ItsKey, ItsValue> {
    const handle = this.#handle
    const space = spaceOf<ItsKey, ItsValue>('The collection', collection, handle)
    return new SnapshotReads({ handle, space }, this.#moment)
  }

  close(): void {
    this.#moment.close()
  }

  [Symbol.dispose](): void {
    this.close()
  }
}
