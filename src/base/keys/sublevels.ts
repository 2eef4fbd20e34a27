// The keys of a collection are those of level's sublevel of the same name: | ! | name | ! | key |
import { Buffer } from 'node:buffer'
import { Slice } from '../bytes/slice.js'
import { type Hole, keysWithPrefix } from './holes.js'

const [SEPARATOR, FIRST_LETTER, LAST_LETTER] = Buffer.from('!#~')

/** Holds the keys of every sublevel. */
export const SUBLEVEL_KEYS: Hole = { lower: Slice.of(Buffer.from('!#')), upper: Slice.of(Buffer.from('!\x7f')) }

export const sublevelPrefix = (name: string): string => `!${name}!`
export const sublevelRange = (name: string): Hole => keysWithPrefix(sublevelPrefix(name))

export function isInSublevel(key: string | Uint8Array): boolean {
  if (typeof key === 'string') return key.charCodeAt(0) === SEPARATOR && /^![#-~]+!/.test(key)
  return key[0] === SEPARATOR && sublevelNameOf(Slice.of(Buffer.from(key))) !== undefined
}

/** Undefined for a key that is in no sublevel. */
export function sublevelNameOf({ bytes, start, end }: Slice): string | undefined {
  if (start === end || bytes[start] !== SEPARATOR) return undefined
  let at = start + 1
  while (at < end && bytes[at] >= FIRST_LETTER && bytes[at] <= LAST_LETTER) at++
  return at > start + 1 && at < end && bytes[at] === SEPARATOR ? bytes.toString('latin1', start + 1, at) : undefined
}
