import { resolve } from 'node:path'
import { Directory } from '../base/files/directory.js'
import { fileName, parseFileName } from '../base/files/file-format.js'
import type { FileSystem } from '../base/files/file-system.js'
import { withDirectoryLocked } from './opening/directory-lock.js'
import { Inventory } from './versions/inventory.js'
import { removeFence } from './versions/leveldb-traces.js'

/** Deletes a closed store's files, and its directory if nothing else is in it. */
export async function destroyStore(fileSystem: FileSystem, path: string): Promise<void> {
  const directory = Directory.find(fileSystem, resolve(path))
  if (directory === undefined) return
  new Inventory(directory).refuseIfForeign()

  await withDirectoryLocked(directory, () => {
    const inventory = new Inventory(directory)
    inventory.refuseIfForeign()
    removeFence(directory)
    // With the marker there first and gone last, a crash part-way leaves no store, and not a damaged one.
    const marker = markDestroyed(directory, inventory.highestNumber + 1)
    removeFiles(directory, inventory.names)
    directory.remove(marker)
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

function removeFiles(directory: Directory, names: Iterable<string>): void {
  for (const name of names) if (parseFileName(name) !== undefined) directory.remove(name)
  directory.sync()
}
