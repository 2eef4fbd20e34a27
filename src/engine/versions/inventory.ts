import { corruption, SkipstoneError } from '../../base/errors.js'
import type { Directory } from '../../base/files/directory.js'
import { FILE_HEADER_BYTES, type FileId, fileName, parseFileName } from '../../base/files/file-format.js'
import { isPresenceName } from '../../base/files/presence.js'
import { originalsOrdinal, readFence } from './leveldb-traces.js'

/** What operating systems and version control leave in a directory that its owner thinks is empty. */
const LITTER = /^(\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|lost\+found|\.gitkeep|\.gitignore|\.keep)$/
const LEVELDB_FILE = /^(CURRENT|MANIFEST-\d+|\d+\.(ldb|sst))$/
/** Where a repair has put damaged files. It outlives `destroy`. */
const DAMAGED_FOLDER = /^damaged-\d+$/

export function damagedFolderName(ordinal: number): string {
  return `damaged-${ordinal}`
}

/** What a directory holds, by the names alone. */
export class Inventory {
  readonly names: ReadonlySet<string>
  /** The store's files, but for those that an unfinished `destroy` has left. */
  readonly files: readonly FileId[]
  /** The manifest that counts, or 0 if there is none. */
  readonly manifestNumber: number
  readonly highestNumber: number
  readonly #directory: Directory

  constructor(directory: Directory) {
    this.#directory = directory
    this.names = new Set(directory.list())
    const all = [...this.names].flatMap((name) => parseFileName(name) ?? [])
    const highest = (files: readonly FileId[]): number => files.reduce((most, file) => Math.max(most, file.number), 0)
    const destroyedThrough = highest(all.filter((file) => file.type === 'destroyed'))
    this.files = all.filter((file) => file.number > destroyedThrough)
    this.manifestNumber = highest(this.files.filter((file) => file.type === 'manifest'))
    this.highestNumber = highest(all)
  }

  /** True until a migration has ended. A store that later loses its manifest still has the fence, but not the draft. */
  get holdsLevelDb(): boolean {
    if (this.manifestNumber !== 0 || ![...this.names].some((name) => LEVELDB_FILE.test(name))) return false
    const draftNumber = readFence(this.#directory)
    return draftNumber === undefined || this.names.has(fileName('draft', draftNumber))
  }

  /** Throws if the directory is someone else's. Once it is a store, other files may stand beside ours. */
  refuseIfForeign(): void {
    const { path } = this.#directory
    if (this.holdsLevelDb) {
      const message = `${path} holds a LevelDB database. Open it with the option migrate: true to convert it`
      throw new SkipstoneError('SKIPSTONE_NOT_A_STORE', message)
    }
    const foreign = [...this.names].find(
      (name) =>
        !LITTER.test(name) && !DAMAGED_FOLDER.test(name) && originalsOrdinal(name) === 0 && !isPresenceName(name),
    )
    if (this.highestNumber === 0 && foreign !== undefined) {
      const message = `${path} is not a Skipstone store: it holds ${JSON.stringify(foreign)}. Use an empty or new directory`
      throw new SkipstoneError('SKIPSTONE_NOT_A_STORE', message)
    }
  }

  /** With no manifest, empty logs and a draft are a creation that was cut short. Anything more is a loss. */
  refuseIfManifestIsLost(): void {
    if (this.manifestNumber !== 0 || !this.holdsData) return
    throw corruption(this.#directory.pathOf('*.manifest'), 'the manifest is missing')
  }

  get holdsData(): boolean {
    const holdsData = ({ type, number }: FileId): boolean =>
      type === 'wal'
        ? this.#directory.withFile(fileName(type, number), 'read', (file) => file.size() > FILE_HEADER_BYTES)
        : type !== 'draft'
    return this.files.some(holdsData)
  }
}

export function storeNotFound(path: string, remedy: string): SkipstoneError {
  return new SkipstoneError('SKIPSTONE_STORE_NOT_FOUND', `${path}: the store does not exist (${remedy})`)
}
