import type { ByteBuffer } from '../../base/bytes/byte-buffer.js'
import { Slice } from '../../base/bytes/slice.js'
import {
  CLEAR,
  DELETE,
  decode,
  type Encoded,
  expiryBytes,
  expiryOf,
  type Format,
  KEY_IS_ASCII,
  VALUE_IS_ASCII,
} from '../../base/keys/entry.js'
import { NEVER } from '../../base/keys/expiry.js'
import { operationKey, operationKind, operationSize, operationTag } from '../../wal/batch.js'
import type { Change } from '../public-types.js'

/** Turns stored keys, or values, into what a watcher shows. A Codec is one. */
export interface Decoder<Data> {
  readonly format: Format
  decode(stored: Encoded): Data
}

export function decodeChanges<Key, Value>(
  operations: ByteBuffer,
  keys: Decoder<Key>,
  values: Decoder<Value>,
): Change<Key, Value>[] {
  const { view, length } = operations
  const changes: Change<Key, Value>[] = []
  for (let at = 0; at < length; at += operationSize(view, at)) {
    if (operationKind(view, at) !== CLEAR) changes.push(changeAt(operations, at, keys, values))
    else if (changes.at(-1)?.type !== 'reset') changes.push({ type: 'reset' })
  }
  return changes
}

function changeAt<Key, Value>(
  operations: ByteBuffer,
  at: number,
  keys: Decoder<Key>,
  values: Decoder<Value>,
): Change<Key, Value> {
  const { view } = operations
  const tag = operationTag(view, at)
  const { start, end: keyEnd } = operationKey(operations, at, new Slice())
  const key = read(operations, start, keyEnd, (tag & KEY_IS_ASCII) !== 0, keys)
  if (operationKind(view, at) === DELETE) return { type: 'del', key }
  const end = at + operationSize(view, at)
  const value = read(operations, keyEnd, end - expiryBytes(tag), (tag & VALUE_IS_ASCII) !== 0, values)
  const expiresAt = expiryOf(view, tag, end)
  return expiresAt === NEVER ? { type: 'put', key, value } : { type: 'put', key, value, expiresAt }
}

function read<Data>(source: ByteBuffer, start: number, end: number, isAscii: boolean, decoder: Decoder<Data>): Data {
  return decoder.decode(decode(source, start, end, isAscii, decoder.format) as Encoded)
}
