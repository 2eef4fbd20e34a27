import { invalidArgument, SkipstoneError } from '../../base/errors.js'
import { encodeRange } from '../../base/keys/user-range.js'
import type { Range } from '../../store/types.js'
import { Lease } from '../client/lease.js'
import { Pager } from '../client/pager.js'
import type { Datum, Entry, Request, ResultOf, Scope, Range as WireRange } from '../wire/protocol.js'
import { type Coding, type Space, send, spaceOf } from './space.js'
import type { RemoteCollection, RemoteRangeIterator, RemoteReads, RemoteStoreSnapshot } from './types.js'

/** A snapshot, or one run of a transaction. */
export interface Moment {
  /** Throws once it has ended. */
  readonly scope: Scope
  /** Gives a failed call its true reason. */
  explain<Result>(call: Promise<Result>): Promise<Result>
  /** For an iterator that ends with it. */
  adopt?(iterator: Lease): void
}

const NOW: Moment = { scope: {}, explain: (call) => call }
const forgotten = new FinalizationRegistry<Lease>((lease) => lease.release())

export function wireRange<Key>({ keys, keyFormat }: Coding<Key, unknown>, range: Range<Key> = {}): WireRange {
  const { prefix, limit, ...bounds } = encodeRange(keys, range)
  return { ...bounds, startsWith: prefix, keyFormat }
}

/** Checks all of a range but its bounds. */
export function limitOf<Key>(range: Range<Key> = {}): number {
  return encodeRange({ encode: () => '' }, range).limit
}

export const wireLimit = (limit: number): number => (Number.isFinite(limit) ? limit : -1)

/** The read calls of a client, a collection, a snapshot and a transaction. */
export class ClientReads<Key, Value> implements RemoteReads<Key, Value> {
  readonly #space: Space<Key, Value>
  readonly #moment: Moment

  constructor(space: Space<Key, Value>, moment = NOW) {
    this.#space = space
    this.#moment = moment
  }

  async get(key: Key): Promise<Value | undefined> {
    return (await this.getMany([key]))[0]
  }

  async has(key: Key): Promise<boolean> {
    const { answer } = this.#ask(key, (given, { keys, keyFormat }) => ({
      method: 'has' as const,
      keys: [keys.encode(given)],
      keyFormat,
    }))
    return (await answer)[0]
  }

  async expiresAt(key: Key): Promise<number | undefined> {
    return this.#ask(key, (given, { keys }) => ({ method: 'expiresAt' as const, key: keys.encode(given) })).answer
  }

  async getMany(keys: readonly Key[]): Promise<(Value | undefined)[]> {
    if (!Array.isArray(keys)) throw invalidArgument('The keys', 'an array', keys)
    const call = this.#ask(keys as Key[], (given, coding) => ({
      method: 'get' as const,
      keys: Array.from(given, (key) => coding.keys.encode(key)),
      keyFormat: coding.keyFormat,
      valueFormat: coding.valueFormat,
    }))
    return (await call.answer).map((stored) => (stored === undefined ? undefined : call.coding.values.decode(stored)))
  }

  getManyAsync(keys: readonly Key[]): Promise<(Value | undefined)[]> {
    return this.getMany(keys)
  }

  entries(range?: Range<Key>): RemoteRangeIterator<[Key, Value]> {
    return this.#iterate(range, { keys: true, values: true }, ([key, value], { keys, values }) => [
      keys.decode(key as Datum),
      values.decode(value as Datum),
    ])
  }

  keys(range?: Range<Key>): RemoteRangeIterator<Key> {
    return this.#iterate(range, { keys: true, values: false }, ([key], { keys }) => keys.decode(key as Datum))
  }

  values(range?: Range<Key>): RemoteRangeIterator<Value> {
    return this.#iterate(range, { keys: false, values: true }, ([, value], { values }) => values.decode(value as Datum))
  }

  async count(range?: Range<Key>): Promise<number> {
    const limit = wireLimit(limitOf(range))
    return this.#ask(range, (given, coding) => ({ method: 'count' as const, range: wireRange(coding, given), limit }))
      .answer
  }

  /** By the time of the answer, `coding` is what the request was made with. */
  #ask<Input, Sent extends Request>(
    input: Input,
    encode: (input: Input, coding: Coding<Key, Value>) => Sent,
  ): { readonly answer: Promise<ResultOf<Sent['method']>>; readonly coding: Coding<Key, Value> } {
    const space = this.#space
    let { coding } = space
    const answer = send([space as Space], this.#moment.scope, input, (given) => {
      coding = space.coding
      return { ...encode(given, coding), collection: coding.collection }
    })
    return {
      answer: this.#moment.explain(answer),
      get coding() {
        return coding
      },
    }
  }

  #iterate<Item>(
    range: Range<Key> | undefined,
    wanted: { keys: boolean; values: boolean },
    decode: (entry: Entry, coding: Coding<Key, Value>) => Item,
  ): RemoteRangeIterator<Item> {
    const limit = limitOf(range)
    let call: { readonly coding: Coding<Key, Value> }
    const open = (handle: number) => {
      const asked = this.#ask(range, (given, coding) => ({
        method: 'iterator' as const,
        handle,
        range: wireRange(coding, given),
        valueFormat: coding.valueFormat,
        ...wanted,
      }))
      call = asked
      return asked.answer
    }
    const lease = new Lease(this.#space.connection, open, { transaction: this.#moment.scope.transaction })
    this.#moment.adopt?.(lease)
    return new ClientIterator(lease, limit, (entry) => decode(entry, call.coding))
  }
}

