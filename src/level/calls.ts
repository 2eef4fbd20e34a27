// The reads and writes of abstract-level's private API, on an engine. Keys and values come encoded, but unchecked.
import type { Encoded } from '../base/keys/entry.js'
import { asEncoded, formatOf } from '../encodings/codec.js'
import type { Engine } from '../engine/engine.js'
import { clearRange } from '../store/clear.js'
import { type CallOptions, LevelSnapshot, selectionOf } from './call-options.js'
import { hasEmptyUpperBound, refuseForeignBounds } from './clear-options.js'

export interface Operation {
  readonly type: string
  readonly key: unknown
  readonly value?: unknown
}

export function get({ reader }: Engine, key: unknown, options: CallOptions): Encoded | undefined {
  const snapshot = LevelSnapshot.of(options, reader)
  return reader.get(asEncoded(key, 'key'), formatOf(options.valueEncoding), snapshot, options.fillCache !== false)
}

export function getMany({ reader }: Engine, keys: unknown[], options: CallOptions): (Encoded | undefined)[] {
  const format = formatOf(options.valueEncoding)
  return reader.atOneInstant(LevelSnapshot.of(options, reader), (snapshot) =>
    keys.map((key) => reader.get(asEncoded(key, 'key'), format, snapshot, options.fillCache !== false)),
  )
}

export function has({ reader }: Engine, key: unknown, options: CallOptions): boolean {
  return reader.has(asEncoded(key, 'key'), LevelSnapshot.of(options, reader), options.fillCache !== false)
}

export function hasMany({ reader }: Engine, keys: unknown[], options: CallOptions): boolean[] {
  return reader.atOneInstant(LevelSnapshot.of(options, reader), (snapshot) =>
    keys.map((key) => reader.has(asEncoded(key, 'key'), snapshot, options.fillCache !== false)),
  )
}

export function put({ writes }: Engine, key: unknown, value: unknown, options: CallOptions): Promise<void> {
  const batch = writes.newBatch()
  batch.put(asEncoded(key, 'key'), asEncoded(value, 'value'))
  return writes.write(batch, Boolean(options.sync))
}

export function del({ writes }: Engine, key: unknown, options: CallOptions): Promise<void> {
  const batch = writes.newBatch()
  batch.delete(asEncoded(key, 'key'))
  return writes.write(batch, Boolean(options.sync))
}

export function writeAll({ writes }: Engine, operations: Operation[], options: CallOptions): Promise<void> {
  const batch = writes.newBatch()
  for (const { type, key, value } of operations) {
    if (type === 'put') batch.put(asEncoded(key, 'key'), asEncoded(value, 'value'))
    else batch.delete(asEncoded(key, 'key'))
  }
  return writes.write(batch, Boolean(options.sync))
}

export function clear(engine: Engine, options: CallOptions): Promise<void> {
  refuseForeignBounds(options)
  const selection = selectionOf(hasEmptyUpperBound(options) ? { limit: 0 } : options)
  return clearRange(engine, selection, LevelSnapshot.of(options, engine.reader), Boolean(options.sync))
}
