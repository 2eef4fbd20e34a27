import { checkFields } from '../../base/arguments.js'
import { describe, SkipstoneError } from '../../base/errors.js'
import type { Encoding, Role } from '../../encodings/codec.js'
import {
  checkCollectionName,
  type EncodingNames,
  givenEncodings,
  isBuiltIn,
  recordedName,
} from '../../encodings/collection-encodings.js'
import { resolveEncoding } from '../../encodings/encoding-option.js'
import { checkRangeToClear, PUT_FIELDS, wantsSync } from '../../store/arguments.js'
import type {
  CollectionOptions,
  Range,
  StorePutOptions,
  Watcher,
  WatchOptions,
  WatchRange,
  WriteOptions,
} from '../../store/types.js'
import { Connection } from '../client/connection.js'
import type { Port } from '../wire/port.js'
import { sendOperations } from './operations.js'
import { ClientReads, ClientSnapshot, limitOf, wireLimit, wireRange } from './reads.js'
import { Coding, CollectionSpace, type Space, send, spacesOfCollections } from './space.js'
import { runTransaction } from './transaction.js'
import type * as Remote from './types.js'
import { watchRange } from './watch.js'

/** A client's watchers and transactions, which its close ends. */
type Open = Set<{ close(): void }>

class ClientWrites<Key, Value> extends ClientReads<Key, Value> implements Remote.RemoteWrites<Key, Value> {
  readonly #space: Space<Key, Value>
  readonly #open: Open

  constructor(space: Space<Key, Value>, open: Open) {
    super(space)
    this.#space = space
    this.#open = open
  }

  async put(key: Key, value: Value, options?: StorePutOptions): Promise<void> {
    const sync = wantsSync(options, PUT_FIELDS)
    await sendOperations(this.#space as Space, {}, [{ ...options, type: 'put', key, value }], sync)
  }

  delete(key: Key, options?: WriteOptions): Promise<void> {
    return this.batch([{ type: 'del', key }], options)
  }

  async batch(operations: readonly Remote.RemoteOperation<Key, Value>[], options?: WriteOptions): Promise<void> {
    await sendOperations(this.#space as Space, {}, operations, wantsSync(options))
  }

  async clear(range?: Range<Key>, options?: WriteOptions): Promise<void> {
    checkRangeToClear(range)
    const space = this.#space
    const settings = { method: 'clear' as const, limit: wireLimit(limitOf(range)), sync: wantsSync(options) }
    await send([space as Space], {}, range, (given) => ({
      ...settings,
      range: wireRange(space.coding, given),
      collection: space.coding.collection,
    }))
  }

  snapshot(): Remote.RemoteStoreSnapshot<Key, Value> {
    return new ClientSnapshot(this.#space)
  }

  watch(range?: WatchRange<Key>, options?: WatchOptions): Watcher<Key, Value> {
    return watchRange(this.#space, range, options, this.#open)
  }

  async transaction<Result>(
    body: (transaction: Remote.RemoteTransaction<Key, Value>) => Result | PromiseLike<Result>,
    options?: WriteOptions,
  ): Promise<Result> {
    return runTransaction(this.#space, body, wantsSync(options), this.#open)
  }
}

async function drop(space: Space, name: string | undefined, options: WriteOptions | undefined): Promise<void> {
  const collection = name === undefined ? undefined : { name }
  const dropped = space.connection.call({ method: 'drop', sync: wantsSync(options), collection })
  space.forget?.()
  await dropped
}

class ClientCollection<Key, Value> extends ClientWrites<Key, Value> implements Remote.RemoteCollection<Key, Value> {
  readonly #space: CollectionSpace<Key, Value>

  constructor(space: CollectionSpace<Key, Value>, open: Open) {
    super(space, open)
    this.#space = space
    spacesOfCollections.set(this, space as Space)
  }

  get name(): string {
    return this.#space.name
  }

  drop(options?: WriteOptions): Promise<void> {
    return drop(this.#space as Space, this.name, options)
  }
}

class Client<Key, Value> extends ClientWrites<Key, Value> implements Remote.RemoteStore<Key, Value> {
  readonly #connection: Connection
  readonly #open: Open
  readonly #records = new Map<string, EncodingNames>()
  #closed: Promise<void> | undefined

  constructor(space: Space<Key, Value>, open: Open = new Set()) {
    super(space, open)
    this.#connection = space.connection
    this.#open = open
  }

  collection<ItsKey = string, ItsValue = unknown>(
    name: string,
    options?: CollectionOptions<ItsKey, ItsValue>,
  ): Remote.RemoteCollection<ItsKey, ItsValue> {
    checkCollectionName(name)
    const space = new CollectionSpace<ItsKey, ItsValue>(this.#connection, name, givenEncodings(options), this.#records)
    return new ClientCollection(space, this.#open)
  }

  collections(): Promise<string[]> {
    return this.#connection.call({ method: 'collections' })
  }

  close(): Promise<void> {
    for (const each of this.#open) each.close()
    this.#closed ??= this.#connection.close()
    return this.#closed
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}

class ClientOfCollection<Key, Value> extends Client<Key, Value> implements Remote.RemoteCollection<Key, Value> {
  readonly name: string
  readonly #space: Space

  constructor(space: Space<Key, Value>, name: string) {
    super(space)
    this.name = name
    this.#space = space as Space
    spacesOfCollections.set(this, this.#space)
  }

  override collection(): never {
    throw new SkipstoneError('LEVEL_NOT_SUPPORTED', 'One collection is served, and collections do not nest')
  }

  drop(options?: WriteOptions): Promise<void> {
    return drop(this.#space, undefined, options)
  }
}

/** Resolves to a client of the store or the collection that `serve` was given the other end of `port` for. */
export async function connect<Key = string, Value = unknown>(
  port: Port,
  options: Remote.ConnectOptions<Key, Value> = {},
): Promise<Remote.RemoteStore<Key, Value>> {
  checkFields('The options', options, ['keyEncoding', 'valueEncoding', 'openTimeoutMs'])
  const connection = new Connection(port, options.openTimeoutMs)
  try {
    const { store } = await connection.greet()
    if (store === undefined) {
      const message = 'A level database is served. Use RemoteLevel, or serve a store, such as its db.store'
      throw new SkipstoneError('LEVEL_NOT_SUPPORTED', message)
    }
    const coding = new Coding<Key, Value>((role) => servedEncoding(role, store, options[`${role}Encoding`]))
    const space = { connection, coding, isKnown: true }
    return store.name === undefined ? new Client(space) : new ClientOfCollection(space, store.name)
  } catch (error) {
    await connection.close({ keepsPort: true })
    throw error
  }
}

function servedEncoding(role: Role, names: EncodingNames, given: unknown): Encoding {
  const option = `${role}Encoding` as const
  const name = names[option]
  if (given === undefined || given === null) {
    if (isBuiltIn(name)) return resolveEncoding(option, name)
    const message = `What is served has the custom ${option} ${describe(name)}. Pass it to connect() too`
    throw new SkipstoneError('LEVEL_ENCODING_NOT_FOUND', message)
  }
  const encoding = resolveEncoding(option, given)
  // Those with no name are numbered, by each process for itself.
  const [served, ours] = [name, recordedName(encoding)].map((each) => each.replace(/^anonymous-\d+$/, ''))
  if (served === ours) return encoding
  const message = `What is served has the ${option} ${describe(name)}, not ${describe(recordedName(encoding))}`
  throw new SkipstoneError('SKIPSTONE_ENCODING_MISMATCH', message)
}
