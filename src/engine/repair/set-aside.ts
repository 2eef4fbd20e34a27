import { Directory } from '../../base/files/directory.js'
import { copyFile, tryLink } from '../../base/files/file-copy.js'
import { damagedFolderName } from '../versions/inventory.js'
import { type Findings, writeFindings } from './findings.js'

/**
 * Gives the damaged files a second, durable name in a new subfolder, and returns their paths there. The sweep
 * after the new manifest completes the move. A rename would hide them from the next repair if this one is killed.
 */
export async function setAside(directory: Directory, names: readonly string[], findings: Findings): Promise<string[]> {
  const taken = new Set(directory.list())
  let ordinal = 1
  while (taken.has(damagedFolderName(ordinal))) ordinal++
  const folder = Directory.ensure(directory.fileSystem, directory.pathOf(damagedFolderName(ordinal)))
  for (const name of names) {
    if (tryLink(directory, folder, name)) continue
    const original = directory.open(name, 'read')
    await copyFile(original, folder, name).finally(() => original.close())
  }
  writeFindings(folder, findings, directory.key)
  folder.sync()
  return names.map((name) => folder.pathOf(name))
}
