/** Compiling a builder costs as much as a few hundred slow reads, and most shapes of a varied set are rare. */
const READS_BEFORE_COMPILING = 64
const MOST_COMPILED_FIELDS = 200

export interface ValueReader {
  read(): unknown
}

type Builder = new (reader: ValueReader) => object

let mayCompile = true
let compiledCount = 0

/** The decoder's knowledge of one list of field names. */
export class Definition {
  /** The array of names as it is stored: its whole words, and then its last four bytes. Empty if it is not cached. */
  readonly words: readonly number[]
  readonly sizeBytes: number
  /** The definition that came after it last time, which is the first guess next time. */
  successor: Definition | undefined = undefined
  readonly #names: readonly string[]
  #builder: Builder | undefined = undefined
  #readsUntilCompiled = READS_BEFORE_COMPILING

  constructor(names: readonly string[], words: readonly number[], sizeBytes: number) {
    // Assigned, that name would set the record's prototype.
    this.#names = names.map((name) => (name === '__proto__' ? '__proto_' : name))
    this.words = words
    this.sizeBytes = sizeBytes
  }

  readRecord(reader: ValueReader): object {
    if (this.#builder !== undefined) return new this.#builder(reader)
    const names = this.#names
    if (--this.#readsUntilCompiled === 0) this.#builder = compileBuilder(names)
    const record: Record<string, unknown> = {}
    for (let index = 0; index < names.length; index++) record[names[index]] = reader.read()
    return record
  }
}

/**
 * V8 fills an object quickly only from code that always meets the same names, so each shape gets a constructor of its
 * own. Its source is made of numbers alone: the names are arguments. Undefined where code may not be made from text.
 */
function compileBuilder(names: readonly string[]): Builder | undefined {
  if (!mayCompile || names.length > MOST_COMPILED_FIELDS) return undefined
  const constants = names.map((_, index) => `const name${index} = names[${index}];`).join('')
  const stores = names.map((_, index) => `this[name${index}] = reader.read();`).join('')
  // Equal sources would share what V8 has learnt of them, hence the count.
  const source = `'use strict'; /* ${compiledCount++} */ ${constants} return function (reader) { ${stores} }`
  try {
    const builder = new Function('names', source)(names)
    builder.prototype = Object.prototype
    return builder
  } catch (error) {
    mayCompile = error instanceof RangeError
    return undefined
  }
}
