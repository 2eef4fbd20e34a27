// A checkpoint is a cleanly closed store: tables and a manifest. It is built in a folder beside its target, made
// durable, and then renamed, so the target is never seen half made.

import { basename, dirname, join, resolve } from 'node:path'
import { codeOf, corruption, ioError, SkipstoneError } from '../base/errors.js'
import { Directory, type File } from '../base/files/directory.js'
import { copyFile, tryLink } from '../base/files/file-copy.js'
import { fileName } from '../base/files/file-format.js'
import { type FileSystem, isSameFile } from '../base/files/file-system.js'
import { randomHex } from '../base/random.js'
import { paced, pause } from '../base/threads/event-loop.js'
import { racePoint } from '../base/threads/race-point.js'
import { ONLY_THREAD } from '../base/threads/shared-lock.js'
import type { Memtable } from '../memtable/memtable.js'
import { BlockCache, createCacheMemory } from '../sstable/block-cache.js'
import { OpenFiles } from '../sstable/open-files.js'
import { Table } from '../sstable/table.js'
import { rewriteTable } from '../sstable/table-copy.js'
import type { TableInfo } from '../sstable/table-info.js'
import type { CheckpointTarget } from './engine.js'
import { Flush, type FlushEdit } from './maintenance/flush.js'
import type { Settings } from './options.js'
import type { Reader } from './read/reader.js'
import type { ThreadTable } from './shared/thread-table.js'
import { commitManifest, draftManifest, type NewFiles } from './versions/edit.js'
import { ensureFence } from './versions/leveldb-traces.js'
import type { Manifest } from './versions/manifest.js'

/** A link takes about as long as reading this many entries. */
const LINK_WEIGHT = 16

export interface CheckpointSource {
  readonly manifest: Manifest
  /** What follows the manifest's tables, newest first. Nobody may be writing to them. */
  readonly memtables: readonly Memtable[]
  /** Must be able to give every table of the manifest until the checkpoint is done. */
  readonly files: OpenFiles
  readonly settings: Settings
}

export async function writeCheckpoint({ path, key }: CheckpointTarget, source: CheckpointSource): Promise<void> {
  const { fileSystem, key: ownKey } = source.files.directory
  const target = findVacantTarget(fileSystem, path)
  const parent = Directory.ensure(fileSystem, dirname(target))
  const name = `skipstone-${randomHex(12)}.partial`
  const partial = Directory.ensure(fileSystem, parent.pathOf(name)).withKey(key === null ? undefined : (key ?? ownKey))
  let manifest: Manifest
  try {
    manifest = await fill(partial, source)
    if (TESTING) racePoint('checkpoint:built')
    // Windows will not rename over a directory, even an empty one.
    removeIfPresent(fileSystem, findVacantTarget(fileSystem, path))
    parent.rename(name, basename(target))
  } catch (error) {
    discard(partial)
    throw error
  }
  parent.syncRename(join(basename(target), fileName('manifest', manifest.number)))
}

/** Of the tables that a writable store has now. None of them is deleted meanwhile. */
export async function writeLiveCheckpoint(
  target: CheckpointTarget,
  { directory, settings }: { readonly directory: Directory; readonly settings: Settings },
  reader: Reader,
  threads: ThreadTable,
): Promise<void> {
  const files = new OpenFiles(directory, () => 1)
  threads.holdFiles(1)
  try {
    const { manifest } = reader.withView(undefined, (view) => view.version)
    await writeCheckpoint(target, { manifest, memtables: [], files, settings })
  } finally {
    files.keepAtMost(0)
    threads.holdFiles(-1)
  }
}

/** Where the checkpoint goes, through any symbolic link. Throws if something is in the way. */
export function findVacantTarget(fileSystem: FileSystem, path: string): string {
  const existing = Directory.find(fileSystem, resolve(path))
  if (existing === undefined) return resolve(path)
  try {
    if (fileSystem.list(existing.path).length === 0) return existing.path
  } catch (error) {
    if (codeOf(error) !== 'ENOTDIR') throw ioError('list', path, error)
  }
  throw new SkipstoneError('SKIPSTONE_STORE_EXISTS', `${path} exists and is not empty. Name a new or empty directory`)
}

async function fill(directory: Directory, source: CheckpointSource): Promise<Manifest> {
  const { memtables, files, settings } = source
  const manifest = await (directory.key === files.directory.key ? shareTables : rewriteTables)(directory, source)
  ensureFence(directory)
  let lastNumber = manifest.number
  const newFiles: NewFiles = { directory, nextFileNumber: () => ++lastNumber }
  const flushed: FlushEdit[] = []
  for (const memtable of memtables.toReversed()) flushed.push(await flushInSteps(newFiles, settings, memtable))
  // With no tombstones in its base, the draft writes them all to a ranges file of its own.
  const draft = draftManifest(
    newFiles,
    { ...manifest, storeId: undefined, tombstones: [] },
    {
      added: flushed.flatMap((edit) => edit.added),
      tombstones: [manifest, ...flushed].flatMap((each) => each.tombstones),
      lastSequence: (flushed.at(-1) ?? manifest).lastSequence,
      logs: [],
    },
  )
  commitManifest(directory, draft)
  return draft
}

async function shareTables(directory: Directory, { manifest, files }: CheckpointSource): Promise<Manifest> {
  for (const table of manifest.levels.flat()) {
    const original = files.get(table.number)
    if (linkTable(table, original, files.directory, directory)) await paced(undefined, LINK_WEIGHT)
    else await copyTable(table, original, directory)
    if (TESTING) racePoint('checkpoint:table-added')
  }
  return manifest
}

/** Gives the manifest with the tables as they are in the copy, whose salts are still to be read. */
async function rewriteTables(directory: Directory, { manifest, files, settings }: CheckpointSource): Promise<Manifest> {
  const noCache = new BlockCache(createCacheMemory(0, 0, 1), ONLY_THREAD)
  const levels: TableInfo[][] = manifest.levels.map(() => [])
  for (const [level, tables] of manifest.levels.entries()) {
    for (const info of tables) {
      const table = new Table(info, files, noCache, manifest.salts.get(info.number))
      levels[level].push(await rewriteTable(table, directory, settings))
    }
  }
  return { ...manifest, levels, salts: new Map() }
}

/** A link is made by path, where another file may stand by now. */
function linkTable({ number }: TableInfo, original: File, from: Directory, to: Directory): boolean {
  const name = fileName('table', number)
  if (!tryLink(from, to, name)) return false
  original.checkUnchanged?.()
  if (isSameFile(original.status(), to.status(name))) return true
  to.remove(name)
  return false
}

async function copyTable({ number, sizeBytes }: TableInfo, original: File, directory: Directory): Promise<void> {
  if (original.size() !== sizeBytes) throw corruption(original.path, `it does not have ${sizeBytes} bytes`)
  await copyFile(original, directory, fileName('table', number))
}

async function flushInSteps(files: NewFiles, settings: Settings, memtable: Memtable): Promise<FlushEdit> {
  const { build, edit } = new Flush(files, settings, memtable, Number.POSITIVE_INFINITY, false)
  try {
    while (!build.step()) await pause(0)
  } catch (error) {
    build.abandon()
    throw error
  }
  return edit
}

function removeIfPresent(fileSystem: FileSystem, path: string): void {
  try {
    fileSystem.removeDirectory(path)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw ioError('replace', path, error)
  }
}

function discard(partial: Directory): void {
  try {
    for (const name of partial.list()) partial.remove(name)
    partial.fileSystem.removeDirectory(partial.path)
  } catch {
    // The failure that brought us here is the one to report.
  }
}
