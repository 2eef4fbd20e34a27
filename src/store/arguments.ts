// Checks of what users pass to the direct API. An option of level's that would send a write elsewhere, or make it
// take in more, must not pass for its absence. A port's client runs these too, so they import nothing from Node.
import { checkFields, checkFlag } from '../base/arguments.js'
import { SkipstoneError } from '../base/errors.js'
import { EXPIRY_FIELDS } from '../base/keys/expiry.js'
import { areSameBytes } from '../encodings/binary.js'
import { Codec } from '../encodings/codec.js'
import { resolveEncoding } from '../encodings/encoding-option.js'
import type { Operation, WriteOptions } from './types.js'

const WRITE_FIELDS = ['sync']
export const PUT_FIELDS = [...WRITE_FIELDS, ...EXPIRY_FIELDS]

/** What level lets a single write carry. */
export interface LevelOptions {
  readonly sublevel?: unknown
  readonly keyEncoding?: unknown
  readonly valueEncoding?: unknown
}

export function wantsSync(options: WriteOptions | undefined, fields = WRITE_FIELDS): boolean {
  if (options === undefined) return false
  checkFields('The options', options, fields)
  return checkFlag('sync', options.sync, false)
}

/** A promise, a Map or a RegExp has no fields, and so would pass for the range of every key. */
export function checkRangeToClear(range: unknown): void {
  const type = Object.prototype.toString.call(range).slice('[object '.length, -1)
  if (typeof range !== 'object' || range === null || type === 'Object') return
  throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', `The range must be a plain object, not of the type ${type}`)
}

export function hasLevelOptions(options: unknown): options is LevelOptions {
  if (typeof options !== 'object' || options === null) return false
  const { sublevel, keyEncoding, valueEncoding }: LevelOptions = options
  return isSet(sublevel ?? keyEncoding ?? valueEncoding)
}

/** Throws unless level would write the same bytes under the same key. */
export function checkLevelOptions<Key, Value>(
  what: string,
  options: LevelOptions,
  write: Operation<Key, Value>,
  { keys, values }: { readonly keys: Codec<Key>; readonly values: Codec<Value> },
): void {
  if (isSet(options.sublevel)) throw refusal(what, 'a sublevel', 'A store has collections instead')
  checkEncoding(what, 'key', options.keyEncoding, keys, write.key)
  if (write.type === 'put') checkEncoding(what, 'value', options.valueEncoding, values, write.value)
}

function checkEncoding<Data>(what: string, role: 'key' | 'value', option: unknown, own: Codec<Data>, data: Data): void {
  if (!isSet(option)) return
  const wanted = new Codec(resolveEncoding(`${role}Encoding`, option), role).encode(data)
  if (areSameBytes(wanted, own.encode(data))) return
  throw refusal(what, `its own ${role}Encoding`, 'A store uses the one that it was opened with')
}

function isSet(option: unknown): boolean {
  return option !== undefined && option !== null
}

function refusal(what: string, option: string, reason: string): SkipstoneError {
  const message = `${what} cannot have ${option}. ${reason}: write through SkipstoneLevel instead`
  return new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', message)
}
