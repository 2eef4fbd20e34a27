import { compare } from '../../base/bytes/slice.js'
import type { Directory } from '../../base/files/directory.js'
import { ENCRYPTED_HEADER_BYTES, type FileId, fileName, saltOf } from '../../base/files/file-format.js'
import { readHeader } from '../../base/files/framing.js'
import type { OwnedDirectory } from '../../base/files/owned-directory.js'
import { overlaps } from '../../base/keys/key-range.js'
import { randomHex } from '../../base/random.js'
import type { RangeTombstone } from '../../memtable/range-tombstones.js'
import type { TableInfo } from '../../sstable/table-info.js'
import { fileNamesOf, filesNamedBy, type Manifest, writeDraft, writeRanges } from './manifest.js'

const STORE_ID_DIGITS = 32

/** Where new files go, and what they are numbered. */
export interface NewFiles {
  readonly directory: Directory
  nextFileNumber(): number
}

/** The difference between one manifest and the next. The files it adds must have been synced. */
export interface Edit {
  readonly removed?: readonly TableInfo[]
  readonly added?: readonly TableInfo[]
  /** The level of the added tables. Default 0. */
  readonly level?: number
  readonly tombstones?: readonly RangeTombstone[]
  readonly lastSequence?: number
  readonly logs?: readonly number[]
}

/** Whether the table may still hold a version that the tombstone hides. */
export function mayHide(tombstone: RangeTombstone, table: TableInfo): boolean {
  return (
    table.oldestSequence < tombstone.sequence &&
    table.horizon < tombstone.sequence &&
    overlaps(tombstone, table.smallest, table.largest)
  )
}

function editLevels(base: Manifest, { removed = [], added = [], level = 0 }: Edit): TableInfo[][] {
  const gone = new Set(removed.map((table) => table.number))
  const levels = base.levels.map((tables) => tables.filter((table) => !gone.has(table.number)))
  levels[level] = levels[level]
    .concat(added)
    .sort(level === 0 ? (a, b) => b.newestSequence - a.newestSequence : (a, b) => compare(a.smallest, b.smallest))
  return levels
}

/** Those of the files that are new since `base` are read from their headers. */
function saltsOf(directory: Directory, base: Manifest, files: readonly FileId[]): Map<number, Uint8Array> {
  const read = ({ type, number }: FileId): Uint8Array =>
    directory.withFile(fileName(type, number), 'read', (file) => saltOf(readHeader(file, ENCRYPTED_HEADER_BYTES)))
  return new Map(files.map((file) => [file.number, base.salts.get(file.number) ?? read(file)]))
}

/** Makes the next manifest, and everything it names, durable as a draft. Nothing is in effect yet. */
export function draftManifest(files: NewFiles, base: Manifest, edit: Edit): Manifest {
  const levels = editLevels(base, edit)
  const tables = levels.flat()
  const tombstones = [...base.tombstones, ...(edit.tombstones ?? [])].filter((tombstone) =>
    tables.some((table) => mayHide(tombstone, table)),
  )
  let { rangesNumber } = base
  if (tombstones.length === 0) rangesNumber = 0
  else if (
    tombstones.length !== base.tombstones.length ||
    tombstones.some((each, at) => each !== base.tombstones[at])
  ) {
    rangesNumber = files.nextFileNumber()
    writeRanges(files.directory, rangesNumber, tombstones)
  }

  const logs = edit.logs ?? base.logs
  const encrypted = files.directory.key === undefined ? [] : filesNamedBy({ levels, logs, rangesNumber })
  const manifest: Manifest = {
    number: files.nextFileNumber(),
    storeId: base.storeId ?? randomHex(STORE_ID_DIGITS),
    lastSequence: edit.lastSequence ?? base.lastSequence,
    logs,
    levels,
    rangesNumber,
    tombstones,
    salts: saltsOf(files.directory, base, encrypted),
  }
  writeDraft(files.directory, manifest)
  // Or a crash could keep the rename and lose the name of a file that the manifest refers to.
  files.directory.sync()
  return manifest
}

/** Puts a draft into effect. If this throws, the old manifest or the new may count after a crash. */
export function commitManifest(directory: Directory, { number }: Manifest): void {
  const name = fileName('manifest', number)
  directory.rename(fileName('draft', number), name)
  directory.syncRename(name)
}

/** Deletes the store's files that a durable manifest does not name. What will not go is left for the next sweep. */
export function sweep(directory: OwnedDirectory, manifest: Manifest, unfinishedTables: readonly number[] = []): void {
  const unfinished = unfinishedTables.map((number) => fileName('table', number))
  try {
    directory.sweep(new Set([...fileNamesOf(manifest), ...unfinished]))
  } catch {
    // Garbage costs only space.
  }
}
