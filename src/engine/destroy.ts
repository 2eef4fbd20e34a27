import { resolve } from 'node:path'
import { Directory } from '../base/files/directory.js'
import { fileName, parseFileName } from '../base/files/file-format.js'
import type { FileSystem } from '../base/files/file-system.js'
import type { OwnedDirectory } from '../base/files/owned-directory.js'
import { withDirectoryLocked } from './opening/directory-lock.js'
import { Inventory } from './versions/inventory.js'
import { removeFence } from './versions/leveldb-traces.js'

/** Deletes a closed store's files, and its directory if nothing else is in it. */
export async function destroyStore(fileSystem: FileSystem, path: string, besideOtherFiles = false): Promise<void> {
  const directory = Directory.find(fileSystem, resolve(path))
  if (directory === undefined) return
  new Inventory(directory).refuseIfForeign(besideOtherFiles)

  await withDirectoryLocked(directory, (owned) => {
    const inventory = new Inventory(owned)
    inventory.refuseIfForeign(besideOtherFiles)
    // With the marker there first and gone last, a crash part-way leaves no store, and not a damaged one.
    const marker = markDestroyed(owned, inventory.highestNumber + 1)
    removeFiles(owned, inventory, marker)
    // On Windows, a file that a reader has open keeps its name. The marker then has to outlast it.
    if (owned.list().every((name) => name === marker || parseFileName(name) === undefined)) owned.remove(marker)
  })
  try {
    fileSystem.removeDirectory(directory.path)
  } catch {
    // It holds other files, or is a mount point.
  }
}

function markDestroyed(directory: Directory, number: number): string {
  const name = fileName('destroyed', number)
  directory.writeFile(name, new Uint8Array(0))
  directory.sync()
  return name
}

function removeFiles(directory: OwnedDirectory, inventory: Inventory, marker: string): void {
  directory.sweep(new Set([marker]))
  // What would not go at once is waited for, and reported. A name that merely lingers cannot be looked at.
  for (const { type, number } of inventory.files) {
    if (directory.stillHolds(fileName(type, number))) directory.remove(fileName(type, number))
  }
  removeFence(directory)
  directory.sync()
}
