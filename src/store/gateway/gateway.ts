import { SkipstoneError } from '../../base/errors.js'
import type { Encoded } from '../../base/keys/entry.js'
import { NEVER } from '../../base/keys/expiry.js'
import { RECORD_KEYS } from '../../base/keys/holes.js'
import { isInSublevel } from '../../base/keys/sublevels.js'
import type { UserRange } from '../../base/keys/user-range.js'
import { Codec, type Role } from '../../encodings/codec.js'
import { checkCollectionName, type EncodingNames } from '../../encodings/collection-encodings.js'
import { levelEncoding } from '../../encodings/level-encodings.js'
import { clearSpace, dropCollection } from '../clear.js'
import type { Handle } from '../handle.js'
import { HeldMoment } from '../reads.js'
import type { Access } from '../spaces/access.js'
import { type Codecs, CollectionSpace, type KeySpace, OwnSpace } from '../spaces/key-space.js'
import { erasing, type OwnRider, readRecord, refuseUnrecordedKeys } from '../spaces/riders.js'
import { TransactionRun } from '../transactions/transaction-run.js'
import { SpaceChanges } from '../watch.js'
import { BackgroundKeys, bringIntoMemory } from './background-keys.js'
import type { ByteFormat, ByteWatcher, ByteWrite, EntrySource, Gateway, Moment, Target } from './types.js'

const same = (data: unknown): unknown => data
const AS_IT_IS = {
  utf8: levelEncoding({ name: 'encoded', format: 'utf8', encode: same, decode: same }),
  view: levelEncoding({ name: 'encoded', format: 'view', encode: same, decode: same }),
}

function byteCodecs({ keyFormat, valueFormat }: Target): Codecs<Encoded, Encoded> {
  const codec = (role: Role, format: ByteFormat = 'view') => new Codec<Encoded>(AS_IT_IS[format], role)
  return { keys: codec('key', keyFormat), values: codec('value', valueFormat) }
}

export class StoreGateway implements Gateway {
  readonly #handle: Handle
  readonly #served: KeySpace<unknown, unknown>
  /** As clients are told them. */
  #names: EncodingNames | undefined
  #erasing: OwnRider | undefined

  constructor({ handle, space }: Access<unknown, unknown, Handle>) {
    handle.checkOpen()
    this.#handle = handle
    this.#served = space
  }

