// The subfolder that a migration leaves LevelDB's files in. It is a whole LevelDB database.
import { Directory } from '../base/files/directory.js'
import { FINDINGS_NAME, type Findings, writeFindings } from '../engine/repair/findings.js'
import { isLevelDbName, originalsFolderName, originalsOrdinal } from '../engine/versions/leveldb-traces.js'

/** What is put in the folder before the fence is raised. */
const EARLY_NAMES = ['CURRENT', FINDINGS_NAME]

function latestOrdinal(directory: Directory): number {
  return Math.max(1, ...directory.list().map(originalsOrdinal))
}

function folderOf(directory: Directory, ordinal: number): Directory {
  return Directory.ensure(directory.fileSystem, directory.pathOf(originalsFolderName(ordinal)))
}

/** Makes the folder, with a durable copy of CURRENT, which the fence is about to replace, and any findings. */
export function prepareOriginals(directory: Directory, findings: Findings | undefined): void {
  const ordinal = latestOrdinal(directory)
  let folder = folderOf(directory, ordinal)
  // With any other file in it, it is not from an attempt that was cut short, but from an earlier database.
  if (folder.list().some((name) => !EARLY_NAMES.includes(name))) folder = folderOf(directory, ordinal + 1)
  for (const name of EARLY_NAMES) folder.remove(name)
  if (findings !== undefined) writeFindings(folder, findings, directory.key)
  if (directory.list().includes('CURRENT')) folder.writeFile('CURRENT', directory.readFile('CURRENT'))
  folder.sync()
  directory.sync()
}

/** Moves in whichever of LevelDB's files have not been moved yet, and returns the folder. */
export function moveOriginals(directory: Directory): Directory {
  const folder = folderOf(directory, latestOrdinal(directory))
  for (const name of directory.list()) {
    if (isLevelDbName(name) && name !== 'CURRENT') directory.rename(name, name, folder)
  }
  folder.sync()
  directory.sync()
  return folder
}
