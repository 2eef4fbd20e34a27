// The manifest names every file that makes up the store. Each change writes a whole new one, and the one with
// the highest number counts, so there is no log of edits whose tail could be in doubt.
//
//   | store id: sized, from format 2 | last sequence: u64 | ranges file: u64 | logs: list of u64
//   | for each of 7 levels: list of tables | list of expiry times, from format 2 | list of salts, if encrypted |
//   table: | number | size | index offset | oldest sequence | newest sequence | entries | deletions
//          | older versions | horizon |, each a u64, then | smallest: sized | largest: sized | records: u64, from format 2 |
//   expiry times, of a table with a put that expires: | its number: u64 | first: f64 | rewrite at: f64 | last: f64 |
//   salt, of each file that it names: | its number: u64 | salt: sized |
//
// Clears that have left the memtable stand in a ranges file, until no table holds anything that they hide:
//
//   | list of: sequence: u64, lower: sized, upper: sized and empty for none |
//
// A list is a u32 count and its items. Sized bytes follow their length as a u32.
import { Buffer } from 'node:buffer'
import { ByteBuffer } from '../../base/bytes/byte-buffer.js'
import type { ByteReader } from '../../base/bytes/byte-reader.js'
import { compare, Slice } from '../../base/bytes/slice.js'
import type { Directory } from '../../base/files/directory.js'
import { FILE_HEADER_BYTES, type FileId, fileName } from '../../base/files/file-format.js'
import { readFramedFile, writeFramedFile } from '../../base/files/framing.js'
import { NEVER } from '../../base/keys/expiry.js'
import { isEmpty } from '../../base/keys/key-range.js'
import type { RangeTombstone } from '../../memtable/range-tombstones.js'
import { type ExpiryTimes, NO_EXPIRY, type TableInfo } from '../../sstable/table-info.js'

export const LEVEL_COUNT = 7
export const BOTTOM_LEVEL = LEVEL_COUNT - 1
/** No sequence number reaches this, so a file that holds one is damaged. */
export const SEQUENCE_LIMIT = 2 ** 52

export interface Manifest {
  readonly number: number
  /** Random hex digits, which tell this store from any other. Undefined in format 1, and before the first draft. */
  readonly storeId: string | undefined
  /** Every write up to this one is in the tables, and every later one is in the logs. */
  readonly lastSequence: number
  /** Oldest first: one for each of the two memtables, and none after a clean close. */
  readonly logs: readonly number[]
  /** Level 0 is newest first, and its tables may overlap. The other levels are in key order. */
  readonly levels: readonly (readonly TableInfo[])[]
  /** 0 when there are no tombstones. */
  readonly rangesNumber: number
  readonly tombstones: readonly RangeTombstone[]
  /** By number. They bind an encrypted store's files to it: another copy may have the same key and numbers. */
  readonly salts: ReadonlyMap<number, Uint8Array>
}

export function emptyManifest(lastSequence: number): Manifest {
  const levels = Array.from({ length: LEVEL_COUNT }, () => [])
  return {
    number: 0,
    storeId: undefined,
    lastSequence,
    logs: [],
    levels,
    rangesNumber: 0,
    tombstones: [],
    salts: new Map(),
  }
}

export function filesNamedBy({
  levels,
  logs,
  rangesNumber,
}: Pick<Manifest, 'levels' | 'logs' | 'rangesNumber'>): FileId[] {
  return [
    ...levels.flat().map(({ number }): FileId => ({ type: 'table', number })),
    ...logs.map((number): FileId => ({ type: 'wal', number })),
    ...(rangesNumber === 0 ? [] : [{ type: 'ranges', number: rangesNumber } as const]),
  ]
}

/** With the manifest's own. */
export function fileNamesOf(manifest: Manifest): string[] {
  const named = filesNamedBy(manifest).map(({ type, number }) => fileName(type, number))
  return [...named, fileName('manifest', manifest.number)]
}

