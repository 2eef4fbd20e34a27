import type { AbstractBatchOperation, AbstractSnapshot } from 'abstract-level'
import { SkipstoneError } from '../../base/errors.js'
import type { EntrySource } from '../../store/gateway/types.js'
import {
  type Datum,
  formatOf,
  isolate,
  type Limits,
  overLimit,
  type Request,
  type RequestFor,
  sizeOf,
  type Write,
} from '../wire/protocol.js'
import { HandleTable } from './handle-table.js'
import { type Database, KeySpace } from './key-space.js'
import type { Served } from './port-server.js'
import { ServedIterator } from './served-iterator.js'

/** A long `getMany` is read in slices, so that an answer too large is refused before all of it is in memory. */
const KEYS_PER_SLICE = 32

/** An abstract-level database or sublevel, as one client sees it. */
export class ServedLevel implements Served {
  readonly #db: Database
  readonly #keySpace: KeySpace
  readonly #limits: Limits
  readonly #handles: HandleTable<{ iterator: ServedIterator; snapshot: AbstractSnapshot }>

  constructor(db: Database, limits: Limits) {
    this.#db = db
    this.#keySpace = new KeySpace(db)
    this.#limits = limits
    this.#handles = new HandleTable(limits)
  }

  /** Each call reaches the database before its first `await`, so calls start in the order that they were made. */
  async run(request: Request): Promise<unknown> {
    // Ranges go to the root, which stays open when only the served sublevel has closed.
    if (request.method !== 'release' && (this.#db.status === 'closing' || this.#db.status === 'closed')) {
      throw new SkipstoneError('LEVEL_DATABASE_NOT_OPEN', 'The served database is not open')
    }
    if (needsStore(request)) throw onlyForStores()
    switch (request.method) {
      case 'hello':
        await this.#db.open({ passive: true })
        return this.#limits
      case 'get':
        return this.#get(request)
      case 'has':
        return this.#has(request)
      case 'write':
        return this.#write(request)
      case 'clear':
        return this.#clear(request)
      case 'snapshot':
        return this.#handles.add('snapshot', request.handle, () => this.#db.snapshot())
      case 'iterator':
        return this.#handles.add('iterator', request.handle, () => this.#iterator(request))
      case 'page':
        return this.#handles.get('iterator', request.handle).read(request.count, request.seek)
      case 'release':
        return this.#handles.release(request.handle)
      default:
        throw onlyForStores()
    }
  }

  releaseAll(): Promise<void> {
    return this.#handles.releaseAll()
  }

  #iterator(request: RequestFor<'iterator'>): ServedIterator {
    const { range, keys, values, valueFormat: valueEncoding } = request
    const space = this.#keySpace
    const options = { ...space.rootRange(range), keys, values, valueEncoding, snapshot: this.#snapshotOf(request) }
    const iterator = space.root.iterator<Datum | undefined, Datum | undefined>(options)
    const source: EntrySource = {
      next: () => iterator.next().then((entry) => entry && [entry[0] && space.servedKey(entry[0]), entry[1]]),
      seek: (key) => iterator.seek(space.rootKey(key), { keyEncoding: formatOf(key) }),
      close: () => iterator.close(),
    }
    return new ServedIterator(source, this.#limits.maxMessageBytes)
  }

  async #get(request: RequestFor<'get'>): Promise<(Datum | undefined)[]> {
    const { keys, keyFormat, valueFormat } = request
    const { maxMessageBytes } = this.#limits
    const given = this.#snapshotOf(request)
    const needsOwn = given === undefined && keys.length > KEYS_PER_SLICE && this.#db.supports.explicitSnapshots
    const own = needsOwn ? this.#db.snapshot() : undefined
    const options = { keyEncoding: keyFormat, valueEncoding: valueFormat, snapshot: given ?? own }
    const values: (Datum | undefined)[] = []
    let bytes = 0
    try {
      for (let start = 0; start < keys.length; start += KEYS_PER_SLICE) {
        for (const value of await this.#db.getMany<Datum, Datum>(keys.slice(start, start + KEYS_PER_SLICE), options)) {
          bytes += sizeOf(value)
          if (bytes > maxMessageBytes) throw overLimit('The answer', 'maxMessageBytes', maxMessageBytes)
          values.push(value && isolate(value))
        }
      }
      return values
    } finally {
      await own?.close()
    }
  }

  async #has(request: RequestFor<'has'>): Promise<boolean[]> {
    const snapshot = this.#snapshotOf(request)
    // abstract-level lets go of the snapshot before `hasMany` has finished, and the client may release it meanwhile.
    snapshot?.ref()
    try {
      return await this.#db.hasMany(request.keys, { keyEncoding: request.keyFormat, snapshot })
    } finally {
      snapshot?.unref()
    }
  }

  async #write({ writes, sync }: RequestFor<'write'>): Promise<void> {
    await this.#db.batch(writes.map(toOperation), { sync } as object)
  }

  async #clear(request: RequestFor<'clear'>): Promise<void> {
    const { range, limit, sync } = request
    const options = { limit, sync, snapshot: this.#snapshotOf(request) }
    await this.#keySpace.root.clear({ ...this.#keySpace.rootRange(range), ...options })
    if (this.#keySpace.root !== this.#db) {
      const { keyFormat, ...bounds } = range
      this.#db.emit('clear', { ...bounds, keyEncoding: keyFormat, ...options })
    }
  }

  #snapshotOf({ snapshot }: Request): AbstractSnapshot | undefined {
    return snapshot === undefined ? undefined : this.#handles.get('snapshot', snapshot)
  }
}

/** Whether it has a field that would send a write elsewhere, or widen a clear, if it were passed over. */
function needsStore(request: Request): boolean {
  if (request.collection !== undefined || request.transaction !== undefined) return true
  if (request.method === 'write') return request.writes.some((write) => write.length > 2)
  return 'range' in request && request.range.startsWith !== undefined
}

function onlyForStores(): SkipstoneError {
  return new SkipstoneError('LEVEL_NOT_SUPPORTED', 'That call needs a store, and an abstract-level database is served')
}

function toOperation([key, value]: Write): AbstractBatchOperation<Database, Datum, Datum> {
  const keyEncoding = formatOf(key)
  if (value === undefined) return { type: 'del', key, keyEncoding }
  return { type: 'put', key, value, keyEncoding, valueEncoding: formatOf(value) }
}
