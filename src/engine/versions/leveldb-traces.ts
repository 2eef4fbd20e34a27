// What a migration leaves in a store's directory: LevelDB's files in a subfolder, and the fence.
//
// The fence is a CURRENT that names no manifest of LevelDB's. LevelDB fails on it, and quotes it in its error.
// With no CURRENT at all, it would make a new database there, and show an app that was rolled back no data.
import { Buffer } from 'node:buffer'
import type { Directory } from '../../base/files/directory.js'

const LEVELDB_NAME = /^(CURRENT|LOCK|LOG|LOG\.old|MANIFEST-\d+|\d+\.(log|ldb|sst|dbtmp))$/
const ORIGINALS_FOLDER = /^leveldb-(\d{1,9})$/
const FENCE = /^migrated to Skipstone as manifest (\d+)\n$/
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

/** Atomic, and durable once the directory is synced. */
export function raiseFence(directory: Directory, manifestNumber: number): void {
  directory.remove(UNFINISHED_FENCE)
  directory.writeFile(UNFINISHED_FENCE, Buffer.from(`migrated to Skipstone as manifest ${manifestNumber}\n`))
  directory.rename(UNFINISHED_FENCE, 'CURRENT')
}

/** The number of the manifest that the migration wrote, or undefined if there is no fence. */
export function readFence(directory: Directory): number | undefined {
  if (!directory.list().includes('CURRENT')) return undefined
  const match = FENCE.exec(directory.readFile('CURRENT').toString('latin1'))
  return match === null ? undefined : Number(match[1])
}

/** Also removes the files that LevelDB makes on its way to the fence. */
export function removeFence(directory: Directory): void {
  if (readFence(directory) === undefined) return
  for (const name of ['LOCK', 'LOG', 'LOG.old', 'CURRENT']) directory.remove(name)
}
