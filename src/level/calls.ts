// The reads and writes of abstract-level's private API, on an engine. Keys and values come encoded, but unchecked.
import type { Encoded } from '../base/keys/entry.js'
import { type ExpiryOptions, expiryFrom } from '../base/keys/expiry.js'
import { asEncoded, formatOf } from '../encodings/codec.js'
import type { Engine } from '../engine/engine.js'
import { type KeyRead, readKey, readKeys } from '../engine/read/background-reads.js'
import type { Reader } from '../engine/read/reader.js'
import { clearRange } from '../store/clear.js'
import type { Batch } from '../wal/batch.js'
import { type CallOptions, LevelSnapshot, selectionOf } from './call-options.js'
import { hasEmptyUpperBound, refuseForeignBounds } from './clear-options.js'
import type { OwnRecord } from './own-record.js'

export interface Operation extends ExpiryOptions {
  readonly type: string
  readonly key: unknown
  readonly value?: unknown
}

function getting(reader: Reader, options: CallOptions): KeyRead<Encoded | undefined> {
  const format = formatOf(options.valueEncoding)
  return (key, snapshot) => reader.get(key, format, snapshot, options.fillCache !== false)
}

function finding(reader: Reader, options: CallOptions): KeyRead<boolean> {
  return (key, snapshot) => reader.has(key, snapshot, options.fillCache !== false)
}

const encodedKeys = (keys: unknown[]): Encoded[] => keys.map((key) => asEncoded(key, 'key'))

export function getSync({ reader }: Engine, key: unknown, options: CallOptions): Encoded | undefined {
  return getting(reader, options)(asEncoded(key, 'key'), LevelSnapshot.of(options, reader))
}

export function get({ reader }: Engine, key: unknown, options: CallOptions): unknown {
  return readKey(reader, asEncoded(key, 'key'), LevelSnapshot.of(options, reader), getting(reader, options))
}

export function getMany({ reader }: Engine, keys: unknown[], options: CallOptions): Promise<(Encoded | undefined)[]> {
  return readKeys(reader, encodedKeys(keys), LevelSnapshot.of(options, reader), getting(reader, options))
}

export function has({ reader }: Engine, key: unknown, options: CallOptions): boolean | Promise<boolean> {
  return readKey(reader, asEncoded(key, 'key'), LevelSnapshot.of(options, reader), finding(reader, options))
}

export function hasMany({ reader }: Engine, keys: unknown[], options: CallOptions): Promise<boolean[]> {
  return readKeys(reader, encodedKeys(keys), LevelSnapshot.of(options, reader), finding(reader, options))
}

export function addPut(batch: Batch, record: OwnRecord, key: unknown, value: unknown, options: ExpiryOptions): void {
  const encodedKey = asEncoded(key, 'key')
  batch.put(encodedKey, asEncoded(value, 'value'), expiryFrom(options))
  record.notePut(batch, encodedKey)
}

export function put(
  { writes }: Engine,
  record: OwnRecord,
  key: unknown,
  value: unknown,
  options: CallOptions,
): Promise<void> {
  const batch = writes.newBatch()
  addPut(batch, record, key, value, options)
  return writes.write(batch, Boolean(options.sync))
}

export function del({ writes }: Engine, key: unknown, options: CallOptions): Promise<void> {
  const batch = writes.newBatch()
  batch.delete(asEncoded(key, 'key'))
  return writes.write(batch, Boolean(options.sync))
}

export function writeAll(
  { writes }: Engine,
  record: OwnRecord,
  operations: Operation[],
  options: CallOptions,
): Promise<void> {
  const batch = writes.newBatch()
  for (const operation of operations) {
    if (operation.type === 'put') addPut(batch, record, operation.key, operation.value, operation)
    else batch.delete(asEncoded(operation.key, 'key'))
  }
  return writes.write(batch, Boolean(options.sync))
}

export function clear(engine: Engine, options: CallOptions): Promise<void> {
  refuseForeignBounds(options)
  const selection = selectionOf(hasEmptyUpperBound(options) ? { limit: 0 } : options)
  return clearRange(engine, selection, {
    sync: Boolean(options.sync),
    snapshot: LevelSnapshot.of(options, engine.reader),
  })
}
