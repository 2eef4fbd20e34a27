// 1. No byte outside the value is read, and no loop or allocation is larger than the bytes that are left could fill.
// 2. That holds, and nothing wrong is remembered, even while another thread overwrites the bytes.
// 3. The result shares no memory with them.
import { allocate, type ByteSource, ownCopy, sourceOf } from '../binary.js'
import { TextReader } from '../text-reader.js'
import type { Definition } from './definition.js'
import { Definitions, unsignedAt } from './definitions.js'
import { errorOfParts } from './error-parts.js'
import { Labelled } from './labels.js'
import { unpack } from './msgpackr.js'
import { readTimestamp, readTypedBytes } from './payloads.js'
import * as Token from './tokens.js'

/** Thrown at what we leave to msgpackr, such as an extension of the app's. */
export const NEEDS_MSGPACKR = Symbol('needs msgpackr')

/** A longer array grows as it is read, since arrays within arrays can each claim all the bytes that are left. */
const PREALLOCATED_ITEMS = 1024
const LABEL_HEAD = (Token.FIX_EXTENSION_4 << 8) | Token.LABEL
const POINTER_HEAD = (Token.FIX_EXTENSION_4 << 8) | Token.POINTER
const NOTHING = sourceOf(allocate(0))

export class Decoder {
  #bytes = NOTHING.bytes
  #view = NOTHING.view
  #at = 0
  #end = 0
  #mayRunExtensions = false
  readonly #text = new TextReader()
  readonly #definitions = new Definitions()
  /** By record id. Those from `#idCount` on are undefined. */
  readonly #defined = new Array<Definition | undefined>(Token.RECORD_IDS).fill(undefined)
  #idCount = 0
  #labels: Map<number, Labelled> | undefined
  #labelledDefinitions: Map<number, Definition> | undefined

