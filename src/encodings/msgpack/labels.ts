// The decoder's side of shared objects and cycles.
import * as Token from './tokens.js'

/** What a label stands for. */
export class Labelled {
  /** The first two bytes of the value. */
  readonly #head: number
  #value: unknown
  #isRead = false
  #standIn: object | undefined

  constructor(head: number) {
    this.#head = head
  }

  /** For a pointer. One inside the value itself gets an empty object of the right type, which `settle` fills. */
  get value(): unknown {
    if (this.#isRead) return this.#value
    this.#standIn ??= emptyFor(this.#head >> 8, this.#head & 0xff)
    return this.#standIn
  }

  /** Takes the value as it was read, and returns what is to be used in its place. */
  settle(value: unknown): unknown {
    this.#isRead = true
    this.#value = this.#standIn === undefined ? value : fill(this.#standIn, value)
    return this.#value
  }
}

function emptyFor(token: number, type: number): object {
  if ((token & 0xf0) === Token.FIX_ARRAY || token === Token.ARRAY_16 || token === Token.ARRAY_32) return []
  if ((token & 0xf0) === Token.FIX_MAP || token === Token.MAP_16 || token === Token.MAP_32) return new Map()
  if (token === Token.FIX_EXTENSION_1 && type === Token.SET) return new Set()
  return token === Token.FIX_EXTENSION_1 && type === Token.ERROR ? new Error() : {}
}

function fill(standIn: object, value: unknown): object {
  if (standIn instanceof Map) for (const [key, item] of value as Map<unknown, unknown>) standIn.set(key, item)
  else if (standIn instanceof Set) for (const item of value as Set<unknown>) standIn.add(item)
  else if (standIn instanceof Error) {
    Object.setPrototypeOf(standIn, Object.getPrototypeOf(value))
    Object.defineProperties(standIn, Object.getOwnPropertyDescriptors(value))
    standIn.stack = (value as Error).stack
  } else Object.assign(standIn, value)
  return standIn
}