const TABLE_NUMBERS = [
  'number',
  'sizeBytes',
  'indexOffset',
  'oldestSequence',
  'newestSequence',
  'entryCount',
  'deletionCount',
  'olderCount',
  'horizon',
] as const

export function writeDraft(directory: Directory, manifest: Manifest): void {
  const output = new ByteBuffer()
  output.appendSized(Slice.of(Buffer.from(manifest.storeId ?? '', 'hex')))
  output.appendUint53(manifest.lastSequence)
  output.appendUint53(manifest.rangesNumber)
  output.appendUint32(manifest.logs.length)
  for (const number of manifest.logs) output.appendUint53(number)
  for (const level of manifest.levels) {
    output.appendUint32(level.length)
    for (const table of level) {
      for (const field of TABLE_NUMBERS) output.appendUint53(table[field])
      output.appendSized(table.smallest)
      output.appendSized(table.largest)
      output.appendUint53(table.recordCount)
    }
  }
  appendExpiryTimes(output, manifest.levels.flat())
  if (directory.key !== undefined) appendSalts(output, manifest.salts)
  writeFramedFile(directory, { type: 'draft', number: manifest.number }, output)
}

/** `known` saves reading a ranges file again. */
export function readManifest(directory: Directory, number: number, known?: Manifest): Manifest {
  const manifest = readManifestAlone(directory, number)
  const isKnown = known?.rangesNumber === manifest.rangesNumber
  return { ...manifest, tombstones: isKnown ? known.tombstones : readTombstones(directory, manifest) }
}

export function readDraft(directory: Directory, number: number): Manifest {
  const draft = readManifestAlone(directory, number, 'draft')
  return { ...draft, tombstones: readTombstones(directory, draft) }
}

/** All but what stands in the ranges file. */
export function readManifestAlone(
  directory: Directory,
  number: number,
  type: 'manifest' | 'draft' = 'manifest',
): Omit<Manifest, 'tombstones'> {
  const { reader, version } = readFramedFile(directory, { type, number })
  const storeId = version === 1 ? undefined : reader.sized().subarray().toString('hex')
  const lastSequence = reader.uint53()
  const rangesNumber = reader.uint53()
  const logs = reader.list(() => reader.uint53())
  const levels = Array.from({ length: LEVEL_COUNT }, () => reader.list(() => readTableInfo(reader, version)))
  if (version > 1) readExpiryTimes(reader, levels.flat())
  const salts =
    directory.key === undefined ? new Map() : readSalts(reader, filesNamedBy({ levels, logs, rangesNumber }))
  reader.finish()

  const numbers = [...logs, ...levels.flat().map((table) => table.number), rangesNumber]
  const isEarlier = (other: number): boolean => other < number
  reader.require(logs.length <= 2 && numbers.every(isEarlier), 'it names a file that cannot exist')
  reader.require(new Set(numbers).size === numbers.length, 'it names a file twice')
  reader.require(lastSequence < SEQUENCE_LIMIT, 'its sequence number is out of range')
  const isFlushed = (table: TableInfo): boolean => table.newestSequence <= lastSequence
  reader.require(levels.flat().every(isFlushed), 'a table is newer than the manifest')
  for (const level of levels.slice(1)) {
    const inOrder = level.every((table, at) => at === 0 || compare(level[at - 1].largest, table.smallest) < 0)
    reader.require(inOrder, 'the tables of a level overlap')
  }
  return { number, storeId, lastSequence, logs, levels, rangesNumber, salts }
}

export function readTombstones(directory: Directory, manifest: Omit<Manifest, 'tombstones'>): RangeTombstone[] {
  const { rangesNumber, lastSequence, salts } = manifest
  return readRanges(directory, rangesNumber, lastSequence, salts.get(rangesNumber))
}

