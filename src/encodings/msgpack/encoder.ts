import { describe } from '../../base/errors.js'
import { MAX_VALUE_BYTES } from '../../base/limits.js'
import { bytesOf, isBuffer, isDetached, typedArrayName } from '../binary.js'
import { type Ancestry, ancestryOf, hasJsonForm } from '../built-ins.js'
import { fieldStep, indexStep, Refusal } from '../refusal.js'
import { partsOfError, stepToErrorPart } from './error-parts.js'
import { areDatesStock, countExtensions, isRegistered, pack } from './msgpackr.js'
import { References } from './references.js'
import { Shapes } from './shapes.js'
import { TokenWriter } from './token-writer.js'
import * as Token from './tokens.js'

/** Reading recurses too, and what is stored must be readable from a deeper stack than it was written on. */
const MAX_DEPTH = 1024

type StepTo = (index: number, items: readonly unknown[]) => string

const { hasOwnProperty: hasOwn } = Object.prototype

/** The items of a Map are its keys and values in turn. */
const stepToMapItem: StepTo = (index, items) =>
  index % 2 === 0 ? `.keys()[${index / 2}]` : `.get(${describe(items[index - 1])})`

/**
 * Writes what msgpackr would, wherever that would come back whole, and refuses what cannot.
 *
 * Only msgpackr can run the app's extensions. A value that needs one is checked here and then packed there, whole, so
 * that objects stay shared across the extension. If it also has a part that msgpackr would spoil, we write it after
 * all, and embed what msgpackr makes of each registered instance.
 */
export class Encoder {
  readonly #output = new TokenWriter()
  readonly #references = new References(this.#output)
  readonly #shapes = new Shapes(this.#output, this.#references)
  #depth = 0
  /** These two are asked for at most once in a value. */
  #extensionCount: number | undefined
  #hasStockDates: boolean | undefined
  #needsExtension = false
  #suitsMsgpackr = true
  #embeds = false

  /** The result is never written again. It may run the user's code, which must not be given this encoder. */
  encode(value: unknown): Uint8Array {
    try {
      this.#write(value)
      if (this.#needsExtension) {
        if (this.#suitsMsgpackr) return pack(value)
        this.#reset()
        this.#embeds = true
        this.#write(value)
      }
      this.#references.insertLabels()
      return this.#output.finish()
    } catch (thrown) {
      throw Refusal.from(thrown).toError()
    } finally {
      this.#reset()
    }
  }

  #reset(): void {
    this.#output.discard()
    this.#references.reset()
    this.#shapes.reset()
    this.#depth = 0
    this.#extensionCount = undefined
    this.#hasStockDates = undefined
    this.#needsExtension = false
    this.#suitsMsgpackr = true
    this.#embeds = false
  }

  #write(value: unknown): void {
    const output = this.#output
    if (typeof value === 'string') output.string(value)
    else if (typeof value === 'number') output.number(value)
    else if (typeof value === 'boolean') output.byte(value ? Token.TRUE : Token.FALSE)
    else if (value === null) output.byte(Token.NULL)
    else if (typeof value !== 'object' && typeof value !== 'function') this.#writeRarePrimitive(value)
    else if (!this.#references.pointIfMet(value)) {
      if (++this.#depth > MAX_DEPTH) throw new Refusal(`is nested more than ${MAX_DEPTH} deep`)
      // Much quicker than asking for the prototype.
      const type: unknown = value.constructor
      if (type === Object) this.#writeRecord(value)
      else if (type === Array && Array.isArray(value)) this.#writeArray(value, indexStep)
      else if (type === Date && value instanceof Date && this.#areDatesStock()) output.timestamp(value.getTime())
      else this.#writeOther(value)
      this.#depth--
    }
  }

  #writeRarePrimitive(value: unknown): void {
    if (value === undefined) this.#output.mark(Token.UNDEFINED, 0)
    else if (typeof value !== 'bigint') throw new Refusal('is a symbol')
    else if (!this.#output.bigInteger(value)) this.#output.append(pack(value))
  }

  #writeRecord(record: object): void {
    const { names, misleadsMsgpackr, mayBeBuiltIn } = this.#shapes.writeHeader(record)
    if (misleadsMsgpackr) this.#suitsMsgpackr = false
    if (mayBeBuiltIn) checkIsVisible(record)
    let index = 0
    try {
      // V8 loads the fields of a for-in loop by position, whatever the shape.
      for (const name in record) {
        if (name !== names[index] || !hasOwn.call(record, name)) break
        this.#write((record as Record<string, unknown>)[name])
        index++
      }
      // Only if a getter has deleted a field.
      for (; index < names.length; index++) this.#write(Reflect.get(record, names[index]))
    } catch (thrown) {
      throw Refusal.from(thrown).under(fieldStep(names[index]))
    }
  }

