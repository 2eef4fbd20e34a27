// Converts a LevelDB directory in place. Each step is durable before the next begins:
//
//   1. Write our tables and a draft manifest beside LevelDB's files. LevelDB ignores them, and we refuse the
//      directory. After a crash LevelDB may write again, so the next attempt starts afresh.
//   2. Replace CURRENT with the fence, which names the draft. This is the commit point: LevelDB cannot open the
//      directory any more, so the draft cannot go stale, and the next attempt carries on from here.
//   3. Move LevelDB's files to a subfolder.
//   4. Put the draft into effect. Only now is the directory a store.
//
// Lock order: our directory lock, then LevelDB's.

import { Corruption, SkipstoneError } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
import { pause } from '../base/threads/event-loop.js'
import { racePoint } from '../base/threads/race-point.js'
import { LockedHere, withDirectoryLocked } from '../engine/opening/directory-lock.js'
import type { OpenRequest } from '../engine/options.js'
import { Progress } from '../engine/repair/progress.js'
import type { ProgressOptions } from '../engine/repair/types.js'
import { commitManifest, sweep } from '../engine/versions/edit.js'
import { Inventory } from '../engine/versions/inventory.js'
import { isLevelDbName, raiseFence, readFence } from '../engine/versions/leveldb-traces.js'
import { emptyManifest, type Manifest, readDraft } from '../engine/versions/manifest.js'
import { draftStore } from './convert.js'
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

const NOTHING_MIGRATED: MigrationReport = { migrated: false, entries: 0, originals: undefined }

/** Changes whenever LevelDB opens the database, which starts a log, or writes to it. */
function fingerprint(directory: Directory): string {
  const sizeOf = (name: string): number => directory.withFile(name, 'read', (file) => file.size())
  const names = directory.list().filter((name) => isLevelDbName(name) && /\d/.test(name))
  return names
    .sort()
    .map((name) => (name.endsWith('.log') ? `${name}:${sizeOf(name)}` : name))
    .join()
}

/** Our `repair` is no remedy for LevelDB's files. */
function withLevelDbAdvice({ path, problem, cause }: Corruption): SkipstoneError {
  const advice = "Nothing was migrated. Restore a backup, or run classic-level's repair() to keep what is intact"
  return new SkipstoneError('LEVEL_CORRUPTION', `${path} is damaged: ${problem}. ${advice}`, cause)
}

/** Step 1. If it fails, it takes back what it wrote. */
async function prepare(directory: Directory, request: OpenRequest, progress: Progress): Promise<Manifest> {
  const discardOurFiles = (): void => sweep(directory, emptyManifest(0))
  const before = fingerprint(directory)
  // For where LevelDB's lock could not be seen or held.
  const refuseIfChanged = (): void => {
    if (fingerprint(directory) !== before) throw inUseByLevelDb(directory)
  }
  try {
    discardOurFiles()
    const draft = await draftStore(directory, request, progress)
    prepareOriginals(directory)
    if (TESTING) racePoint('migration drafted')
    refuseIfChanged()
    return draft
  } catch (error) {
    discardOurFiles()
    if (!(error instanceof Corruption)) throw error
    refuseIfChanged()
    throw withLevelDbAdvice(error)
  }
}

async function migrateLocked(directory: Directory, request: OpenRequest, progress: Progress): Promise<MigrationReport> {
  if (!new Inventory(directory).holdsLevelDb) return NOTHING_MIGRATED
  const draftNumber =
    readFence(directory) ??
    (await withLevelDbLocked(directory, async () => {
      const { number } = await prepare(directory, request, progress)
      raiseFence(directory, number)
      return number
    }))
  directory.sync()
  if (TESTING) racePoint('migration fenced')
  const manifest = readDraft(directory, draftNumber)
  const originals = moveOriginals(directory)
  commitManifest(directory, manifest)
  progress.finish()
  const entries = manifest.levels.flat().reduce((sum, table) => sum + table.entryCount, 0)
  return { migrated: true, entries, originals }
}

/** Threads may share the store that comes of it, so one that finds another at work here waits, however long. */
export async function migrate(
  directory: Directory,
  request: OpenRequest,
  { onProgress }: ProgressOptions,
): Promise<MigrationReport> {
  while (new Inventory(directory).holdsLevelDb) {
    try {
      return await withDirectoryLocked(directory, () => migrateLocked(directory, request, new Progress(onProgress)))
    } catch (error) {
      if (!(error instanceof LockedHere)) throw error
      await pause(RETRY_MS)
    }
  }
  return NOTHING_MIGRATED
}
