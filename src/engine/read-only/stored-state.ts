// Reads a store's files while a writer, which knows nothing of us, may be changing them.
//
// 1. Tables and manifests never change, and a file that is open stays readable after it is deleted. So the only
//    way to lose a race is to find a file gone, and by then there is a newer manifest to start again from.
// 2. The newer log is read first. If it holds anything, the older was complete by then. If not, whatever the
//    older holds is a prefix. The other order could miss the older log's end, and take that for damage.
// 3. A record that is still being written fails its checksum, and is left out as a torn tail.
// 4. The manifest is the same file before the others are opened and after, so they are all of one directory.
// 5. What was read earlier is kept only where the disk shows that it is still part of the store.
import { Buffer } from 'node:buffer'
import { SkipstoneError } from '../../base/errors.js'
import { type Directory, type File, leadsNowhere, systemCodeOf } from '../../base/files/directory.js'
import { type FileType, fileName } from '../../base/files/file-format.js'
import { type FileStatus, isOutOfDescriptors, isSameFile } from '../../base/files/file-system.js'
import { Framing } from '../../base/files/framing.js'
import { racePoint } from '../../base/threads/race-point.js'
import { Log, replayableRecords } from '../../wal/log-reader.js'
import type { LogRecord } from '../../wal/record.js'
import { Inventory, storeNotFound, storeReplaced } from '../versions/inventory.js'
import { blamingKeyFirst } from '../versions/key-check.js'
import { type Manifest, readManifest } from '../versions/manifest.js'
import { Continuity, FollowedLog } from './followed-log.js'
import type { HeldTables } from './held-tables.js'

/** A listing can miss a file that is being renamed, and a writer can take back the end of a log as we read it. */
const ATTEMPTS_PER_MANIFEST = 3

/** A prefix of the commit order, with every write that had resolved when the reading began. */
export interface StoredState {
  /** The same object for as long as its file is. */
  readonly manifest: Manifest
  readonly manifestStatus: FileStatus
  /** Oldest first. Later states may add to them. */
  readonly logs: readonly FollowedLog[]
  readonly lastSequence: number
}

export function readOnlyNotFound(path: string): Error {
  return storeNotFound(path, 'readOnly never creates one')
}

/** Gives `known` itself if nothing is new. Opens the state's tables, and perhaps some that it turned out not to need. */
export function readStoredState(tables: HeldTables, known: StoredState | undefined): StoredState {
  let failedNumber = -1
  let attempts = 0
  for (;;) {
    const inventory = takeInventory(tables.directory)
    if (inventory.manifestNumber !== failedNumber) attempts = 0
    failedNumber = inventory.manifestNumber
    try {
      return blamingKeyFirst(tables.directory, () => attempt(tables, inventory, known))
    } catch (error) {
      if (isOutOfDescriptors(error)) throw tooManyTables(tables.directory.path, inventory, error)
      if (++attempts === ATTEMPTS_PER_MANIFEST) throw error
    }
  }
}

function takeInventory(directory: Directory): Inventory {
  try {
    return new Inventory(directory)
  } catch (error) {
    throw leadsNowhere(error) ? storeNotFound(directory.path, 'it has been moved or deleted') : error
  }
}

function tooManyTables(path: string, { files }: Inventory, error: unknown): SkipstoneError {
  const { cause } = error as Error
  const limit =
    systemCodeOf(error) === 'ENFILE'
      ? "the system's limit on open files"
      : "the process's limit on open files (ulimit -n, or LimitNOFILE under systemd)"
  const count = files.filter((file) => file.type === 'table').length
  const message = `Could not open ${path}: a read-only handle keeps all ${count} tables open. Raise ${limit}`
  return new SkipstoneError('LEVEL_IO_ERROR', message, cause)
}

