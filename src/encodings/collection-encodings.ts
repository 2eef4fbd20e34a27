// Which encodings a collection uses, from those that were given and those that were recorded.
// A port's client runs this too, so it imports nothing from Node.
import { checkFields } from '../base/arguments.js'
import { describe, invalidArgument, SkipstoneError } from '../base/errors.js'
import { KIB } from '../base/limits.js'
import type { Role } from './codec.js'
import { resolveEncoding } from './encoding-option.js'
import { OWN_ENCODINGS } from './encodings.js'
import type { Encoding } from './level-encodings.js'

export interface EncodingNames {
  readonly keyEncoding: string
  readonly valueEncoding: string
}
type Given<Each> = { readonly [Option in keyof EncodingNames]?: Each | undefined }
export type GivenEncodings = Given<Encoding>
export type GivenNames = Given<string>

const OPTIONS = ['keyEncoding', 'valueEncoding'] as const
const DEFAULTS: EncodingNames = { keyEncoding: 'utf8', valueEncoding: 'msgpack' }
const MOST_NAME_BYTES = 64 * KIB
const NAME = /^[#-~]+$/

export function checkCollectionName(name: unknown): asserts name is string {
  if (typeof name === 'string' && name.length > MOST_NAME_BYTES)
    throw invalidArgument("A collection's name", 'at most 64 KiB long', name)
  if (typeof name === 'string' && NAME.test(name)) return
  throw invalidArgument("A collection's name", 'one or more characters from # to ~, which leaves out spaces', name)
}

export function givenEncodings(options: Given<unknown> = {}): GivenEncodings {
  checkFields('The options', options, OPTIONS)
  const [keyEncoding, valueEncoding] = OPTIONS.map((option) => {
    if (options[option] === undefined || options[option] === null) return undefined
    const encoding = resolveEncoding(option, options[option])
    if (!/^anonymous-\d+$/.test(encoding.name)) return encoding
    const message = `A collection's own ${option} must have a name, by which it is recorded`
    throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', message)
  })
  return { keyEncoding, valueEncoding }
}

/** level adds the format to the name of an encoding that it has adapted to one. */
export function recordedName({ name }: Pick<Encoding, 'name'>): string {
  return name.replace(/\+(utf8|buffer|view)$/, '')
}

export function namesOf({ keyEncoding, valueEncoding }: GivenEncodings): GivenNames {
  return {
    keyEncoding: keyEncoding && recordedName(keyEncoding),
    valueEncoding: valueEncoding && recordedName(valueEncoding),
  }
}

export function areSameNames(a: EncodingNames, b: EncodingNames | undefined): boolean {
  return a.keyEncoding === b?.keyEncoding && a.valueEncoding === b.valueEncoding
}

/** Throws if what was given contradicts the record. */
export function settleNames(
  collection: string,
  given: GivenNames,
  recorded: EncodingNames | undefined,
  defaults = DEFAULTS,
): EncodingNames {
  if (recorded === undefined) {
    const { keyEncoding = defaults.keyEncoding, valueEncoding = defaults.valueEncoding } = given
    return { keyEncoding, valueEncoding }
  }
  for (const option of OPTIONS) {
    if (given[option] === undefined || given[option] === recorded[option]) continue
    throw mismatch(collection, `has the ${option} ${describe(recorded[option])}, not ${describe(given[option])}`)
  }
  return recorded
}

export function isBuiltIn(name: string): boolean {
  return name === 'json' || OWN_ENCODINGS.some((encoding) => encoding.name === name)
}

export function encodingFor(collection: string, role: Role, given: GivenEncodings, names: EncodingNames): Encoding {
  const option = `${role}Encoding` as const
  const name = names[option]
  if (given[option] !== undefined) return given[option]
  if (isBuiltIn(name)) return resolveEncoding(option, name)
  const message = `The collection ${describe(collection)} has the custom ${option} ${describe(name)}. Pass it each time`
  throw new SkipstoneError('LEVEL_ENCODING_NOT_FOUND', message)
}

export function unrecordedKeys(collection: string): SkipstoneError {
  return mismatch(collection, 'has keys, but no record of their encodings. Give both keyEncoding and valueEncoding')
}

function mismatch(collection: string, problem: string): SkipstoneError {
  return new SkipstoneError('SKIPSTONE_ENCODING_MISMATCH', `The collection ${describe(collection)} ${problem}`)
}
