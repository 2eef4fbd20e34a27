// What the first thread to open a store does, with the directory locked. It only adds files until a new
// manifest is durable, so a crash part-way leaves the store as it was.

import { corruption, SkipstoneError } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
import { fileName } from '../base/files/file-format.js'
import { isDiskFull } from '../base/files/file-system.js'
import type { OwnedDirectory } from '../base/files/owned-directory.js'
import type { Memtable } from '../memtable/memtable.js'
import { privateMemtable } from '../memtable/private-memtable.js'
import { Log, replayableRecords } from '../wal/log-reader.js'
import { createLog } from '../wal/log-writer.js'
import type { LogRecord } from '../wal/record.js'
import { Flush } from './maintenance/flush.js'
import type { OpenRequest } from './options.js'
import type { Recovered } from './shared/store-memory.js'
import { commitManifest, draftManifest, type NewFiles, sweep } from './versions/edit.js'
import { Inventory, storeNotFound } from './versions/inventory.js'
import { blamingKeyFirst } from './versions/key-check.js'
import { ensureFence } from './versions/leveldb-traces.js'
import { emptyManifest, fileNamesOf, type Manifest, readManifest } from './versions/manifest.js'

export function storeExists(path: string): SkipstoneError {
  return new SkipstoneError('SKIPSTONE_STORE_EXISTS', `${path}: the store exists (errorIfExists is true)`)
}

/** The commits that the manifest's logs hold: a list for each log that has any, oldest first. */
function commitsAfter(directory: Directory, manifest: Manifest): LogRecord[][] {
  const logs = manifest.logs.map((number) => Log.read(directory, number, manifest.salts.get(number)))
  return replayableRecords(logs, manifest.lastSequence + 1).filter((records) => records.length > 0)
}

const memtableOf = (records: LogRecord[]): Memtable => privateMemtable(records, records[0].firstSequence)

/** The writes that the manifest's logs hold, as private memtables, oldest first. */
export function replayLogs(directory: Directory, manifest: Manifest): Memtable[] {
  return commitsAfter(directory, manifest).map(memtableOf)
}

function currentManifest(directory: Directory, inventory: Inventory, request: OpenRequest): Manifest {
  inventory.refuseIfForeign(request.besideOtherFiles)
  inventory.refuseIfManifestIsLost()
  if (inventory.manifestNumber === 0) {
    if (!request.createIfMissing) throw storeNotFound(directory.path, 'createIfMissing is false')
    directory.syncAncestors()
    return emptyManifest(request.firstCounter)
  }
  if (request.errorIfExists) throw storeExists(directory.path)
  const manifest = readManifest(directory, inventory.manifestNumber)
  const missing = fileNamesOf(manifest).find((name) => !inventory.names.has(name))
  if (missing !== undefined) throw corruption(directory.pathOf(missing), 'the file is missing')
  return manifest
}

/** Drafts a manifest with the commits in tables, and two empty logs. */
function draftSuccessor(files: NewFiles, base: Manifest, commits: LogRecord[][], request: OpenRequest): Manifest {
  const flushed = commits.map((records) =>
    new Flush(files, request.settings, memtableOf(records), Number.POSITIVE_INFINITY, false).runToEnd(),
  )
  const logs = [files.nextFileNumber(), files.nextFileNumber()]
  for (const number of logs) createLog(files.directory, number)
  ensureFence(files.directory)
  return draftManifest(files, base, {
    added: flushed.flatMap((edit) => edit.added),
    tombstones: flushed.flatMap((edit) => edit.tombstones),
    lastSequence: flushed.at(-1)?.lastSequence ?? base.lastSequence,
    logs,
  })
}

/** What is about to be shown should not be taken back by a loss of power, if the disk can help it. */
function syncAsItStands(directory: Directory, { logs }: Manifest): void {
  try {
    directory.sync()
    for (const number of logs) directory.withFile(fileName('wal', number), 'write', (log) => log.sync())
  } catch (error) {
    if (!isDiskFull(error)) throw error
  }
}

/**
 * Moves what the logs hold into tables, retires them, and makes a manifest of the current format durable. On a full
 * disk the store opens as it stands, and maintenance does all that once there is room.
 */
export function recover(directory: OwnedDirectory, request: OpenRequest): Recovered {
  const inventory = new Inventory(directory)
  const base = blamingKeyFirst(directory, () => currentManifest(directory, inventory, request))
  let lastFileNumber = Math.max(inventory.highestNumber, request.firstCounter)
  const files: NewFiles = { directory, nextFileNumber: () => ++lastFileNumber }

  // Earlier attempts that ran out of space must not use up what this one needs.
  if (base.number !== 0 && inventory.highestNumber > base.number) {
    directory.sync()
    sweep(directory, base)
  }
  const commits = commitsAfter(directory, base)
  let manifest: Manifest
  try {
    manifest = draftSuccessor(files, base, commits, request)
  } catch (error) {
    if (base.number === 0 || !isDiskFull(error)) throw error
    syncAsItStands(directory, base)
    return { manifest: base, lastFileNumber, unfinished: { commits: commits.flat(), error } }
  }
  commitManifest(directory, manifest)
  sweep(directory, manifest)
  return { manifest, lastFileNumber, unfinished: undefined }
}