function attempt(tables: HeldTables, inventory: Inventory, known: StoredState | undefined): StoredState {
  const { directory } = tables
  inventory.refuseIfForeign()
  inventory.refuseIfManifestIsLost()
  const number = inventory.manifestNumber
  if (number === 0) throw readOnlyNotFound(directory.path)
  if (TESTING) racePoint('read-only:listed')

  const opened: File[] = []
  const open = (type: FileType, number: number): File => {
    opened.push(directory.open(fileName(type, number), 'read'))
    return opened[opened.length - 1]
  }
  try {
    // Through descriptors: only a file in use is sure to keep its inode number.
    const manifestStatus = open('manifest', number).status()
    const isKnown = known?.manifest.number === number && isSameFile(manifestStatus, known.manifestStatus)
    const manifest = isKnown ? known.manifest : takeUpManifest(tables, number, known?.manifest)
    const files = manifest.logs.map((log) => open('wal', log))
    if (!isSameFile(manifestStatus, open('manifest', number).status())) throw storeReplaced(directory.path)

    const logs = logsToReadOn(directory, manifest, files, known)
    const { records, lastSequence } = readOn(directory, manifest, logs, files)
    if (isKnown && lastSequence === known.lastSequence && logs[0] === known.logs[0]) return known
    // A record that was taken back stays in view until another takes its place.
    if (isKnown && lastSequence < known.lastSequence) return known
    for (const [at, log] of logs.entries()) log.add(records[at])
    return { manifest, manifestStatus, logs, lastSequence }
  } finally {
    for (const file of opened) file.close()
  }
}

function takeUpManifest(tables: HeldTables, number: number, earlier: Manifest | undefined): Manifest {
  const manifest = readManifest(tables.directory, number)
  if (TESTING) racePoint('read-only:manifest-read')
  if (earlier !== undefined && !canFollow(earlier, manifest)) throw storeReplaced(tables.directory.path)
  for (const table of manifest.levels.flat()) tables.hold(table.number)
  return manifest
}

/** False for another store, and for an older copy that gives itself away. Format 1 has no id, and gets one later. */
function canFollow(earlier: Manifest, later: Manifest): boolean {
  const known = new Map(earlier.levels.flat().map((table) => [table.number, table]))
  return (
    (earlier.storeId === undefined || later.storeId === earlier.storeId) &&
    later.number >= earlier.number &&
    [...later.salts].every(([number, salt]) => Buffer.compare(earlier.salts.get(number) ?? salt, salt) === 0) &&
    later.lastSequence >= earlier.lastSequence &&
    later.levels.flat().every((table) => {
      const { sizeBytes, newestSequence } = known.get(table.number) ?? table
      return sizeBytes === table.sizeBytes && newestSequence === table.newestSequence
    })
  )
}

/** The known logs where they are sure to be the same, and otherwise new ones, to be read from their start. */
function logsToReadOn(
  directory: Directory,
  manifest: Manifest,
  files: readonly File[],
  known: StoredState | undefined,
): FollowedLog[] {
  const logs = manifest.logs.map(
    (number) => known?.logs.find((log) => log.number === number) ?? new FollowedLog(number),
  )
  const findings = logs.map((log, at) => log.continuityIn(files[at]))
  if (findings.includes(Continuity.MoreGone)) throw storeReplaced(directory.path)
  const earlier = known?.manifest
  const isSameStore = manifest === earlier || (earlier?.storeId !== undefined && manifest.number > earlier.number)
  const canKeep = isSameStore && !findings.includes(Continuity.LastRecordGone)
  return canKeep ? logs : manifest.logs.map((number) => new FollowedLog(number))
}

function readOn(
  { key }: Directory,
  manifest: Manifest,
  logs: readonly FollowedLog[],
  files: readonly File[],
): { records: LogRecord[][]; lastSequence: number } {
  const tails: Log[] = []
  for (let at = logs.length - 1; at >= 0; at--) {
    const log = logs[at]
    log.framing ??= Framing.read(key, { type: 'wal', number: log.number }, files[at], manifest.salts.get(log.number))
    tails.unshift(Log.readLiveFrom(files[at], log.framing, log.endBytes))
    if (TESTING) racePoint('read-only:log-read')
  }
  const firstSequence = Math.max(manifest.lastSequence + 1, ...logs.map((log) => log.nextSequence ?? 0))
  const records = replayableRecords(tails, firstSequence)
  return { records, lastSequence: records.flat().reduce((last, record) => last + record.count, firstSequence - 1) }
}