function readTableInfo(reader: ByteReader, version: number): TableInfo {
  const table: TableInfo = {
    number: reader.uint53(),
    sizeBytes: reader.uint53(),
    indexOffset: reader.uint53(),
    oldestSequence: reader.uint53(),
    newestSequence: reader.uint53(),
    entryCount: reader.uint53(),
    deletionCount: reader.uint53(),
    olderCount: reader.uint53(),
    horizon: reader.uint53(),
    // Copies, or each long-lived table would keep a whole manifest in memory.
    smallest: reader.sized().clone(),
    largest: reader.sized().clone(),
    recordCount: version > 1 ? reader.uint53() : 0,
    ...NO_EXPIRY,
  }
  const isPossible =
    table.indexOffset > FILE_HEADER_BYTES &&
    table.indexOffset < table.sizeBytes &&
    table.entryCount > 0 &&
    table.oldestSequence <= table.newestSequence &&
    compare(table.smallest, table.largest) <= 0
  reader.require(isPossible, `what it says of table ${table.number} is impossible`)
  return table
}

function appendExpiryTimes(output: ByteBuffer, tables: readonly TableInfo[]): void {
  const expiring = tables.filter((table) => table.firstExpiryMs !== NEVER)
  output.appendUint32(expiring.length)
  for (const { number, firstExpiryMs, rewriteAtMs, lastExpiryMs } of expiring) {
    output.appendUint53(number)
    for (const timeMs of [firstExpiryMs, rewriteAtMs, lastExpiryMs]) output.appendFloat64(timeMs)
  }
}

/** Completes the tables that have just been read. */
function readExpiryTimes(reader: ByteReader, tables: readonly TableInfo[]): void {
  const timesOf = new Map(
    reader.list((): [number, ExpiryTimes] => {
      const number = reader.uint53()
      const [firstExpiryMs, rewriteAtMs, lastExpiryMs] = [reader.float64(), reader.float64(), reader.float64()]
      const inOrder = firstExpiryMs <= rewriteAtMs && rewriteAtMs <= lastExpiryMs
      reader.require(inOrder, `what it says of table ${number} is impossible`)
      return [number, { firstExpiryMs, rewriteAtMs, lastExpiryMs }]
    }),
  )
  for (const table of tables) Object.assign(table, timesOf.get(table.number))
}

function appendSalts(output: ByteBuffer, salts: Manifest['salts']): void {
  output.appendUint32(salts.size)
  for (const [number, salt] of salts) {
    output.appendUint53(number)
    output.appendSized(Slice.of(Buffer.from(salt)))
  }
}

function readSalts(reader: ByteReader, files: readonly FileId[]): Manifest['salts'] {
  const salts = new Map(reader.list(() => [reader.uint53(), new Uint8Array(reader.sized().subarray())] as const))
  reader.require(
    files.every(({ number }) => salts.has(number)),
    'it lacks the salt of a file',
  )
  return salts
}

export function writeRanges(directory: Directory, number: number, tombstones: readonly RangeTombstone[]): void {
  const output = new ByteBuffer()
  output.appendUint32(tombstones.length)
  for (const { sequence, lower, upper } of tombstones) {
    output.appendUint53(sequence)
    output.appendSized(lower)
    output.appendSized(upper ?? new Slice())
  }
  writeFramedFile(directory, { type: 'ranges', number }, output)
}

export function readRanges(
  directory: Directory,
  number: number,
  lastSequence = SEQUENCE_LIMIT - 1,
  salt?: Uint8Array,
): RangeTombstone[] {
  if (number === 0) return []
  const { reader } = readFramedFile(directory, { type: 'ranges', number }, salt)
  const tombstones = reader.list(() => {
    const [sequence, lower, upper] = [reader.uint53(), reader.sized(), reader.sized()]
    return { lower, upper: upper.length === 0 ? undefined : upper, sequence }
  })
  reader.finish()
  reader.require(!tombstones.some(isEmpty), 'it holds an empty range')
  const isPast = ({ sequence }: RangeTombstone): boolean => sequence <= lastSequence
  reader.require(tombstones.every(isPast), 'a clear is newer than the manifest')
  return tombstones
}
