import type { Spelling } from './spelling.js'

/** Compiling a builder costs as much as a few hundred slow reads, and most shapes of a varied set are rare. */
const READS_BEFORE_COMPILING = 64
const MOST_COMPILED_FIELDS = 200

export interface ValueReader {
  read(): unknown
}

type Builder = (reader: ValueReader) => object

let mayCompile = true
let compiledCount = 0

/** The decoder's knowledge of one list of field names. */
export class Definition {
  readonly spelling: Spelling
  /** The definition that came after it last time, which is the first guess next time. */
  successor: Definition | undefined = undefined
  readonly #names: readonly string[]
  #builder: Builder | undefined = undefined
  #readsUntilCompiled = READS_BEFORE_COMPILING

  constructor(names: readonly string[], spelling: Spelling) {
    // Assigned, that name would set the record's prototype.
    this.#names = names.map((name) => (name === '__proto__' ? '__proto_' : name))
    this.spelling = spelling
  }

  readRecord(reader: ValueReader): object {
    if (this.#builder !== undefined) return this.#builder(reader)
    const names = this.#names
    if (--this.#readsUntilCompiled === 0) this.#builder = compileBuilder(names)
    const record: Record<string, unknown> = {}
    for (let index = 0; index < names.length; index++) record[names[index]] = reader.read()
    return record
  }
}

/**
 * V8 fills an object quickly only from code that always meets the same names, so each shape gets a function of its
 * own. Its source is made of numbers alone: the names are arguments. Undefined where code may not be made from text.
 */
function compileBuilder(names: readonly string[]): Builder | undefined {
  if (!mayCompile || names.length > MOST_COMPILED_FIELDS) return undefined
  // A constructor's objects have room for all their fields, where `{}` has room for four. Equal sources would share
  // what V8 has learnt of them, hence the count.
  const source = `'use strict' // ${compiledCount++}
    ${names.map((_, index) => `const name${index} = names[${index}];`).join('')}
    function Object(reader) { ${names.map((_, index) => `this[name${index}] = reader.read();`).join('')} }
    Object.prototype = prototype
    return (reader) => new Object(reader)`
  try {
    return new Function('names', 'prototype', source)(names.map(interned), Object.prototype)
  } catch (error) {
    mayCompile = error instanceof RangeError
    return undefined
  }
}

/** V8's own copy of the name. Given another, equal string, a store takes it for a different name. */
function interned(name: string): string {
  return Object.keys({ __proto__: null, [name]: 0 })[0]
}
