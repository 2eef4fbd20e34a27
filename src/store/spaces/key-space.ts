// The store's own keys, or those of one collection. Reads, writes and transactions are written once, over either.
import { Buffer } from 'node:buffer'
import type { Encoded } from '../../base/keys/entry.js'
import { type Hole, type Holes, ONLY_RECORDS } from '../../base/keys/holes.js'
import { intersection } from '../../base/keys/key-range.js'
import { type Selection, select } from '../../base/keys/selection.js'
import { isInSublevel, sublevelPrefix, sublevelRange } from '../../base/keys/sublevels.js'
import type { Codec } from '../../encodings/codec.js'
import { areSameNames, type EncodingNames, type GivenNames, settleNames } from '../../encodings/collection-encodings.js'
import type { Catalog } from '../../engine/catalog.js'
import type { Engine } from '../../engine/engine.js'
import type { Reader } from '../../engine/read/reader.js'
import type { Snapshot } from '../../engine/read/snapshots.js'
import type { Range } from '../types.js'
import { CollectionRider, type OwnRider, readRecord, refuseUnrecordedKeys, type WriteRider } from './riders.js'

export interface Codecs<Key, Value> {
  readonly keys: Codec<Key>
  readonly values: Codec<Value>
}

export type KeyCodec<Key> = Pick<Codec<Key>, 'format' | 'encode' | 'decode'>

/** How a space's keys and values are stored. */
export interface Coding<Key, Value> {
  /** To and from the whole stored key. */
  readonly keys: KeyCodec<Key>
  readonly values: Codec<Value>
  /** The encodings alone. */
  readonly codecs: Codecs<Key, Value>
  readonly names: EncodingNames
  /** Goes with every put and delete. */
  readonly rider: WriteRider
}

export interface SpaceSelection extends Selection {
  /** Whether the keys of collections are to be left out. */
  readonly skipsCollections: boolean
}

export interface KeySpace<Key, Value> {
  /** Undefined for the store's own keys. */
  readonly name: string | undefined
  /** Without a snapshot, as of now. It stays the same object for as long as the encodings do. */
  codingAt(snapshot: Snapshot | undefined): Coding<Key, Value>
  select(coding: Coding<Key, Value>, range: Range<Key> | undefined): SpaceSelection
}

/** What a walk of the selection leaves out. */
export function holesOf(catalog: Catalog, selection: SpaceSelection, snapshot: Snapshot | undefined): Holes {
  return selection.skipsCollections ? catalog.holesIn(selection.range, snapshot) : ONLY_RECORDS
}

export class OwnSpace<Key, Value> implements KeySpace<Key, Value> {
  readonly name = undefined
  readonly #coding: Coding<Key, Value>
  readonly #showsCollections: boolean

  /** Level's clients and exports see the keys of collections too. */
  constructor(codecs: Codecs<Key, Value>, rider: OwnRider, showsCollections = false) {
    this.#showsCollections = showsCollections
    this.#coding = { keys: codecs.keys, values: codecs.values, codecs, names: rider.names, rider }
  }

  codingAt(): Coding<Key, Value> {
    return this.#coding
  }

  select({ keys }: Coding<Key, Value>, userRange: Range<Key> | undefined): SpaceSelection {
    const { range, reverse, limit } = select(keys, userRange)
    const prefix = userRange?.prefix
    const seesAll = this.#showsCollections || (prefix !== undefined && isInSublevel(keys.encode(prefix)))
    return { range, reverse, limit, skipsCollections: !seesAll }
  }
}

/** An encoding that was not given follows the record, which another thread may make, drop and make again. */
export class CollectionSpace<Key, Value> implements KeySpace<Key, Value> {
  readonly name: string
  readonly range: Hole
  readonly #catalog: Catalog
  readonly #reader: Reader
  readonly #given: GivenNames
  readonly #areBothGiven: boolean
  readonly #codecsFor: (names: EncodingNames) => Codecs<Key, Value>
  #coding: Coding<Key, Value> | undefined
  /** When `#coding` was last found to be right. */
  #sequence = -1
  /** With no record, defaults are right only until a key appears, which no record has to tell of. */
  #restsOnEmptiness = false

  constructor(
    { catalog, reader }: Engine,
    name: string,
    given: GivenNames,
    codecsFor: (names: EncodingNames) => Codecs<Key, Value>,
  ) {
    this.name = name
    this.range = sublevelRange(name)
    this.#catalog = catalog
    this.#reader = reader
    this.#given = given
    this.#areBothGiven = given.keyEncoding !== undefined && given.valueEncoding !== undefined
    this.#codecsFor = codecsFor
  }

  codingAt(snapshot: Snapshot | undefined): Coding<Key, Value> {
    const isRight = this.#restsOnEmptiness
      ? this.#sequence === (snapshot ?? this.#catalog).sequence
      : this.#catalog.isAsAt(this.#sequence, snapshot)
    if (!isRight) this.#reader.atOneInstant(snapshot, (instant) => this.#settle(instant))
    return this.#coding as Coding<Key, Value>
  }

  select({ keys }: Coding<Key, Value>, userRange: Range<Key> | undefined): SpaceSelection {
    const { range, reverse, limit } = select(keys, userRange)
    return { range: intersection(range, this.range), reverse, limit, skipsCollections: false }
  }

  #settle(snapshot: Snapshot): void {
    const recorded = readRecord(this.#catalog, this.name, snapshot)
    const restsOnEmptiness = recorded === undefined && !this.#areBothGiven
    if (restsOnEmptiness) refuseUnrecordedKeys(this.#catalog, this.name, snapshot)
    // After a drop, it goes on with the encodings that it had.
    const names = settleNames(this.name, this.#given, recorded, this.#coding?.names)
    if (!areSameNames(names, this.#coding?.names)) {
      const codecs = this.#codecsFor(names)
      const keys = new PrefixedKeys(sublevelPrefix(this.name), codecs.keys)
      const rider = new CollectionRider(this.#catalog, this.name, names, this.#areBothGiven)
      this.#coding = { keys, values: codecs.values, codecs, names, rider }
    }
    this.#sequence = snapshot.sequence
    this.#restsOnEmptiness = restsOnEmptiness
  }
}

class PrefixedKeys<Key> implements KeyCodec<Key> {
  readonly format: 'utf8' | 'buffer'
  /** ASCII, so that it is as long in characters as in bytes. */
  readonly #prefix: string
  readonly #prefixBytes: Buffer
  readonly #keys: Codec<Key>

  constructor(prefix: string, keys: Codec<Key>) {
    this.format = keys.format === 'utf8' ? 'utf8' : 'buffer'
    this.#prefix = prefix
    this.#prefixBytes = Buffer.from(prefix)
    this.#keys = keys
  }

  encode(key: Key): Encoded {
    const encoded = this.#keys.encode(key)
    return typeof encoded === 'string' ? this.#prefix + encoded : Buffer.concat([this.#prefixBytes, encoded])
  }

  decode(stored: Encoded): Key {
    const { length } = this.#prefix
    return this.#keys.decode(typeof stored === 'string' ? stored.slice(length) : stored.subarray(length))
  }
}
