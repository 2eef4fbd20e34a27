import { Buffer } from 'node:buffer'
import { resolve } from 'node:path'
import type { StoreKey } from '../../base/encryption/store-key.js'
import { SkipstoneError } from '../../base/errors.js'
import { Directory } from '../../base/files/directory.js'
import {
  type FileId,
  fileName,
  headerProblem,
  isHeaderOf,
  saltOf,
  startsWithMagic,
} from '../../base/files/file-format.js'
import type { FileSystem } from '../../base/files/file-system.js'
import { Framing } from '../../base/files/framing.js'
import { Inventory, storeNotFound } from '../versions/inventory.js'
import { readHeaders } from '../versions/key-check.js'

/** Where a file's content stands now, and how to read it. */
interface Located {
  readonly name: string
  readonly framing: Framing
}

/** What a directory's files say that they are. Reading them refuses a format version that we do not know. */
export class Headers {
  readonly #key: StoreKey | undefined
  readonly #headers: ReadonlyMap<string, Buffer>

  constructor(directory: Directory, inventory: Inventory) {
    this.#key = directory.key
    this.#headers = readHeaders(directory, inventory.files)
  }

  get areAllForeign(): boolean {
    return this.#headers.size > 0 && ![...this.#headers.values()].some(startsWithMagic)
  }

  isIntact(id: FileId): boolean {
    const header = this.#headers.get(fileName(id.type, id.number))
    return header !== undefined && headerProblem(this.#key, id, header) === undefined
  }

  /** `salt` is the one that the manifest has for the file, if any. It outlives damage to the header. */
  locate(id: FileId, salt?: Uint8Array): Located | undefined {
    const name = this.#nameOf(id)
    return name === undefined ? undefined : this.assume(id, name, salt)
  }

  /** Takes what stands under `name` for the file, whatever its header says. */
  assume(id: FileId, name: string, salt?: Uint8Array): Located {
    return { name, framing: new Framing(this.#key, id, salt ?? saltOf(this.#headers.get(name) ?? Buffer.alloc(0))) }
  }

  /** The name under which the file's content stands now: its own, unless names have been mixed up. */
  #nameOf(id: FileId): string | undefined {
    const ownName = fileName(id.type, id.number)
    if (this.isIntact(id)) return ownName
    for (const [name, header] of this.#headers) if (isHeaderOf(header, id)) return name
    return this.#headers.has(ownName) ? ownName : undefined
  }
}

/** The directory of a store, however damaged. Anything else is refused, and nothing is changed. */
export function findStore(fileSystem: FileSystem, path: string, key: StoreKey | undefined): Directory {
  const directory = Directory.find(fileSystem, resolve(path))?.withKey(key)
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
