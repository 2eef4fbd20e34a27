import { checkFields, checkObject } from '../base/arguments.js'
import { invalidArgument } from '../base/errors.js'
import { STRUCTURE_NAMES, type StructureName } from '../structures/structures.js'
import type { EncodingName } from './item-bytes.js'

export interface SharedMapOptions {
  /** The concurrent structure that orders the keys. Default `'b-skiplist'`. */
  readonly structure?: StructureName
  /** All the memory that the map will ever have, from 64 KiB to 2 GiB, touched only as it is used. Default 64 MiB. */
  readonly maxBytes?: number
  /** Default `'utf8'`. Keys sort by their encoded bytes. */
  readonly keyEncoding?: EncodingName
  /** Default `'utf8'`. */
  readonly valueEncoding?: EncodingName
  /** Sizes the skip hash's table. More keys still fit, but are found more slowly. Default `maxBytes / 128`. */
  readonly expectedKeys?: number
  /** The structure's own settings, such as `nodeCapacity`. */
  readonly tuning?: Readonly<Record<string, number | string | boolean | undefined>>
}

const OPTION_NAMES = ['structure', 'maxBytes', 'keyEncoding', 'valueEncoding', 'expectedKeys', 'tuning']
const DEFAULT_MAX_BYTES = 64 << 20
const TYPICAL_ENTRY_BYTES = 128

/** The heap checks `maxBytes`, the codecs their names, and the structure its tuning. */
export function resolveOptions(options: SharedMapOptions): Required<SharedMapOptions> {
  checkFields('The options', options, OPTION_NAMES)
  const { structure = 'b-skiplist', maxBytes = DEFAULT_MAX_BYTES, expectedKeys, tuning = {} } = options
  const { keyEncoding = 'utf8', valueEncoding = 'utf8' } = options
  if (!isStructureName(structure)) {
    throw invalidArgument('structure', `one of ${STRUCTURE_NAMES.join(', ')}`, structure)
  }
  if (typeof maxBytes !== 'number') throw invalidArgument('maxBytes', 'a number', maxBytes)
  if (expectedKeys !== undefined && !(Number.isInteger(expectedKeys) && expectedKeys > 0 && expectedKeys < 2 ** 27)) {
    throw invalidArgument('expectedKeys', 'a positive integer under 2 ** 27', expectedKeys)
  }
  checkObject('tuning', tuning)
  const guess = Math.ceil(maxBytes / TYPICAL_ENTRY_BYTES)
  return { structure, maxBytes, keyEncoding, valueEncoding, expectedKeys: expectedKeys ?? guess, tuning }
}

export function isStructureName(name: unknown): name is StructureName {
  return STRUCTURE_NAMES.includes(name as StructureName)
}
