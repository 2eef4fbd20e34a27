import { MIB } from '../../base/limits.js'
import { Refusal } from '../refusal.js'
import type { References } from './references.js'
import { Spelling } from './spelling.js'
import type { TokenWriter } from './token-writer.js'
import { DEFINITION, FIRST_RECORD_ID, RECORD_IDS } from './tokens.js'

/** Between values, the shapes are forgotten if they take more memory than about this. */
const BUDGET_BYTES = 8 * MIB
const NODE_BYTES = 96
const FIELD_BYTES = 16
const LONE_SURROGATES = /\p{Surrogate}/gu
/** msgpackr asks these of an object, and takes a field for the answer. */
const MISLEADING_NAMES = ['constructor', 'toJSON', 'hasOwnProperty']

const { hasOwnProperty: hasOwn } = Object.prototype

/** A list of field names. */
export class Shape {
  readonly names: readonly string[]
  readonly misleadsMsgpackr: boolean
  /** Some built-ins have Object for their constructor. They show no fields or, like Node's iterators, a `next`. */
  readonly mayBeBuiltIn: boolean
  /** The array of names as it is written, once it has been. */
  spelling: Spelling | undefined = undefined
  /** The last value that defined it, where its names stand in that value, and the last id that it had there. */
  valueNumber = -1
  offset = 0
  id = 0

  constructor(names: readonly string[]) {
    this.names = names
    this.mayBeBuiltIn = names.length === 0 || names.includes('next')
    this.misleadsMsgpackr = MISLEADING_NAMES.some((name) => names.includes(name))
    if (names.includes('__proto__') || names.join().search(LONE_SURROGATES) >= 0) checkStayApart(names)
  }
}

function checkStayApart(names: readonly string[]): void {
  const readBack = names.map((name) => (name === '__proto__' ? '__proto_' : name.replace(LONE_SURROGATES, '\ufffd')))
  if (new Set(readBack).size < names.length) throw new Refusal('has two fields that would come back under one name')
}

/** The names from the root of a tree to here are the start of a shape. */
class NameNode {
  readonly parent: NameNode | undefined
  readonly name: string
  shape: Shape | undefined = undefined
  /** The child that was last wanted, and all of them once there are two. */
  likely: NameNode | undefined = undefined
  children: Map<string, NameNode> | undefined = undefined

  constructor(parent: NameNode | undefined, name: string) {
    this.parent = parent
    this.name = name
  }
}

/** The encoder's memory of the shapes that it has met, and of which have an id in the value under way. */
export class Shapes {
  readonly #output: TokenWriter
  readonly #references: References
  #root = new NameNode(undefined, '')
  #usedBytes = 0
  #valueNumber = 0
  #definedCount = 0
  readonly #holders = new Array<Shape | undefined>(RECORD_IDS).fill(undefined)

  constructor(output: TokenWriter, references: References) {
    this.#output = output
    this.#references = references
  }

  /** Writes all that comes before a record's values. */
  writeHeader(record: object): Shape {
    let node = this.#root
    for (const name in record) {
      if (!hasOwn.call(record, name)) continue
      const { likely } = node
      node = likely !== undefined && likely.name === name ? likely : this.#child(node, name)
    }
    const shape = node.shape ?? this.#newShape(node)
    const hasId = shape.valueNumber === this.#valueNumber && this.#holders[shape.id] === shape
    if (hasId) this.#output.byte(FIRST_RECORD_ID + shape.id)
    else this.#define(shape)
    return shape
  }

  /** Each value stands alone. */
  reset(): void {
    this.#valueNumber++
    this.#definedCount = 0
    if (this.#usedBytes <= BUDGET_BYTES) return
    this.#root = new NameNode(undefined, '')
    this.#usedBytes = 0
    this.#holders.fill(undefined)
  }

  #child(parent: NameNode, name: string): NameNode {
    let child = parent.children?.get(name)
    if (child === undefined) {
      child = new NameNode(parent, name)
      this.#usedBytes += NODE_BYTES + name.length
      if (parent.likely !== undefined) parent.children ??= new Map([[parent.likely.name, parent.likely]])
      parent.children?.set(name, child)
    }
    parent.likely = child
    return child
  }

  #newShape(node: NameNode): Shape {
    // From the tree, since a Proxy need not give the same names twice.
    const names: string[] = []
    for (let step = node; step.parent !== undefined; step = step.parent) names.push(step.name)
    this.#usedBytes += 2 * NODE_BYTES + FIELD_BYTES * names.length
    node.shape = new Shape(names.reverse())
    return node.shape
  }

  #define(shape: Shape): void {
    const output = this.#output
    shape.id = this.#definedCount++ % RECORD_IDS
    this.#holders[shape.id] = shape
    output.mark(DEFINITION, FIRST_RECORD_ID + shape.id)
    // It has lost its id to a later shape, but its names are there to point at.
    if (shape.valueNumber === this.#valueNumber) this.#references.pointAt(shape.offset)
    else {
      shape.valueNumber = this.#valueNumber
      shape.offset = output.length
      if (shape.spelling === undefined) this.#spell(shape)
      else output.names(shape.spelling)
    }
  }

  #spell(shape: Shape): void {
    const output = this.#output
    output.arrayHeader(shape.names.length)
    for (const name of shape.names) output.string(name)
    shape.spelling = new Spelling(output.view, output.start + shape.offset, output.at)
    this.#usedBytes += 2 * shape.spelling.sizeBytes
  }
}
