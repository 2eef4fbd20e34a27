// One entry as a line of JSON, shaped like an operation of level's `batch`:
//
//   {"key":"a","value":"text"}                               a string is stored as UTF-8
//   {"key":"a","value":{"x":1}}                              anything else is stored as its JSON text
//   {"key":"a","value":{"x":1},"valueEncoding":"msgpack"}    unless the line names an encoding
//   {"key":"/w==","keyEncoding":"base64","value":"text"}
//
// It may also have "expiresAt" and "collection". Where its encodings do not tell a new collection's, it has
// "collectionEncodings": ["<of keys>", "<of values>"].
import type { Buffer } from 'node:buffer'
import { Slice } from '../base/bytes/slice.js'
import { describe } from '../base/errors.js'
import { expiryFrom, NEVER } from '../base/keys/expiry.js'
import { sublevelNameOf, sublevelPrefix } from '../base/keys/sublevels.js'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES, MIB } from '../base/limits.js'
import { areSameNames, checkCollectionName, type EncodingNames } from '../encodings/collection-encodings.js'
import type { StoredEntry } from './byte-store.js'
import { base64Pieces, type Decoded, exactJson, readableJson } from './decode.js'
import { bytesOfJson, type Encoding, encodingNamed } from './encode.js'
import { badData } from './failure.js'
import { membersOf, parseJson } from './json-text.js'
import { namesFor, type Role } from './records.js'
import type { Subject } from './subject.js'
import { formatBytes } from './terminal/figures.js'

const FIELDS = ['key', 'value', 'keyEncoding', 'valueEncoding', 'collection', 'collectionEncodings', 'expiresAt']
const MAX_BYTES = { key: MAX_KEY_BYTES, value: MAX_VALUE_BYTES }
/** Escapes can make text six times longer, and it must still fit in a string. */
const MAX_DECODED_BYTES = 64 * MIB

interface Field {
  readonly encoding: Encoding
  readonly pieces: Iterable<string>
}

/** For `import` to read back exactly. With `mayImply`, text and JSON need no name. */
function exactField(role: Role, bytes: Buffer, decode: () => Decoded | undefined, mayImply: boolean): Field {
  const decoded = bytes.length <= MAX_DECODED_BYTES ? decode() : undefined
  const json = decoded && exactJson(decoded)
  if (decoded === undefined || json === undefined) return { encoding: 'base64', pieces: base64Field(role, bytes) }
  const isImplied = mayImply && decoded.as === (json.startsWith('"') ? 'utf8' : 'json')
  return {
    encoding: decoded.as as Encoding,
    pieces: [`"${role}":${json}${isImplied ? '' : `,"${role}Encoding":"${decoded.as}"`}`],
  }
}

/** The fields of an entry's line, each in pieces. */
export function exportedFields(subject: Subject, [storedKey, value, expiresAt]: StoredEntry): Iterable<string>[] {
  const name = sublevelNameOf(Slice.of(storedKey))
  const record = name === undefined ? undefined : subject.records.of(name)
  const inName = name === undefined ? storedKey : storedKey.subarray(sublevelPrefix(name).length)
  const seenKey = subject.collection === undefined ? storedKey : inName
  const decodeValue = () => subject.decodeValue(seenKey, value)
  const expiry = expiresAt === NEVER ? [] : [[`"expiresAt":${expiresAt}`]]
  if (record === undefined) {
    const key = exactField('key', storedKey, () => subject.decodeKey(storedKey), true)
    return [key.pieces, exactField('value', value, decodeValue, true).pieces, ...expiry]
  }
  const keyField = exactField('key', inName, () => subject.decodeKey(inName, record), record.keyEncoding === 'utf8')
  const valueField = exactField('value', value, decodeValue, false)
  const isTold = areSameNames(record, namesFor({ key: keyField.encoding, value: valueField.encoding }))
  const encodings = isTold
    ? []
    : [[`"collectionEncodings":${JSON.stringify([record.keyEncoding, record.valueEncoding])}`]]
  return [keyField.pieces, valueField.pieces, [`"collection":${JSON.stringify(name)}`], ...encodings, ...expiry]
}

/** A field for other programs to read, in pieces. */
export function readableField(role: Role, decoded: Decoded): Iterable<string> {
  const json = readableJson(decoded)
  return json === undefined ? base64Field(role, decoded.bytes) : [`"${role}":${json}`]
}

function* base64Field(role: Role, bytes: Buffer): Generator<string> {
  yield `"${role}":"`
  yield* base64Pieces(bytes)
  yield `","${role}Encoding":"base64"`
}

/** A key or a value, still as JSON. */
interface Source {
  readonly json: Buffer
  readonly named: Encoding | undefined
}

export interface EntryLine extends Readonly<Record<Role, Source>> {
  readonly collection: string | undefined
  readonly collectionEncodings: EncodingNames | undefined
  readonly expiresAt: number
}

/** Undefined for a blank line. */
export function parseLine(line: Buffer): EntryLine | undefined {
  const members = membersOf(line)
  if (members === undefined) return undefined
  for (const name of members.keys()) {
    if (!FIELDS.includes(name)) throw badData(`It cannot have ${describe(name)}. The fields are ${FIELDS.join(', ')}`)
  }
  const parsed = (name: string): unknown => {
    const text = members.get(name)?.toString()
    return text === undefined ? undefined : (parseJson(text) ?? text)
  }
  const sourceOf = (role: Role): Source => {
    const [json, named] = [members.get(role), parsed(`${role}Encoding`)]
    if (json === undefined) throw badData(`It has no "${role}"`)
    return {
      json,
      named: named === undefined ? undefined : encodingNamed(`${role}Encoding`, named, 'SKIPSTONE_BAD_DATA'),
    }
  }
  const isNull = (name: string): boolean => members.get(name)?.toString() === 'null'
  const collection = isNull('collection') ? undefined : parsed('collection')
  if (collection !== undefined) checkCollectionName(collection)
  return {
    key: sourceOf('key'),
    value: sourceOf('value'),
    collection,
    collectionEncodings: namesIn(parsed('collectionEncodings')),
    expiresAt: isNull('expiresAt') ? NEVER : expiryFrom({ expiresAt: parsed('expiresAt') as number | undefined }),
  }
}

function namesIn(pair: unknown): EncodingNames | undefined {
  if (pair === undefined) return undefined
  const isPair = Array.isArray(pair) && pair.length === 2 && pair.every((name) => typeof name === 'string')
  if (isPair) return { keyEncoding: pair[0], valueEncoding: pair[1] }
  throw badData(`collectionEncodings must be the names of two encodings, not ${describe(pair)}`)
}

export function bytesOfField(role: Role, json: Buffer, encoding: Encoding): Buffer {
  const bytes = bytesOfJson(`The ${role}`, json, encoding)
  if (bytes.length > MAX_BYTES[role]) throw badData(`The ${role} is longer than ${formatBytes(MAX_BYTES[role])}`)
  return bytes
}
