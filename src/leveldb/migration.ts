// Converts a LevelDB directory in place, to migrate or to repair it. Each step is durable before the next begins:
//
//   1. Write our tables and a draft manifest beside LevelDB's files. LevelDB ignores them, and we refuse the
//      directory. After a crash LevelDB may write again, so the next attempt starts afresh.
//   2. Replace CURRENT with the fence, which names the draft. This is the commit point: LevelDB cannot open the
//      directory any more, so the draft cannot go stale, and the next attempt carries on from here.
//   3. Move LevelDB's files to a subfolder.
//   4. Put the draft into effect. Only now is the directory a store.
//
// Lock order: our directory lock, then LevelDB's.

import { Corruption } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
import type { OwnedDirectory } from '../base/files/owned-directory.js'
import { pause } from '../base/threads/event-loop.js'
import { racePoint } from '../base/threads/race-point.js'
import { LockedHere, withDirectoryLocked } from '../engine/opening/directory-lock.js'
import type { OpenRequest } from '../engine/options.js'
import { readFindings } from '../engine/repair/findings.js'
import { Progress } from '../engine/repair/progress.js'
import type { ProgressOptions, RepairReport } from '../engine/repair/types.js'
import { commitManifest, sweep } from '../engine/versions/edit.js'
import { Inventory } from '../engine/versions/inventory.js'
import { checkKeyByEveryFile } from '../engine/versions/key-check.js'
import { isLevelDbName, raiseFence, readFence } from '../engine/versions/leveldb-traces.js'
import { emptyManifest, type Manifest, readDraft } from '../engine/versions/manifest.js'
import { draftStore } from './convert.js'
import { Damage } from './damage.js'
import { refuseUnlessLevelDb } from './live-files.js'
import { inUseByLevelDb, withLevelDbLocked } from './lock.js'
import { moveOriginals, prepareOriginals } from './originals.js'

const RETRY_MS = 50

export interface MigrationReport {
  /** False if there was no LevelDB database to convert. */
  readonly migrated: boolean
  readonly entries: number
  /** The path of the subfolder that holds LevelDB's files. */
  readonly originals: string | undefined
}

interface Job {
  readonly request: OpenRequest
  /** Read on past damage, and keep a record of it. */
  readonly isRepair: boolean
  readonly progress: Progress
}

interface Conversion {
  readonly entries: number
  readonly originals: Directory
}

/** Changes whenever LevelDB opens the database, which starts a log, or writes to it. */
function fingerprint(directory: Directory): string {
  const sizeOf = (name: string): number => directory.withFile(name, 'read', (file) => file.size())
  const names = directory.list().filter((name) => isLevelDbName(name) && /\d/.test(name))
  return names
    .sort()
    .map((name) => (name.endsWith('.log') ? `${name}:${sizeOf(name)}` : name))
    .join()
}

/** Step 1. If it fails, it takes back what it wrote. */
async function prepare(directory: OwnedDirectory, { request, isRepair, progress }: Job): Promise<Manifest> {
  const discardOurFiles = (): void => sweep(directory, emptyManifest(0))
  const before = fingerprint(directory)
  // For where LevelDB's lock could not be seen or held.
  const refuseIfChanged = (): void => {
    if (fingerprint(directory) !== before) throw inUseByLevelDb(directory)
  }
  try {
    discardOurFiles()
    const damage = new Damage(isRepair)
    const draft = await draftStore(directory, request, damage, progress)
    const problems = [...damage.problems.values()]
    prepareOriginals(directory, isRepair ? { problems, suspectRanges: damage.suspectRanges } : undefined)
    if (TESTING) racePoint('migration drafted')
    refuseIfChanged()
    if (!isRepair) for (const { message } of problems) process.emitWarning(message, 'SkipstoneWarning')
    return draft
  } catch (error) {
    discardOurFiles()
    if (error instanceof Corruption) refuseIfChanged()
    throw error
  }
}

async function convertLocked(directory: OwnedDirectory, job: Job): Promise<Conversion | undefined> {
  if (!new Inventory(directory).holdsLevelDb) return undefined
  const draftNumber =
    readFence(directory) ??
    (await withLevelDbLocked(directory, async () => {
      const { number } = await prepare(directory, job)
      raiseFence(directory, number)
      return number
    }))
  directory.sync()
  if (TESTING) racePoint('migration fenced')
  const manifest = readDraft(directory, draftNumber)
  const originals = moveOriginals(directory)
  commitManifest(directory, manifest)
  job.progress.finish()
  return { entries: manifest.levels.flat().reduce((sum, table) => sum + table.entryCount, 0), originals }
}

/** Threads may share the store that comes of it, so one that finds another at work here waits, however long. */
async function convert(directory: Directory, job: Job): Promise<Conversion | undefined> {
  while (new Inventory(directory).holdsLevelDb) {
    if (readFence(directory) === undefined) refuseUnlessLevelDb(directory)
    // Past the commit point, only the key that the conversion began with can finish it.
    else checkKeyByEveryFile(directory, new Inventory(directory))
    try {
      return await withDirectoryLocked(directory, (owned) => convertLocked(owned, job))
    } catch (error) {
      if (!(error instanceof LockedHere)) throw error
      await pause(RETRY_MS)
    }
  }
  return undefined
}

/** Refuses a database that is damaged. */
export async function migrate(
  directory: Directory,
  request: OpenRequest,
  { onProgress }: ProgressOptions,
): Promise<MigrationReport> {
  const done = await convert(directory, { request, isRepair: false, progress: new Progress(onProgress) })
  return { migrated: done !== undefined, entries: done?.entries ?? 0, originals: done?.originals.path }
}

/** Converts what is intact. Undefined if there is no LevelDB database. */
export async function salvage(
  directory: Directory,
  request: OpenRequest,
  { onProgress }: ProgressOptions,
): Promise<RepairReport | undefined> {
  const done = await convert(directory, { request, isRepair: true, progress: new Progress(onProgress) })
  if (done === undefined) return undefined
  const { originals, entries } = done
  // From the disk, since this may have finished the work of a repair that was stopped.
  const findings = readFindings(originals, directory.key)
  const names = originals.list()
  const movedFiles = findings.problems.flatMap(({ file }) => (names.includes(file) ? originals.pathOf(file) : []))
  return { repaired: true, ...findings, keptEntries: entries, movedFiles, originals: originals.path }
}
