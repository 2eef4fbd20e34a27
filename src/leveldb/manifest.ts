// Each record of LevelDB's manifest is an edit: a series of fields, each after its tag. Tags and numbers are varints.
//
//   comparator      | name: sized |
//   compactPointer  | level | key: sized |
//   removedTable    | level | number |
//   addedTable      | level | number | size | smallest: sized | largest: sized |
//   the others      | number |

import type { Slice } from '../base/bytes/slice.js'
import { corruption, describe, SkipstoneError } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
import { EVERY_KEY, type KeyRange, successor } from '../base/keys/key-range.js'
import type { Damage } from './damage.js'
import { FieldReader } from './field-reader.js'
import { readRecords } from './records.js'
import { KEY_TRAILER_BYTES } from './source.js'

const Tag = {
  comparator: 1,
  log: 2,
  nextFile: 3,
  lastSequence: 4,
  compactPointer: 5,
  removedTable: 6,
  addedTable: 7,
  previousLog: 9,
} as const
const BYTEWISE = 'leveldb.BytewiseComparator'

export interface ListedTable {
  readonly number: number
  readonly sizeBytes: number
  /** From its first key to just past its last. */
  readonly keys: KeyRange
}

export function notSupported(path: string, reason: string): SkipstoneError {
  const advice = 'Copy the entries across with the program that wrote it'
  return new SkipstoneError('LEVEL_NOT_SUPPORTED', `${path} cannot be migrated: ${reason}. ${advice}`)
}

function readKey(reader: FieldReader): Slice {
  const key = reader.sized()
  reader.require(key.length >= KEY_TRAILER_BYTES, 'a key is too short')
  key.end -= KEY_TRAILER_BYTES
  return key
}

/** The sum of a manifest's edits. */
export class Manifest {
  readonly path: string
  /** The numbers of the tables that any edit added. */
  readonly everListed = new Set<number>()
  /** By level and number, since an edit moves a table down by removing and adding it. */
  readonly #tables = new Map<string, ListedTable>()
  /** By tag. */
  readonly #numbers = new Map<number, number>()
  #isWhole = true

  constructor(directory: Directory, name: string, damage: Damage) {
    this.path = directory.pathOf(name)
    const onDamage = (error: unknown): void => {
      damage.report(error, EVERY_KEY)
      this.#isWhole = false
    }
    for (const edit of readRecords(directory, name, onDamage)) {
      try {
        this.#apply(new FieldReader(edit, this.path))
      } catch (error) {
        onDamage(error)
      }
    }
    if (!this.#numbers.has(Tag.log)) onDamage(corruption(this.path, 'it is cut short'))
  }

  get isWhole(): boolean {
    return this.#isWhole
  }

  get tables(): ListedTable[] {
    return [...this.#tables.values()]
  }

  /** The first log whose writes are not all in tables, or 0 if no log had been started. */
  get oldestLog(): number {
    return this.#numbers.get(Tag.log) ?? 0
  }

  needsLog(number: number): boolean {
    return number >= this.oldestLog || number === this.#numbers.get(Tag.previousLog)
  }

  #apply(reader: FieldReader): void {
    while (!reader.isAtEnd) {
      const tag = reader.varint()
      switch (tag) {
        case Tag.comparator: {
          const name = reader.sized().subarray().toString()
          if (name !== BYTEWISE)
            throw notSupported(this.path, `its keys are in the order of the comparator ${describe(name)}`)
          break
        }
        case Tag.log:
        case Tag.nextFile:
        case Tag.lastSequence:
        case Tag.previousLog:
          this.#numbers.set(tag, reader.varint())
          break
        case Tag.compactPointer:
          reader.varint()
          reader.sized()
          break
        case Tag.removedTable:
          this.#tables.delete(`${reader.varint()}/${reader.varint()}`)
          break
        case Tag.addedTable:
          this.#addTable(reader)
          break
        default:
          throw notSupported(this.path, `it has a field that LevelDB does not write (tag ${tag}), as RocksDB's do`)
      }
    }
  }

  #addTable(reader: FieldReader): void {
    const [level, number, sizeBytes] = [reader.varint(), reader.varint(), reader.varint()]
    const keys = { lower: readKey(reader), upper: successor(readKey(reader)) }
    this.#tables.set(`${level}/${number}`, { number, sizeBytes, keys })
    this.everListed.add(number)
  }
}
