import { Buffer } from 'node:buffer'
import { resolve } from 'node:path'
import { SkipstoneError } from '../../base/errors.js'
import { Directory, systemCodeOf } from '../../base/files/directory.js'
import {
  checkFormatVersion,
  FILE_HEADER_BYTES,
  type FileId,
  fileName,
  isHeaderOf,
  startsWithMagic,
} from '../../base/files/file-format.js'
import type { FileSystem } from '../../base/files/file-system.js'
import { Inventory, storeNotFound } from '../versions/inventory.js'

/** What a directory's files say that they are. Reading them refuses a format version that we do not know. */
export class Headers {
  readonly #headers = new Map<string, Buffer>()

  constructor(directory: Directory, inventory: Inventory) {
    for (const { type, number } of inventory.files) {
      const name = fileName(type, number)
      const room = Buffer.alloc(FILE_HEADER_BYTES)
      try {
        const length = directory.withFile(name, 'read', (file) => file.readUpTo(room, room.length, 0))
        this.#headers.set(name, room.subarray(0, length))
      } catch (error) {
        // A writer may delete a file at any time.
        if (systemCodeOf(error) !== 'ENOENT') throw error
      }
      checkFormatVersion(room, directory.pathOf(name))
    }
  }

  get areAllForeign(): boolean {
    return this.#headers.size > 0 && ![...this.#headers.values()].some(startsWithMagic)
  }

  isIntact(id: FileId): boolean {
    const header = this.#headers.get(fileName(id.type, id.number))
    return header !== undefined && isHeaderOf(header, id)
  }

  /** The name under which the file's content stands now: its own, unless names have been mixed up. */
  locate(id: FileId): string | undefined {
    const ownName = fileName(id.type, id.number)
    if (this.isIntact(id)) return ownName
    for (const [name, header] of this.#headers) if (isHeaderOf(header, id)) return name
    return this.#headers.has(ownName) ? ownName : undefined
  }
}

/** The directory of a store, however damaged. Anything else is refused, and nothing is changed. */
export function findStore(fileSystem: FileSystem, path: string): Directory {
  const directory = Directory.find(fileSystem, resolve(path))
  if (directory === undefined) throw storeNotFound(path, 'there is no such directory')
  const inventory = new Inventory(directory)
  inventory.refuseIfForeign()
  const { areAllForeign } = new Headers(directory, inventory)
  if (inventory.manifestNumber !== 0) return directory
  if (!inventory.holdsData) throw storeNotFound(path, 'the directory holds no data')
  if (areAllForeign) {
    throw new SkipstoneError('SKIPSTONE_NOT_A_STORE', `${path} is not a Skipstone store: no file has our header`)
  }
  return directory
}
