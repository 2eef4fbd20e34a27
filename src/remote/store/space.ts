// The encodings of the served keys, or of one collection. A collection's may have to be asked for, and yet its calls
// return at once and keep their order. So such a call takes its place in the line, and is encoded once they are known.
import { codeOf, invalidArgument, SkipstoneError } from '../../base/errors.js'
import { Codec, type Encoding, type Role } from '../../encodings/codec.js'
import {
  areSameNames,
  type EncodingNames,
  encodingFor,
  type GivenEncodings,
  type GivenNames,
  namesOf,
  settleNames,
} from '../../encodings/collection-encodings.js'
import type { Connection } from '../client/connection.js'
import type { CollectionName, Format, Request, ResultOf, Scope } from '../wire/protocol.js'

export class Coding<Key, Value> {
  readonly keys: Codec<Key>
  readonly values: Codec<Value>
  readonly keyFormat: Format
  readonly valueFormat: Format
  /** Undefined for the served keys. */
  readonly collection: (CollectionName & EncodingNames) | undefined

  constructor(encodingOf: (role: Role) => Encoding, collection?: CollectionName & EncodingNames) {
    const [keys, values] = [forPort(encodingOf('key')), forPort(encodingOf('value'))]
    this.keys = new Codec(keys, 'key')
    this.values = new Codec(values, 'value')
    this.keyFormat = keys.format as Format
    this.valueFormat = values.format as Format
    this.collection = collection
  }
}

/** A port gives text or a Uint8Array, never a Buffer. */
function forPort(encoding: Encoding): Encoding {
  return encoding.format === 'buffer' ? encoding.createViewTranscoder() : encoding
}

export interface Space<Key = unknown, Value = unknown> {
  readonly connection: Connection
  /** If it is not known, a guess. */
  readonly coding: Coding<Key, Value>
  readonly isKnown: boolean
  learn?(scope: Scope): Promise<void>
  forget?(): void
}

export class CollectionSpace<Key, Value> implements Space<Key, Value> {
  readonly connection: Connection
  readonly name: string
  readonly givenNames: GivenNames
  coding: Coding<Key, Value>
  readonly #given: GivenEncodings
  readonly #records: Map<string, EncodingNames>
  /** What `coding` was last settled by. */
  #record: EncodingNames | undefined
  /** By transaction. */
  readonly #questions = new Map<number | undefined, Promise<void>>()

  /** `records` has what this connection has learnt of them. */
  constructor(connection: Connection, name: string, given: GivenEncodings, records: Map<string, EncodingNames>) {
    this.connection = connection
    this.name = name
    this.givenNames = namesOf(given)
    this.#given = given
    this.#records = records
    this.coding = this.#codingFor(settleNames(name, this.givenNames, undefined))
    try {
      this.settle(records.get(name))
    } catch {
      // The record may have changed since. If not, the first call says what is wrong.
    }
  }

  get isKnown(): boolean {
    const { keyEncoding, valueEncoding } = this.#given
    if (keyEncoding !== undefined && valueEncoding !== undefined) return true
    return this.#record !== undefined && areSameNames(this.#record, this.#records.get(this.name))
  }

  /** Calls that are made before the answer share one question. A transaction's must not wait behind other calls. */
  learn({ transaction }: Scope): Promise<void> {
    const ask = async (): Promise<void> => {
      const question = this.connection.call({ method: 'encodings', name: this.name }, { transaction })
      const record = await question.finally(() => this.#questions.delete(transaction))
      if (record !== undefined) this.#records.set(this.name, record)
      this.settle(record)
    }
    const learnt = this.#questions.get(transaction) ?? ask()
    this.#questions.set(transaction, learnt)
    return learnt
  }

  forget(): void {
    this.#records.delete(this.name)
  }

  /** Throws if what was given contradicts the record. With none, it goes on with the encodings that it had. */
  settle(record: EncodingNames | undefined): void {
    const names = settleNames(this.name, this.givenNames, record, this.coding.collection)
    if (!areSameNames(names, this.coding.collection)) this.coding = this.#codingFor(names)
    this.#record = record
  }

  #codingFor(names: EncodingNames): Coding<Key, Value> {
    return new Coding((role) => encodingFor(this.name, role, this.#given, names), { ...names, name: this.name })
  }
}

/** Of every collection. Users' objects are looked up here, so nothing that merely looks like one will do. */
export const spacesOfCollections = new WeakMap<object, Space>()

export function spaceOf<Key, Value>(what: string, collection: unknown, connection: Connection): Space<Key, Value> {
  const space = spacesOfCollections.get(collection as object)
  if (space === undefined) throw invalidArgument(what, 'what collection() returned', collection)
  if (space.connection === connection) return space as Space<Key, Value>
  throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', `${what} belongs to another connection`)
}

/** Sends what `encode` makes of `input`, by the codings of `spaces`. If they are all known, it throws at once. */
export function send<Input, Sent extends Request>(
  spaces: readonly Space[],
  scope: Scope,
  input: Input,
  encode: (input: Input) => Sent,
): Promise<ResultOf<Sent['method']>> {
  const [{ connection }] = spaces
  connection.checkOpen()
  const request = spaces.every((space) => space.isKnown) ? encode(input) : encodeWhenKnown(spaces, scope, input, encode)
  const answer = connection.call(request, { ...scope, isDirect: true })
  answer.catch((error) => {
    // The collection has been dropped, and made anew.
    if (codeOf(error) === 'SKIPSTONE_ENCODING_MISMATCH') for (const space of spaces) space.forget?.()
  })
  return answer
}

/** The caller may change its objects meanwhile. So they are encoded now by the guess, and copied in case that is wrong. */
async function encodeWhenKnown<Input, Sent extends Request>(
  spaces: readonly Space[],
  scope: Scope,
  input: Input,
  encode: (input: Input) => Sent,
): Promise<Sent> {
  const guesses = spaces.map((space) => space.coding)
  const learnt = Promise.all(spaces.map((space) => (space.isKnown ? undefined : space.learn?.(scope))))
  const early = (async () => spaces[0].connection.copy(encode(input)))()
  const copy = (async () => copyOf(input, new Map()))()
  await Promise.allSettled([learnt, early, copy])
  await learnt
  return spaces.every((space, at) => space.coding === guesses[at]) ? early : encode(await copy)
}

/** As `structuredClone` for plain data, but an instance of any class stays itself, and so keeps its `toJSON`. */
function copyOf<Data>(data: Data, copies: Map<unknown, unknown>): Data {
  if (typeof data !== 'object' || data === null) return data
  if (copies.has(data)) return copies.get(data) as Data
  if (data instanceof Uint8Array) return Uint8Array.prototype.slice.call(data) as Data
  if (!Array.isArray(data) && Object.getPrototypeOf(data) !== Object.prototype) return data
  const copy = (Array.isArray(data) ? [...data] : { ...data }) as Record<string, unknown>
  copies.set(data, copy)
  for (const name of Object.keys(copy)) copy[name] = copyOf(copy[name], copies)
  return copy as Data
}