  async describe(): Promise<EncodingNames & { name?: string }> {
    // Calls consult the records as they start, where they cannot wait.
    await bringIntoMemory(this.#handle, RECORD_KEYS)
    return this.#description
  }

  onClose(listener: () => void): () => void {
    const { holds } = this.#handle
    const hold = { release: listener }
    holds.add(hold)
    return () => holds.delete(hold)
  }

  collections(): string[] {
    this.#checkIsStore()
    return [...this.#handle.engine.catalog.names()]
  }

  encodingsOf(name: string): EncodingNames | undefined {
    this.#checkIsStore()
    checkCollectionName(name)
    const { catalog, reader } = this.#handle.engine
    return reader.atOneInstant(undefined, (snapshot) => {
      const names = readRecord(catalog, name, snapshot)
      if (names === undefined) refuseUnrecordedKeys(catalog, name, snapshot)
      return names
    })
  }

  get(target: Target, keys: Encoded[], inspect: (value: Encoded | undefined) => void) {
    return this.#read(target, (reads) => reads.get(keys, inspect))
  }

  async has(target: Target, keys: Encoded[]): Promise<boolean[]> {
    return (await this.#read(target, (reads) => reads.expiresAt(keys))).map((time) => time !== undefined)
  }

  async expiresAt(target: Target, key: Encoded): Promise<number | undefined> {
    return (await this.#read(target, (reads) => reads.expiresAt([key])))[0]
  }

  count(target: Target, range: UserRange<Encoded>): Promise<number> {
    return this.#read(target, (reads) => reads.count(range))
  }

  entries(target: Target, range: UserRange<Encoded>, wanted: { keys: boolean; values: boolean }): EntrySource {
    return this.#read(target, (reads) => reads.entries(range, wanted))
  }

  watch(target: Target, range: UserRange<Encoded>): ByteWatcher {
    const source = new SpaceChanges(this.#accessTo(target), range)
    return {
      async next() {
        const changes = await source.next()
        return changes && { changes, encodings: source.coding.names }
      },
      close: () => source.release(),
    }
  }

  snapshot(): Moment {
    return new HeldMoment(this.#handle)
  }

  async write(target: Target, writes: readonly ByteWrite[], sync: boolean): Promise<void> {
    const run = target.at instanceof TransactionRun ? target.at : undefined
    const batch = run?.attempt.batch ?? this.#handle.engine.writes.newBatch()
    const spaces = new Map<string | undefined, KeySpace<Encoded, Encoded>>()
    for (const [key, value, { collection = target.collection, expiresAt = NEVER } = {}] of writes) {
      const id = collection && JSON.stringify(collection)
      const space = spaces.get(id) ?? this.#accessTo({ ...target, collection }).space
      spaces.set(id, space)
      const { keys, rider } = space.codingAt(run?.attempt.snapshot)
      const storedKey = keys.encode(key)
      if (run !== undefined) {
        if (value === undefined) run.delete(storedKey, rider)
        else run.put(storedKey, value, expiresAt, rider)
        continue
      }
      if (value === undefined) batch.delete(storedKey)
      else batch.put(storedKey, value, expiresAt)
      if (rider === this.#erasing && (value === undefined || isInSublevel(storedKey))) continue
      rider.checkCompany(batch)
      rider.board(batch)
    }
    if (run === undefined) await this.#handle.engine.writes.write(batch, sync)
  }

  async clear(target: Target, range: UserRange<Encoded>, sync: boolean): Promise<void> {
    const snapshot = (target.at as HeldMoment | undefined)?.snapshot
    await clearSpace(this.#accessTo(target), range, { sync, snapshot })
  }

  async drop(target: Target, sync: boolean): Promise<void> {
    const { name } = this.#accessTo(target).space
    if (name === undefined) throw new SkipstoneError('LEVEL_NOT_SUPPORTED', 'Only a collection can be dropped')
    await dropCollection(this.#handle.engine, name, sync)
  }

  async transaction(body: (run: Moment) => Promise<void>, options: { sync: boolean; maxTurnMs: number }) {
    await this.#handle.transactions.track(TransactionRun.untilCommitted(this.#handle, body, options))
  }

  get #description(): EncodingNames & { name?: string } {
    const { name } = this.#served
    this.#names ??= this.#served.codingAt(undefined).names
    return name === undefined ? this.#names : { ...this.#names, name }
  }

  #read<Result>(target: Target, read: (reads: BackgroundKeys) => Result): Result {
    const { handle, space } = this.#accessTo(target)
    const { at } = target
    if (at instanceof TransactionRun) {
      at.checkOpen()
      return read(new BackgroundKeys(handle, space, at.attempt.snapshot, at))
    }
    return handle.engine.reader.atOneInstant((at as HeldMoment | undefined)?.snapshot, (snapshot) =>
      read(new BackgroundKeys(handle, space, snapshot)),
    )
  }

  #accessTo(target: Target): Access<Encoded, Encoded, Handle> {
    const handle = this.#handle
    const { engine } = handle
    if (target.collection !== undefined) this.#checkIsStore()
    const { name, ...given } = target.collection ?? this.#description
    if (name !== undefined) {
      checkCollectionName(name)
      return { handle, space: new CollectionSpace(engine, name, given, () => byteCodecs(target)) }
    }
    this.#erasing ??= erasing(engine.catalog)
    const rider = target.isDirect ? (this.#served.codingAt(undefined).rider as OwnRider) : this.#erasing
    return { handle, space: new OwnSpace(byteCodecs(target), rider, !target.isDirect) }
  }

  #checkIsStore(): void {
    if (this.#served.name === undefined) return
    throw new SkipstoneError('LEVEL_NOT_SUPPORTED', 'One collection is served, and collections do not nest')
  }
}
