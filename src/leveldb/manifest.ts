// CURRENT holds the name of LevelDB's manifest and a newline. Each record of the manifest is an edit: a series
// of fields, each after its tag. Tags and numbers are varints.
//
//   comparator      | name: sized |
//   compactPointer  | level | key: sized |
//   removedTable    | level | number |
//   addedTable      | level | number | size | smallest: sized | largest: sized |
//   the others      | number |

import type { Slice } from '../base/bytes/slice.js'
import { corruption, describe, SkipstoneError } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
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

export interface TableFile {
  readonly name: string
  readonly sizeBytes: number
  readonly smallest: Slice
}

/** The files that hold a database's data. Any others are what LevelDB had not yet finished, or not yet deleted. */
export interface LiveFiles {
  readonly tables: readonly TableFile[]
  readonly logs: readonly string[]
}

export function notSupported(path: string, reason: string): SkipstoneError {
  const advice = 'Copy the entries across with the program that wrote it'
  return new SkipstoneError('LEVEL_NOT_SUPPORTED', `${path} cannot be migrated: ${reason}. ${advice}`)
}

const nameOf = (number: number, extension: string): string => `${String(number).padStart(6, '0')}.${extension}`

/** The sum of a manifest's edits. */
class State {
  /** By level and number, since an edit moves a table down by removing and adding it. */
  readonly tables = new Map<string, Omit<TableFile, 'name'> & { number: number }>()
  /** By tag. */
  readonly numbers = new Map<number, number>()

  apply(edit: Buffer, path: string): void {
    const reader = new FieldReader(edit, path)
    while (!reader.isAtEnd) {
      const tag = reader.varint()
      switch (tag) {
        case Tag.comparator: {
          const name = reader.sized().subarray().toString()
          if (name !== BYTEWISE)
            throw notSupported(path, `its keys are in the order of the comparator ${describe(name)}`)
          break
        }
        case Tag.log:
        case Tag.nextFile:
        case Tag.lastSequence:
        case Tag.previousLog:
          this.numbers.set(tag, reader.varint())
          break
        case Tag.compactPointer:
          reader.varint()
          reader.sized()
          break
        case Tag.removedTable:
          this.tables.delete(`${reader.varint()}/${reader.varint()}`)
          break
        case Tag.addedTable:
          this.#addTable(reader)
          break
        default:
          throw notSupported(path, `it has a field that LevelDB does not write (tag ${tag}), as RocksDB's do`)
      }
    }
  }

  #addTable(reader: FieldReader): void {
    const [level, number, sizeBytes, smallest] = [reader.varint(), reader.varint(), reader.varint(), reader.sized()]
    reader.sized()
    reader.require(smallest.length >= KEY_TRAILER_BYTES, 'a key is too short')
    smallest.end -= KEY_TRAILER_BYTES
    this.tables.set(`${level}/${number}`, { number, sizeBytes, smallest })
  }
}

function manifestName(directory: Directory): string {
  const name = /^(MANIFEST-\d+)\n$/.exec(directory.readFile('CURRENT').toString('latin1'))?.[1]
  if (name === undefined) throw corruption(directory.pathOf('CURRENT'), 'it does not name a manifest')
  return name
}

export function findLiveFiles(directory: Directory): LiveFiles {
  const names = new Set(directory.list())
  // LevelDB was killed while it created the database.
  if (![...names].some((name) => /^(CURRENT|\d+\.(log|ldb|sst))$/.test(name))) return { tables: [], logs: [] }

  const manifest = manifestName(directory)
  const path = directory.pathOf(manifest)
  const state = new State()
  for (const edit of readRecords(directory, manifest)) state.apply(edit, path)
  const oldestLog = state.numbers.get(Tag.log)
  if (oldestLog === undefined) throw corruption(path, 'it is cut short')
  // A log is deleted only after a later one is recorded. LevelDB would carry on, without the writes.
  if (oldestLog !== 0 && !names.has(nameOf(oldestLog, 'log'))) {
    throw corruption(directory.pathOf(nameOf(oldestLog, 'log')), `the file is missing, or ${manifest} is cut short`)
  }

  const tables = [...state.tables.values()].map(({ number, ...table }) => {
    const name = [nameOf(number, 'ldb'), nameOf(number, 'sst')].find((each) => names.has(each))
    if (name === undefined) throw corruption(directory.pathOf(nameOf(number, 'ldb')), 'the file is missing')
    return { name, ...table }
  })
  const logs = [...names].filter((name) => {
    const number = Number(/^(\d+)\.log$/.exec(name)?.[1])
    return number >= oldestLog || number === state.numbers.get(Tag.previousLog)
  })
  return { tables, logs }
}