class ClientIterator<Item> implements RemoteRangeIterator<Item> {
  #pager: Pager | undefined
  readonly #decode: (entry: Entry) => Item
  /** Calls of `next` are answered in turn. */
  #turning: Promise<void> | undefined

  constructor(lease: Lease, limit: number, decode: (entry: Entry) => Item) {
    this.#pager = new Pager(lease, limit)
    this.#decode = decode
    forgotten.register(this, lease)
  }

  async next(): Promise<IteratorResult<Item, undefined>> {
    try {
      while (this.#pager?.needsPage) {
        this.#turning ??= this.#pager.turnPage(1).finally(() => {
          this.#turning = undefined
        })
        await this.#turning
      }
      const entry = this.#pager?.take(1).at(0)
      if (entry !== undefined) return { value: this.#decode(entry), done: false }
    } catch (error) {
      // `for await` does not close an iterator that throws.
      this.close()
      throw error
    }
    return this.return()
  }

  async return(): Promise<IteratorResult<Item, undefined>> {
    this.close()
    return { value: undefined, done: true }
  }

  close(): void {
    this.#pager?.close()
    this.#pager = undefined
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  [Symbol.dispose](): void {
    this.close()
  }
}

/** Shared by a snapshot and all that `in` makes of it. If it is not closed, it ends when none of them is left. */
class SnapshotMoment implements Moment {
  readonly #lease: Lease
  #isOpen = true

  constructor({ connection }: Pick<Space, 'connection'>) {
    connection.checkOpen()
    this.#lease = new Lease(connection, (handle) => connection.call({ method: 'snapshot', handle }))
    forgotten.register(this, this.#lease)
  }

  get scope(): Scope {
    if (!this.#isOpen) throw new SkipstoneError('LEVEL_SNAPSHOT_NOT_OPEN', 'The snapshot is closed')
    return { snapshot: this.#lease.handle }
  }

  explain<Result>(call: Promise<Result>): Promise<Result> {
    return this.#lease.explain(call)
  }

  close(): void {
    this.#isOpen = false
    this.#lease.release()
  }
}

export class ClientSnapshot<Key, Value> extends ClientReads<Key, Value> implements RemoteStoreSnapshot<Key, Value> {
  readonly #space: Space<Key, Value>
  readonly #moment: SnapshotMoment

  constructor(space: Space<Key, Value>, moment = new SnapshotMoment(space)) {
    super(space, moment)
    this.#space = space
    this.#moment = moment
  }

  in<ItsKey, ItsValue>(collection: RemoteCollection<ItsKey, ItsValue>): RemoteStoreSnapshot<ItsKey, ItsValue> {
    const space = spaceOf<ItsKey, ItsValue>('The collection', collection, this.#space.connection)
    return new ClientSnapshot(space, this.#moment)
  }

  close(): void {
    this.#moment.close()
  }

  [Symbol.dispose](): void {
    this.close()
  }
}
