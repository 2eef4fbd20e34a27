// Reads a store's files while a writer, which knows nothing of us, may be changing them.
//
// 1. Tables and manifests never change, and a file that is open stays readable after it is deleted. So the only
//    way to lose a race is to find a file gone, and by then there is a newer manifest to start again from.
// 2. The newer log is read first. If it holds anything, the older was complete by then. If not, whatever the
//    older holds is a prefix. The other order could miss the older log's end, and take that for damage.
// 3. A record that is still being written fails its checksum, and is left out as a torn tail.
import type { Directory } from '../../base/files/directory.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { OpenFiles } from '../../sstable/open-files.js'
import { Log, replayableRecords } from '../../wal/log-reader.js'
import type { LogRecord } from '../../wal/record.js'
import { Inventory, storeNotFound } from '../versions/inventory.js'
import { type Manifest, readManifest } from '../versions/manifest.js'

/** A listing can miss a file that is being renamed, and a writer can take back the end of a log as we read it. */
const ATTEMPTS_PER_MANIFEST = 3

/** A prefix of the commit order, with every write that had resolved when the reading began. */
export interface StoredState {
  readonly manifest: Manifest
  /** What each log adds to the tables, oldest log first. */
  readonly records: readonly (readonly LogRecord[])[]
}

export function readOnlyNotFound(path: string): Error {
  return storeNotFound(path, 'readOnly never creates one')
}

/** Opens the state's tables in `files`, and perhaps some that it turned out not to need. */
export function readStoredState(files: OpenFiles, known: Manifest | undefined): StoredState {
  let failedNumber = -1
  let attempts = 0
  for (;;) {
    const inventory = new Inventory(files.directory)
    if (inventory.manifestNumber !== failedNumber) attempts = 0
    failedNumber = inventory.manifestNumber
    try {
      return attempt(files, inventory, known)
    } catch (error) {
      if (++attempts === ATTEMPTS_PER_MANIFEST) throw error
    }
  }
}

function attempt(files: OpenFiles, inventory: Inventory, known: Manifest | undefined): StoredState {
  const { directory } = files
  inventory.refuseIfForeign()
  inventory.refuseIfManifestIsLost()
  if (inventory.manifestNumber === 0) throw readOnlyNotFound(directory.path)
  if (TESTING) racePoint('read-only:listed')
  const manifest = readManifest(directory, inventory.manifestNumber, known)
  if (known !== undefined && !canFollow(known, manifest)) {
    throw storeNotFound(directory.path, 'another has taken its place. Open it again')
  }
  if (TESTING) racePoint('read-only:manifest-read')
  for (const table of manifest.levels.flat()) files.get(table.number)
  return { manifest, records: replayableRecords(readLogs(directory, manifest), manifest.lastSequence + 1) }
}

function readLogs(directory: Directory, manifest: Manifest): Log[] {
  const logs: Log[] = []
  for (const number of manifest.logs.toReversed()) {
    logs.unshift(Log.readLive(directory, number))
    if (TESTING) racePoint('read-only:log-read')
  }
  return logs
}

/** False for a store that was destroyed and made again, whose tables must not be mixed with those we have open. */
function canFollow(earlier: Manifest, later: Manifest): boolean {
  const known = new Map(earlier.levels.flat().map((table) => [table.number, table]))
  return (
    later.number >= earlier.number &&
    later.lastSequence >= earlier.lastSequence &&
    later.levels.flat().every((table) => {
      const { sizeBytes, newestSequence } = known.get(table.number) ?? table
      return sizeBytes === table.sizeBytes && newestSequence === table.newestSequence
    })
  )
}
