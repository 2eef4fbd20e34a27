// An object that a value holds twice is written once, under a label, and pointed at after that.
import { Refusal } from '../refusal.js'
import type { TokenWriter } from './token-writer.js'
import { FIX_EXTENSION_4, LABEL, POINTER, REFERENCE_BYTES } from './tokens.js'

/** Up to this many objects, searching a list beats giving each a hash. */
const LISTED_OBJECTS = 128

/** The encoder's side. Offsets count from the start of the value, before any label is put in. */
export class References {
  readonly #output: TokenWriter
  readonly #listed = new Array<object | undefined>(LISTED_OBJECTS).fill(undefined)
  readonly #listedOffsets = new Int32Array(LISTED_OBJECTS)
  #listedCount = 0
  #furtherOffsets: Map<object, number> | undefined
  /** By the offset of what has been pointed at. */
  #labels: Map<number, number> | undefined

  constructor(output: TokenWriter) {
    this.#output = output
  }

  /** Writes a pointer if the object has been met. If not, it notes that the object is about to be written. */
  pointIfMet(object: object): boolean {
    const listed = this.#listed
    const count = this.#listedCount
    if (count === LISTED_OBJECTS) return this.#pointIfMetAmongMany(object)
    for (let index = 0; index < count; index++) {
      if (listed[index] === object) return this.pointAt(this.#listedOffsets[index])
    }
    listed[count] = object
    this.#listedOffsets[count] = this.#output.length
    this.#listedCount = count + 1
    return false
  }

  pointAt(offset: number): true {
    if (offset === this.#output.length) throw new Refusal('has a toJSON that leads back to it')
    this.#labels ??= new Map()
    const label = this.#labels.get(offset) ?? this.#labels.size + 1
    this.#labels.set(offset, label)
    this.#output.reference(POINTER, label)
    return true
  }

  /** Opens a gap for each label, from the last to the first, so that no byte moves twice. */
  insertLabels(): void {
    if (this.#labels === undefined) return
    const output = this.#output
    let shift = this.#labels.size * REFERENCE_BYTES
    output.reserve(shift)
    const { bytes, view, start } = output
    let end = output.at
    output.at += shift
    for (const [offset, label] of [...this.#labels].sort(([a], [b]) => b - a)) {
      bytes.copyWithin(start + offset + shift, start + offset, end)
      end = start + offset
      shift -= REFERENCE_BYTES
      view.setUint16(end + shift, (FIX_EXTENSION_4 << 8) | LABEL)
      view.setUint32(end + shift + 2, label)
    }
  }

  /** Lets go of the user's objects. */
  reset(): void {
    for (let index = 0; index < this.#listedCount; index++) this.#listed[index] = undefined
    this.#listedCount = 0
    this.#furtherOffsets = undefined
    this.#labels = undefined
  }

  #pointIfMetAmongMany(object: object): boolean {
    this.#furtherOffsets ??= new Map(this.#listed.map((each, index) => [each as object, this.#listedOffsets[index]]))
    const offset = this.#furtherOffsets.get(object)
    if (offset !== undefined) return this.pointAt(offset)
    this.#furtherOffsets.set(object, this.#output.length)
    return false
  }
}