  /** An extension is the user's code, which must not be given this decoder. */
  decode(source: ByteSource, start: number, end: number, mayRunExtensions: boolean): unknown {
    this.#bytes = source.bytes
    this.#view = source.view
    this.#at = start
    this.#end = end
    this.#mayRunExtensions = mayRunExtensions
    try {
      const value = this.read()
      if (this.#at !== end) throw new Error('there are bytes after its end')
      return value
    } finally {
      this.#reset()
    }
  }

  /** The next value. */
  read(): unknown {
    const token = this.#bytes[this.#take(1)]
    if (token < Token.FIRST_RECORD_ID) return token
    if ((token & 0xe0) === Token.FIX_STRING) return this.#string(token & 0x1f)
    if (token < Token.FIX_MAP) {
      // Without a definition, it is the integer that other writers mean by it.
      const definition = this.#defined[token - Token.FIRST_RECORD_ID]
      return definition === undefined ? token : definition.readRecord(this)
    }
    if (token < Token.FIX_ARRAY) return this.#map(token & 0x0f)
    if (token < Token.FIX_STRING) return this.#array(token & 0x0f)
    if (token === Token.FIX_EXTENSION_1) {
      const at = this.#take(2)
      const type = this.#bytes[at]
      return type === Token.DEFINITION ? this.#define(this.#bytes[at + 1]).readRecord(this) : this.#marked(type)
    }
    if (token === Token.STRING_8) return this.#string(this.#bytes[this.#take(1)])
    if (token === Token.FLOAT_64) return this.#view.getFloat64(this.#take(8))
    if (token === Token.UINT_8) return this.#bytes[this.#take(1)]
    if (token === Token.UINT_16) return this.#view.getUint16(this.#take(2))
    if (token <= Token.TRUE && token >= Token.FALSE) return token === Token.TRUE
    if (token === Token.NULL) return null
    // Every link of a doubly linked list has a label, so the way to it takes as little stack as it can.
    return this.#headAt(this.#at - 1) === LABEL_HEAD ? this.#labelled() : this.#rarer(token)
  }

  #rarer(token: number): unknown {
    const view = this.#view
    if (token >= Token.FIX_NEGATIVE) return token - 0x100
    if (token === Token.UINT_32) return view.getUint32(this.#take(4))
    if (token >= Token.MAP_16) return this.#map(this.#unsigned(2 << (token - Token.MAP_16)))
    if (token >= Token.ARRAY_16) return this.#array(this.#unsigned(2 << (token - Token.ARRAY_16)))
    if (token >= Token.STRING_16) return this.#string(this.#unsigned(2 << (token - Token.STRING_16)))
    if (token > Token.FIX_EXTENSION_1) return this.#extension(this.#at - 1, 1 << (token - Token.FIX_EXTENSION_1))
    if (token === Token.INT_8) return view.getInt8(this.#take(1))
    if (token === Token.INT_16) return view.getInt16(this.#take(2))
    if (token === Token.INT_32) return view.getInt32(this.#take(4))
    if (token === Token.INT_64) return view.getBigInt64(this.#take(8))
    if (token === Token.UINT_64) return view.getBigUint64(this.#take(8))
    if (token === Token.FLOAT_32) return view.getFloat32(this.#take(4))
    if (token >= Token.EXTENSION_8)
      return this.#extension(this.#at - 1, this.#unsigned(1 << (token - Token.EXTENSION_8)))
    if (token < Token.BINARY_8) throw NEEDS_MSGPACKR
    const start = this.#take(this.#unsigned(1 << (token - Token.BINARY_8)))
    return ownCopy(this.#bytes, start, this.#at)
  }

  /** Passes over some bytes, and returns where they start. */
  #take(sizeBytes: number): number {
    const at = this.#at
    if (sizeBytes > this.#end - at) endsEarly()
    this.#at = at + sizeBytes
    return at
  }

  #unsigned(sizeBytes: number): number {
    return unsignedAt(this.#view, this.#take(sizeBytes), sizeBytes)
  }

  #string(sizeBytes: number): string {
    const start = this.#take(sizeBytes)
    return this.#text.read(this.#bytes, this.#view, start, start + sizeBytes, this.#end)
  }

  #array(count: number): unknown[] {
    const items: unknown[] = count <= PREALLOCATED_ITEMS ? new Array(count) : []
    for (let index = 0; index < count; index++) items[index] = this.read()
    return items
  }

  #map(count: number): Map<unknown, unknown> {
    const map = new Map<unknown, unknown>()
    for (let left = count; left > 0; left--) map.set(this.read(), this.read())
    return map
  }

  #define(idToken: number): Definition {
    const id = idToken & (Token.RECORD_IDS - 1)
    const isReference = this.#headAt(this.#at) >> 8 === Token.FIX_EXTENSION_4
    const definition = isReference ? this.#sharedNames() : this.#names()
    this.#defined[id] = definition
    if (id >= this.#idCount) this.#idCount = id + 1
    return definition
  }

  #names(): Definition {
    const definition = this.#definitions.at(this.#bytes, this.#view, this.#at, this.#end)
    if (definition === undefined) throw new Error('a record has no list of field names')
    this.#at += definition.spelling.sizeBytes
    return definition
  }

  /** A value with more shapes than there are ids defines some again, by pointing at their names. */
  #sharedNames(): Definition {
    const head = this.#unsigned(2)
    const label = this.#unsigned(4)
    this.#labelledDefinitions ??= new Map()
    if (head === LABEL_HEAD) this.#labelledDefinitions.set(label, this.#names())
    else if (head !== POINTER_HEAD) throw NEEDS_MSGPACKR
    return this.#labelledDefinitions.get(label) ?? pointsAtNothing()
  }

  #marked(type: number): unknown {
    if (type === Token.UNDEFINED) return undefined
    if (type === Token.TIMESTAMP) return new Date(Number.NaN)
    if (type !== Token.SET && type !== Token.ERROR && type !== Token.REG_EXP) throw NEEDS_MSGPACKR
    const parts = this.read()
    if (!Array.isArray(parts)) throw new Error('a Set, an Error or a RegExp has no parts')
    if (type === Token.SET) return new Set(parts)
    if (type === Token.ERROR) return errorOfParts(parts)
    if (typeof parts[0] !== 'string' || typeof parts[1] !== 'string') throw new Error('a RegExp is not text')
    return new RegExp(parts[0], parts[1])
  }

  #extension(tokenAt: number, sizeBytes: number): unknown {
    const bytes = this.#bytes
    const type = bytes[this.#take(1)]
    const start = this.#take(sizeBytes)
    const end = this.#at
    if (type === Token.TIMESTAMP) return readTimestamp(this.#view, start, end)
    if (type === Token.POINTER && sizeBytes === 4) {
      return (this.#labels?.get(this.#view.getUint32(start)) ?? pointsAtNothing()).value
    }
    const code = type === Token.TYPED_BYTES && sizeBytes > 0 ? bytes[start] : undefined
    if (code !== undefined && code !== Token.EMBEDDED_CODE) return readTypedBytes(code, bytes, start + 1, end)
    if (!this.#mayRunExtensions || (code === undefined && type !== Token.BIG_INTEGER)) throw NEEDS_MSGPACKR
    return unpack(ownCopy(bytes, code === undefined ? tokenAt : start + 1, end))
  }

  #labelled(): unknown {
    return this.#takeLabels().settle(this.read())
  }

  /** An object and what its `toJSON` gave can each have one. */
  #takeLabels(): Labelled {
    let valueAt = --this.#at
    while (this.#headAt(valueAt) === LABEL_HEAD) valueAt += Token.REFERENCE_BYTES
    const labelled = new Labelled(this.#headAt(valueAt))
    this.#labels ??= new Map()
    while (this.#at < valueAt) this.#labels.set(this.#view.getUint32(this.#take(Token.REFERENCE_BYTES) + 2), labelled)
    return labelled
  }

  /** A token and the byte after it, or 0 at the end. */
  #headAt(at: number): number {
    return at + 2 <= this.#end ? this.#view.getUint16(at) : 0
  }

  #reset(): void {
    this.#bytes = NOTHING.bytes
    this.#view = NOTHING.view
    this.#text.reset()
    this.#definitions.startValue()
    for (let id = 0; id < this.#idCount; id++) this.#defined[id] = undefined
    this.#idCount = 0
    this.#labels = undefined
    this.#labelledDefinitions = undefined
  }
}

function endsEarly(): never {
  throw new Error('it ends in the middle of a part')
}

function pointsAtNothing(): never {
  throw new Error('a pointer has no label')
}
