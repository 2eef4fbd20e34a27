// What a store's records of encodings mean for the command, and what the command's writes mean for them.
import type { Buffer } from 'node:buffer'
import { Slice } from '../base/bytes/slice.js'
import { sublevelNameOf } from '../base/keys/sublevels.js'
import { type EncodingNames, isBuiltIn, settleNames } from '../encodings/collection-encodings.js'
import { OWN_RECORD } from '../engine/catalog.js'
import { CollectionRider, erasing, OwnRider, refuseUnrecordedKeys, type WriteRider } from '../store/spaces/riders.js'
import type { ByteStore } from './byte-store.js'
import { ENCODINGS, type Encoding, STRUCTURED } from './encode.js'

export type Role = 'key' | 'value'
/** What a key and a value were typed in. */
export type Used = Readonly<Record<Role, Encoding>>

const ROLES = ['key', 'value'] as const

/** These only spell bytes out, and say nothing of what the bytes mean. */
const isSpelling = (encoding: Encoding): boolean => encoding === 'hex' || encoding === 'base64'

/** The command's encoding for a recorded one. Text, bytes and custom encodings are all typed as `auto` has it. */
export function encodingOf(record: EncodingNames | undefined, role: Role): Encoding {
  const name = record?.[`${role}Encoding`] as Encoding
  return name !== 'utf8' && ENCODINGS.includes(name) ? name : 'auto'
}

export const isCustom = (record: EncodingNames | undefined, role: Role): boolean =>
  record !== undefined && !isBuiltIn(record[`${role}Encoding`])

/** What a new collection is recorded with, if its first entry was typed in these. */
export function namesFor({ key, value }: Used): EncodingNames {
  const nameOf = (encoding: Encoding) => (encoding === 'auto' || isSpelling(encoding) ? undefined : encoding)
  return settleNames('', { keyEncoding: nameOf(key), valueEncoding: nameOf(value) }, undefined)
}

/** Whether an app that uses the recorded encodings can read the entry. */
export function agrees(record: EncodingNames, used: Used): boolean {
  return ROLES.every((role) => {
    const recorded = encodingOf(record, role)
    return isSpelling(used[role]) || used[role] === recorded || (recorded === 'auto' && !(used[role] in STRUCTURED))
  })
}

/** The records, as of the command's last write. No other process writes meanwhile. */
export class Records {
  readonly #store: ByteStore
  readonly #known = new Map<string, EncodingNames | undefined>()
  /** For the next write. */
  readonly #riders = new Map<string, WriteRider>()
  /** What the store's own entries that were noted so far agree with. */
  #ownSoFar: EncodingNames | undefined
  #hasNotedOwn = false

  constructor(store: ByteStore) {
    this.#store = store
  }

  of(name: string): EncodingNames | undefined {
    if (!this.#known.has(name)) this.#known.set(name, this.#store.recordOf(name))
    return this.#known.get(name)
  }

  /** The store's own record does not apply to a sublevel's keys. */
  ofStoredKey(storedKey: Buffer): EncodingNames | undefined {
    return this.of(sublevelNameOf(Slice.of(storedKey)) ?? OWN_RECORD)
  }

  /** For an entry in a collection. One with no record is given `names`, which must be sure if it has keys already. */
  noteIn(collection: string, names: EncodingNames, isSure: boolean): void {
    if (this.of(collection) !== undefined) return
    const { catalog } = this.#store
    if (!isSure) refuseUnrecordedKeys(catalog, collection)
    this.#known.set(collection, names)
    this.#riders.set(collection, new CollectionRider(catalog, collection, names, true))
  }

  /** For one of the store's own entries. With `mayRecord`, an empty store takes encodings that could not be guessed. */
  noteOwn(storedKey: Buffer, used: Used, mayRecord: boolean): void {
    if (sublevelNameOf(Slice.of(storedKey)) !== undefined) return
    const { catalog } = this.#store
    if (!this.#hasNotedOwn) {
      this.#ownSoFar = this.of(OWN_RECORD)
      // Bytes that were spelt out leave it open.
      this.#hasNotedOwn = this.#ownSoFar !== undefined || !isSpelling(used.value)
      if (this.#ownSoFar === undefined && mayRecord && used.value === 'msgpack') {
        this.#ownSoFar = namesFor(used)
        this.#riders.set(OWN_RECORD, new OwnRider(catalog, this.#ownSoFar))
      }
    }
    if (this.#ownSoFar === undefined || agrees(this.#ownSoFar, used)) return
    this.#ownSoFar = undefined
    this.#riders.set(OWN_RECORD, erasing(catalog))
  }

  /** For the write of the entries that were noted since the last call. */
  takeRiders(): WriteRider[] {
    const riders = [...this.#riders.values()]
    this.#riders.clear()
    return riders
  }
}
