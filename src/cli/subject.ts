import { Buffer } from 'node:buffer'
import { Slice } from '../base/bytes/slice.js'
import { isInSublevel, sublevelNameOf, sublevelPrefix } from '../base/keys/sublevels.js'
import type { EncodingNames } from '../encodings/collection-encodings.js'
import { OWN_RECORD } from '../engine/catalog.js'
import type { Range, Reads } from '../store/types.js'
import type { ByteStore } from './byte-store.js'
import { type CommandLine, rangeOf } from './command.js'
import { type Decoded, type Decoder, guessingDecoder, holdsMsgpack, keyDecoder, namedDecoder } from './decode.js'
import { bytesOfArgument, type Encoding } from './encode.js'
import { encodingOf, Records } from './records.js'

/** The keys that a command is about, the store's own or a collection's, and their encodings: a flag's, else a record's, else a guess. */
export class Subject {
  readonly records: Records
  readonly reads: Reads<Buffer, Buffer>
  readonly collection: string | undefined
  readonly #line: CommandLine
  readonly #prefix: Buffer
  /** By sublevel. */
  readonly #guesses = new Map<string | undefined, Decoder>()

  constructor(store: ByteStore, line: CommandLine) {
    const { collection } = line.flags
    this.records = new Records(store)
    this.reads = store.readsOf(collection)
    this.collection = collection
    this.#line = line
    this.#prefix = Buffer.from(collection === undefined ? '' : sublevelPrefix(collection))
  }

  get range(): Range<Buffer> {
    return rangeOf(this.#line.flags, (subject, text) => this.key(text, subject))
  }

  keyEncodingOf(text: string): Encoding {
    const { keyEncoding } = this.#line
    if (keyEncoding !== 'auto' || (this.collection === undefined && isInSublevel(text))) return keyEncoding
    return encodingOf(this.records.of(this.collection ?? OWN_RECORD), 'key')
  }

  key(text: string, subject = 'The key'): Buffer {
    return bytesOfArgument(subject, text, this.keyEncodingOf(text), this.#line.keyEncoding === 'auto')
  }

  stored(key: Buffer): Buffer {
    return this.collection === undefined ? key : Buffer.concat([this.#prefix, key])
  }

  recordFor(key: Buffer): EncodingNames | undefined {
    return this.collection === undefined ? this.records.ofStoredKey(key) : this.records.of(this.collection)
  }

  /** Undefined if it is not in the encoding of the flag. */
  decodeKey(key: Buffer, record = this.#sublevelOf(key) ? undefined : this.recordFor(key)): Decoded | undefined {
    const { keyEncoding } = this.#line
    const recorded = keyEncoding === 'auto' ? encodingOf(record, 'key') : 'auto'
    return (recorded === 'auto' ? undefined : namedDecoder(recorded)(key)) ?? keyDecoder(keyEncoding)(key)
  }

  /** A guess goes by the values around the first key that needs one. */
  decodeValue(key: Buffer, value: Buffer): Decoded | undefined {
    const record = this.recordFor(key)
    const { valueEncoding } = this.#line
    if (valueEncoding !== 'auto') return namedDecoder(valueEncoding)(value)
    const recorded = encodingOf(record, 'value')
    const decoded = recorded === 'auto' ? undefined : namedDecoder(recorded)(value)
    if (decoded !== undefined || record?.valueEncoding === 'utf8') return decoded ?? guessingDecoder(false)(value)
    const sublevel = this.#sublevelOf(key)
    const guess = this.#guesses.get(sublevel) ?? guessingDecoder(this.holdsMsgpack(key))
    this.#guesses.set(sublevel, guess)
    return guess(value)
  }

  /** A sublevel goes by its own values. */
  holdsMsgpack(key: Buffer): boolean {
    const name = this.#sublevelOf(key)
    return holdsMsgpack(this.reads, key, name === undefined ? undefined : Buffer.from(sublevelPrefix(name)))
  }

  #sublevelOf(key: Buffer): string | undefined {
    return this.collection === undefined ? sublevelNameOf(Slice.of(key)) : undefined
  }
}
