import { describe, invalidArgument, SkipstoneError } from '../../base/errors.js'
import { expiryFrom } from '../../base/keys/expiry.js'
import { MAX_KEY_BYTES } from '../../base/limits.js'
import {
  BOUNDS,
  type CollectionName,
  type CommonMethods,
  type Datum,
  type Format,
  isolate,
  MAX_PAGE_ENTRIES,
  overLimit,
  type Range,
  type Request,
  type StoreMethods,
  sizeOf,
  type Write,
  type WriteDetails,
} from './protocol.js'

/**
 * Builds a new request from the fields we know, each one checked, and all bytes copied. No object of the sender's
 * gets through, so nothing can ride along: not a `sublevel`, an encoding or a prototype.
 * The client parses its own requests too, which refuses a bad one early and frees the caller's buffers for reuse.
 */
export function parseRequest(untrusted: unknown, maxMessageBytes: number): Request {
  const fields = record('request', untrusted)
  const data = new DataParser(maxMessageBytes)
  const request: Request = parseMethod(fields, data)
  if (fields.isDirect !== undefined) request.isDirect = flag('isDirect', fields.isDirect)
  if (fields.collection !== undefined) {
    request.collection = collectionName(fields.collection)
    data.chargeForEachKey(request.collection.name.length)
  }
  if (fields.snapshot !== undefined) request.snapshot = integer('snapshot', fields.snapshot)
  if (fields.transaction !== undefined) request.transaction = integer('transaction', fields.transaction)
  return request
}

function parseMethod(fields: Record<string, unknown>, data: DataParser): CommonMethods | StoreMethods {
  const { method } = fields
  const handle = () => integer('handle', fields.handle)
  const limit = () => integer('limit', fields.limit, -1)
  const sync = () => flag('sync', fields.sync)
  const keyFormat = () => format('keyFormat', fields.keyFormat)
  const valueFormat = () => format('valueFormat', fields.valueFormat)

  switch (method) {
    case 'hello':
      return { method, version: integer('version', fields.version), probe: probe(fields.probe) }
    case 'get':
      return { method, keys: data.keys(fields.keys), keyFormat: keyFormat(), valueFormat: valueFormat() }
    case 'has':
      return { method, keys: data.keys(fields.keys), keyFormat: keyFormat() }
    case 'expiresAt':
      return { method, key: data.key(fields.key) }
    case 'count':
      return { method, range: data.range(fields.range), limit: limit() }
    case 'write':
      return { method, writes: data.writes(fields.writes), sync: sync() }
    case 'clear':
      return { method, range: data.range(fields.range), limit: limit(), sync: sync() }
    case 'iterator':
      return {
        method,
        handle: handle(),
        range: data.range(fields.range),
        keys: flag('keys', fields.keys),
        values: flag('values', fields.values),
        valueFormat: valueFormat(),
      }
    case 'page':
      return {
        method,
        handle: handle(),
        count: integer('count', fields.count, 1, MAX_PAGE_ENTRIES),
        seek: fields.seek === undefined ? undefined : data.key(fields.seek),
      }
    case 'watch':
      return { method, handle: handle(), range: data.range(fields.range) }
    case 'transaction':
      return { method, handle: handle(), sync: sync() }
    case 'collections':
      return { method }
    case 'encodings':
      return { method, name: text('name', fields.name) }
    case 'drop':
      return { method, sync: sync() }
    case 'snapshot':
    case 'changes':
    case 'begin':
    case 'commit':
    case 'release':
      return { method, handle: handle() }
    default:
      throw invalidArgument('method', 'one that serve() offers', method)
  }
}

