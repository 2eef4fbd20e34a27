// What the first thread to open a store does, with the directory locked. It only adds files until a new
// manifest is durable, so a crash part-way leaves the store as it was.

import { corruption, SkipstoneError } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
import type { Memtable } from '../memtable/memtable.js'
import { privateMemtable } from '../memtable/private-memtable.js'
import { Log, replayableRecords } from '../wal/log-reader.js'
import { createLog } from '../wal/log-writer.js'
import { Flush } from './maintenance/flush.js'
import type { OpenRequest } from './options.js'
import { commitManifest, draftManifest, type NewFiles, sweep } from './versions/edit.js'
import { Inventory, storeNotFound } from './versions/inventory.js'
import { emptyManifest, fileNamesOf, type Manifest, readManifest } from './versions/manifest.js'

export function storeExists(path: string): SkipstoneError {
  return new SkipstoneError('SKIPSTONE_STORE_EXISTS', `${path}: the store exists (errorIfExists is true)`)
}

/** The writes that the manifest's logs hold, as private memtables, oldest first. */
export function replayLogs(directory: Directory, manifest: Manifest): Memtable[] {
  const logs = manifest.logs.map((number) => Log.read(directory, number))
  return replayableRecords(logs, manifest.lastSequence + 1)
    .filter((records) => records.length > 0)
    .map((records) => privateMemtable(records, records[0].firstSequence))
}

function currentManifest(directory: Directory, inventory: Inventory, request: OpenRequest): Manifest {
  inventory.refuseIfForeign()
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

/** Moves what the logs hold into tables, retires them, and returns a durable manifest with two empty logs. */
export function recover(directory: Directory, request: OpenRequest): Manifest {
  const inventory = new Inventory(directory)
  const base = currentManifest(directory, inventory, request)
  let lastNumber = Math.max(inventory.highestNumber, request.firstCounter)
  const files: NewFiles = { directory, nextFileNumber: () => ++lastNumber }

  // Earlier attempts that ran out of space must not use up what this one needs.
  if (base.number !== 0 && inventory.highestNumber > base.number) {
    directory.sync()
    sweep(directory, base)
  }
  const flushed = replayLogs(directory, base).map((memtable) =>
    new Flush(files, request.settings, memtable, Number.POSITIVE_INFINITY, false).runToEnd(),
  )
  const logs = [files.nextFileNumber(), files.nextFileNumber()]
  for (const number of logs) createLog(directory, number)
  const manifest = draftManifest(files, base, {
    added: flushed.flatMap((edit) => edit.added),
    tombstones: flushed.flatMap((edit) => edit.tombstones),
    lastSequence: flushed.at(-1)?.lastSequence ?? base.lastSequence,
    logs,
  })
  commitManifest(directory, manifest)
  sweep(directory, manifest)
  return manifest
}
