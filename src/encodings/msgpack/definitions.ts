// Every value spells out its records' field names. We know a list by its bytes, and so parse each only once.
import { KIB, MIB } from '../../base/limits.js'
import { allocate, copyInto, sourceOf } from '../binary.js'
import { readUtf8 } from '../text-reader.js'
import { Definition } from './definition.js'
import { Spelling } from './spelling.js'
import * as Token from './tokens.js'

/** Two generations are kept, each of about this much memory, not counting compiled code. */
const GENERATION_BYTES = 4 * MIB
const DEFINITION_BYTES = 512
/** The memory that a stored byte comes to, as words and as names. */
const EXPANSION = 6
const LARGEST_CACHED_BYTES = 16 * KIB
/** Keeps a hash a small integer. */
const HASH_MASK = 2 ** 30 - 1

const scratch = sourceOf(allocate(LARGEST_CACHED_BYTES))

export class Definitions {
  /** By hash. What is used moves to the young ones, and when those are full, the old ones are dropped. */
  #young = new Map<number, Definition>()
  #old = new Map<number, Definition>()
  #youngBytes = 0
  /** Its successor is the first definition of the last value. */
  readonly #opening = new Definition([], new Spelling(scratch.view, 0, 0))
  #previous = this.#opening

  /** How many are remembered, at most. */
  get size(): number {
    return this.#young.size + this.#old.size
  }

  startValue(): void {
    this.#previous = this.#opening
  }

  /** Undefined unless an array of strings starts at `start`, and is over by `limit`. */
  at(bytes: Uint8Array, view: DataView, start: number, limit: number): Definition | undefined {
    const guess = this.#previous.successor
    if (guess?.spelling.standsAt(view, start, limit)) {
      this.#previous = guess
      return guess
    }
    const end = walkNames(bytes, view, start, limit, undefined)
    if (end < 0) return undefined
    if (end - start > LARGEST_CACHED_BYTES) return parse(bytes, view, start, end)
    const definition = this.#lookUp(bytes, view, start, end)
    if (definition === undefined) return undefined
    this.#previous.successor = definition
    this.#previous = definition
    return definition
  }

  #lookUp(bytes: Uint8Array, view: DataView, start: number, end: number): Definition | undefined {
    const hash = hashOf(view, start, end)
    const young = this.#young.get(hash)
    if (young?.spelling.standsAt(view, start, end)) return young
    const old = this.#old.get(hash)
    const definition = old?.spelling.standsAt(view, start, end) ? old : parseCopy(bytes, start, end)
    if (definition === undefined) return undefined
    if (young !== undefined) young.successor = undefined
    this.#youngBytes += DEFINITION_BYTES + EXPANSION * definition.spelling.sizeBytes
    if (this.#youngBytes > GENERATION_BYTES) this.#age()
    this.#young.set(hash, definition)
    return definition
  }

  #age(): void {
    // Guesses would keep the dropped alive, and spare the others the look-up that shows them to be in use.
    for (const definition of [this.#opening, ...this.#young.values()]) definition.successor = undefined
    this.#old = this.#young
    this.#young = new Map()
    this.#youngBytes = 0
  }
}

function hashOf(view: DataView, start: number, end: number): number {
  let hash = 0
  let at = start
  for (; at + 4 <= end; at += 4) hash = Math.imul(hash ^ (hash >>> 15), 0x9e3779b1) ^ view.getInt32(at, true)
  for (; at < end; at++) hash = Math.imul(hash ^ (hash >>> 15), 0x9e3779b1) ^ view.getUint8(at)
  return (hash ^ (hash >>> 30)) & HASH_MASK
}

/** What is cached must agree with itself, even if another thread is overwriting the bytes. */
function parseCopy(bytes: Uint8Array, start: number, end: number): Definition | undefined {
  copyInto(scratch.bytes.subarray(0, end - start), bytes, start)
  return parse(scratch.bytes, scratch.view, 0, end - start)
}

function parse(bytes: Uint8Array, view: DataView, start: number, end: number): Definition | undefined {
  const names: string[] = []
  if (walkNames(bytes, view, start, end, names) !== end) return undefined
  return new Definition(names, new Spelling(view, start, end))
}

/** Returns where the array ends, or -1. It adds the names to `names`, if given. */
function walkNames(
  bytes: Uint8Array,
  view: DataView,
  start: number,
  limit: number,
  names: string[] | undefined,
): number {
  if (start >= limit) return -1
  const header = bytes[start]
  const countBytes = header === Token.ARRAY_16 ? 2 : header === Token.ARRAY_32 ? 4 : 0
  let at = start + 1 + countBytes
  if (at > limit || (countBytes === 0 && (header & 0xf0) !== Token.FIX_ARRAY)) return -1
  for (let left = countBytes === 0 ? header & 0x0f : unsignedAt(view, start + 1, countBytes); left > 0; left--) {
    if (at >= limit) return -1
    const token = bytes[at++]
    let sizeBytes = token & 0x1f
    if ((token & 0xe0) !== Token.FIX_STRING) {
      const lengthBytes = 1 << (token - Token.STRING_8)
      if (token < Token.STRING_8 || token > Token.STRING_32 || lengthBytes > limit - at) return -1
      sizeBytes = unsignedAt(view, at, lengthBytes)
      at += lengthBytes
    }
    if (sizeBytes > limit - at) return -1
    names?.push(readUtf8(bytes, at, at + sizeBytes))
    at += sizeBytes
  }
  return at
}

/** Of 1, 2 or 4 bytes. */
export function unsignedAt(view: DataView, at: number, sizeBytes: number): number {
  return sizeBytes === 1 ? view.getUint8(at) : sizeBytes === 2 ? view.getUint16(at) : view.getUint32(at)
}