  #writeArray(items: readonly unknown[], stepTo: StepTo): void {
    const { length } = items
    if (length > MAX_VALUE_BYTES) throw new Refusal('is over the limit of 512 MiB')
    if (stepTo === stepToMapItem) this.#output.mapHeader(length / 2)
    else this.#output.arrayHeader(length)
    let index = 0
    try {
      for (; index < length; index++) this.#write(items[index])
    } catch (thrown) {
      throw Refusal.from(thrown).under(stepTo(index, items))
    }
  }

  #writeOther(value: object): void {
    const ancestry = ancestryOf(value)
    if (this.#hasExtension(value, ancestry)) {
      this.#needsExtension = true
      if (this.#embeds) this.#output.typedBytes(Token.EMBEDDED_CODE, pack(value))
      else this.#output.byte(Token.NULL)
    } else if (Array.isArray(value)) this.#writeArray(value, indexStep)
    else if (ArrayBuffer.isView(value)) this.#writeBinary(value, typedArrayName(value) ?? 'DataView', ancestry)
    else {
      const form = hasJsonForm(value, ancestry) ? value.toJSON() : value
      if (form !== value) this.#write(form)
      else if (typeof value === 'function') this.#write(undefined)
      else this.#writeByKind(value, ancestry)
    }
  }

  #areDatesStock(): boolean {
    this.#hasStockDates ??= areDatesStock()
    return this.#hasStockDates
  }

  #hasExtension(value: object, { kind, base }: Ancestry): boolean {
    // msgpackr tries none on these.
    if (kind === 'plain' || (kind === 'Map' && base === undefined && value instanceof Map)) return false
    this.#extensionCount ??= countExtensions()
    return isRegistered(value, this.#extensionCount)
  }

  #writeByKind(value: object, ancestry: Ancestry): void {
    const { kind, builtInName } = ancestry
    const output = this.#output
    if (kind === 'plain' || kind === 'instance' || kind === 'Array') {
      this.#writeRecord(value)
      return
    }
    if (!ancestry.isGlobal || kind === 'Error') this.#suitsMsgpackr = false
    if (kind === 'Date') output.timestamp((value as Date).getTime())
    else if (kind === 'Map') this.#writeArray(itemsOf(value as Map<unknown, unknown>), stepToMapItem)
    else if (kind === 'Set') this.#writeParts(Token.SET, Array.from(value as Set<unknown>), indexStep)
    else if (kind === 'RegExp')
      this.#writeParts(Token.REG_EXP, [(value as RegExp).source, (value as RegExp).flags], indexStep)
    else if (kind === 'Error') this.#writeParts(Token.ERROR, partsOfError(value as Error, builtInName), stepToErrorPart)
    else if (kind === 'opaque' || kind === 'view') throw Refusal.ofOpaque(builtInName)
    else this.#writeBinary(value as ArrayBufferLike, kind, ancestry)
  }

  #writeParts(type: number, parts: readonly unknown[], stepTo: StepTo): void {
    this.#output.mark(type, 0)
    this.#writeArray(parts, stepTo)
  }

  #writeBinary(data: ArrayBufferView | ArrayBufferLike, typeName: string, { isGlobal }: Ancestry): void {
    const code = Token.BINARY_CODES[typeName]
    if (code === undefined) throw Refusal.ofOpaque(typeName)
    if (isDetached(data)) throw new Refusal('is a detached buffer')
    if (data.byteLength > MAX_VALUE_BYTES) throw new Refusal('is over the limit of 512 MiB')
    if (!isGlobal || code >= Token.FIRST_OWN_CODE) this.#suitsMsgpackr = false
    if (isBuffer(data)) this.#output.binary(bytesOf(data))
    else this.#output.typedBytes(code, bytesOf(data))
  }
}

function checkIsVisible(record: object): void {
  const { kind, builtInName } = ancestryOf(record)
  if (kind === 'opaque') throw Refusal.ofOpaque(builtInName)
}

function itemsOf(map: ReadonlyMap<unknown, unknown>): unknown[] {
  const items: unknown[] = []
  for (const [key, value] of map) items.push(key, value)
  return items
}
