// What a store's directory holds on LevelDB's account: the fence, and after a migration LevelDB's files in a subfolder.
//
// The fence is a CURRENT that names no manifest of LevelDB's. LevelDB fails on it, and quotes it in its error.
// With no CURRENT at all, it would make a new database there, and show an app that was rolled back no data.
import { Buffer } from 'node:buffer'
import type { Directory } from '../../base/files/directory.js'

const LEVELDB_NAME = /^(CURRENT|LOCK|LOG|LOG\.old|MANIFEST-\d+|\d+\.(log|ldb|sst|dbtmp))$/
const ORIGINALS_FOLDER = /^leveldb-(\d{1,9})$/
const MIGRATION_FENCE = /^migrated to Skipstone as manifest (\d+)\r?\n$/
const PLAIN_FENCE = 'this is a Skipstone store, which LevelDB cannot open'
/** LevelDB makes these on its way to the fence. */
const LEFTOVERS = ['LOCK', 'LOG', 'LOG.old']
const LEVELDB_LOG_LINE = /^($|\d{4}\/\d\d\/\d\d-)/
/** LevelDB takes this for a leftover of its own, and deletes it. */
const UNFINISHED_FENCE = '000000.dbtmp'

export function isLevelDbName(name: string): boolean {
  return LEVELDB_NAME.test(name)
}

export function originalsFolderName(ordinal: number): string {
  return `leveldb-${ordinal}`
}

/** 0 for any other name. */
export function originalsOrdinal(name: string): number {
  return Number(ORIGINALS_FOLDER.exec(name)?.[1] ?? 0)
}

/** Whether we, or a LevelDB that the fence has stopped, may have left a file of this name. */
export function isFenceName(name: string): boolean {
  return name === 'CURRENT' || name === UNFINISHED_FENCE || LEFTOVERS.includes(name)
}

/** The first line or so of a file. Undefined if there is no such file. */
function startOf(directory: Directory, name: string): string | undefined {
  if (directory.status(name)?.isDirectory !== false) return undefined
  const start = Buffer.alloc(128)
  const length = directory.withFile(name, 'read', (file) => file.readUpTo(start, start.length, 0))
  return start.toString('latin1', 0, length)
}

/** Atomic, and durable once the directory is synced. */
function writeCurrent(directory: Directory, line: string): void {
  if (directory.status(UNFINISHED_FENCE) !== undefined) directory.remove(UNFINISHED_FENCE)
  directory.writeFile(UNFINISHED_FENCE, Buffer.from(`${line}\n`))
  directory.rename(UNFINISHED_FENCE, 'CURRENT')
}

export function raiseFence(directory: Directory, manifestNumber: number): void {
  writeCurrent(directory, `migrated to Skipstone as manifest ${manifestNumber}`)
}

/** Gives a store the fence, unless it has a CURRENT already, which may be someone else's. */
export function ensureFence(directory: Directory): void {
  if (directory.status('CURRENT') === undefined) writeCurrent(directory, PLAIN_FENCE)
  else if (startOf(directory, 'CURRENT')?.startsWith('MANIFEST-')) {
    const message =
      `${directory.path} holds a LevelDB database beside the Skipstone store, whose data is not shown. ` +
      'Move CURRENT, MANIFEST-*, *.ldb and *.log to a folder of their own to read or migrate it'
    process.emitWarning(message, 'SkipstoneWarning')
  }
}

/** The number of the manifest that a migration wrote, or undefined if no migration has raised the fence. */
export function readFence(directory: Directory): number | undefined {
  const match = MIGRATION_FENCE.exec(startOf(directory, 'CURRENT') ?? '')
  return match === null ? undefined : Number(match[1])
}

export function hasFence(directory: Directory): boolean {
  const current = startOf(directory, 'CURRENT') ?? ''
  return current.startsWith(PLAIN_FENCE) || MIGRATION_FENCE.test(current)
}

/** Also removes LevelDB's leftovers, but not other files that have their names. */
export function removeFence(directory: Directory): void {
  if (!hasFence(directory)) return
  for (const name of LEFTOVERS) if (LEVELDB_LOG_LINE.test(startOf(directory, name) ?? 'absent')) directory.remove(name)
  directory.remove('CURRENT')
}