/** Charges each key and value before copying it, since a small message can refer to one large array many times. */
class DataParser {
  readonly #maxBytes: number
  #bytes = 0
  #keyCount = 0

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes
  }

  /** A collection's name becomes part of each. */
  chargeForEachKey(bytes: number): void {
    this.#charge(bytes * this.#keyCount)
  }

  key(key: unknown): Datum {
    this.#keyCount++
    return this.#datum('LEVEL_INVALID_KEY', 'key', key)
  }

  keys(keys: unknown): Datum[] {
    return list('keys', keys, (key) => this.key(key))
  }

  writes(writes: unknown): Write[] {
    return list('writes', writes, (write) => {
      if (!Array.isArray(write)) throw invalidArgument('A write', 'an array', write)
      const key = this.key(write[0])
      const value = write[1] === undefined ? undefined : this.#datum('LEVEL_INVALID_VALUE', 'value', write[1])
      if (write[2] === undefined) return [key, value]
      const details = writeDetails(write[2])
      this.#charge(sizeOfName(details.collection))
      return [key, value, details]
    })
  }

  range(untrusted: unknown): Range {
    const fields = record('range', untrusted)
    const range: Range = { keyFormat: format('keyFormat', fields.keyFormat), reverse: flag('reverse', fields.reverse) }
    for (const bound of BOUNDS) {
      if (fields[bound] !== undefined) range[bound] = this.key(fields[bound])
    }
    if (fields.startsWith !== undefined) range.startsWith = this.key(fields.startsWith)
    return range
  }

  #datum(code: 'LEVEL_INVALID_KEY' | 'LEVEL_INVALID_VALUE', role: string, datum: unknown): Datum {
    if (typeof datum !== 'string' && !ArrayBuffer.isView(datum)) {
      throw new SkipstoneError(code, `A ${role} must encode to a string or to bytes, not ${describe(datum)}`)
    }
    this.#charge(sizeOf(datum))
    return isolate(datum)
  }

  #charge(bytes: number): void {
    this.#bytes += bytes
    if (this.#bytes > this.#maxBytes) throw overLimit('This call', 'maxMessageBytes', this.#maxBytes)
  }
}

export function record(name: string, value: unknown): Record<string, unknown> {
  if (typeof value === 'object' && value !== null) return value as Record<string, unknown>
  throw invalidArgument(name, 'an object', value)
}

export function flag(name: string, value: unknown): boolean {
  if (typeof value === 'boolean') return value
  throw invalidArgument(name, 'true or false', value)
}

export function integer(name: string, value: unknown, least = 0, most = Number.POSITIVE_INFINITY): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value
  const span = Number.isFinite(most) ? `from ${least} to ${most}` : `of ${least} or more`
  throw invalidArgument(name, `an integer ${span}`, value)
}

function text(name: string, value: unknown): string {
  if (typeof value === 'string' && value.length <= MAX_KEY_BYTES) return value
  throw invalidArgument(name, 'a string that is no longer than a key', value)
}

function collectionName(untrusted: unknown): CollectionName {
  const { name, keyEncoding, valueEncoding } = record('collection', untrusted)
  return {
    name: text('name', name),
    keyEncoding: keyEncoding === undefined ? undefined : text('keyEncoding', keyEncoding),
    valueEncoding: valueEncoding === undefined ? undefined : text('valueEncoding', valueEncoding),
  }
}

function sizeOfName({ name = '', keyEncoding = '', valueEncoding = '' }: Partial<CollectionName> = {}): number {
  return name.length + keyEncoding.length + valueEncoding.length
}

function writeDetails(untrusted: unknown): WriteDetails {
  const { collection, expiresAt } = record('The details of a write', untrusted)
  return {
    collection: collection === undefined ? undefined : collectionName(collection),
    expiresAt: expiresAt === undefined ? undefined : expiryFrom({ expiresAt: expiresAt as number }),
  }
}

/** A forked child's channel carries JSON unless told otherwise, and would turn bytes into objects. */
function probe(value: unknown): Uint8Array | undefined {
  if (value === undefined) return undefined
  if (ArrayBuffer.isView(value)) return new Uint8Array()
  const message = "The port does not carry bytes. Fork the child with the option serialization: 'advanced'"
  throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', message)
}

function format(name: string, value: unknown): Format {
  if (value === 'utf8' || value === 'view') return value
  throw invalidArgument(name, "'utf8' or 'view'", value)
}

function list<Item>(name: string, value: unknown, parseItem: (item: unknown) => Item): Item[] {
  if (!Array.isArray(value)) throw invalidArgument(name, 'an array', value)
  // Not `map`, which would pass over the holes of a sparse array, however many billions there are.
  return Array.from(value, parseItem)
}
