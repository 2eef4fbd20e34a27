import { corruption, SkipstoneError } from '../../base/errors.js'
import type { Directory, File } from '../../base/files/directory.js'
import {
  ENCRYPTED_HEADER_BYTES,
  type FileId,
  fileName,
  headerBytesFor,
  isEncrypted,
  parseFileName,
} from '../../base/files/file-format.js'
import { readHeader } from '../../base/files/framing.js'
import { isLockName } from '../../base/files/lock-name.js'
import { hasFence, isFenceName, readFence } from './leveldb-traces.js'

/** What systems, version control, sync tools and scanners leave in a directory that its owner thinks is empty. */
const LITTER = /^(\..*|~.*|(eh)?thumbs\.db|desktop\.ini|icon\r?|cachedir\.tag|.*\.tmp|.*[:@]syno\w+)$/is
const LEVELDB_FILE = /^(CURRENT|MANIFEST-\d+|\d+\.(ldb|sst)|0\d{5}\.log)$/

/** Where a repair puts damaged files. It outlives `destroy`. */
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
    const found = this.manifestNumber === 0 ? [...this.names].filter((name) => LEVELDB_FILE.test(name)) : []
    if (found.length === 0) return false
    const draftNumber = readFence(this.#directory)
    if (draftNumber !== undefined) return this.names.has(fileName('draft', draftNumber))
    return found.length > 1 || !hasFence(this.#directory)
  }

  /**
   * Throws if the directory is someone else's: LevelDB's, or unless `besideOtherFiles`, one with files in it and no
   * store. Once it is a store, anything may stand beside our files.
   */
  refuseIfForeign(besideOtherFiles = false): void {
    const directory = this.#directory
    const { path } = directory
    if (this.holdsLevelDb) {
      const message = `${path} holds a LevelDB database. Open it with the option migrate: true to convert it`
      throw new SkipstoneError('SKIPSTONE_NOT_A_STORE', message)
    }
    if (besideOtherFiles || this.highestNumber !== 0) return
    const isExpected = (name: string): boolean => LITTER.test(name) || isLockName(name) || isFenceName(name)
    const foreign = [...this.names].find((name) => !isExpected(name) && directory.status(name)?.isDirectory === false)
    if (foreign === undefined || hasFence(directory)) return
    const message = `${path} is not a Skipstone store: it holds ${JSON.stringify(foreign)}. Use an empty or new directory`
    throw new SkipstoneError('SKIPSTONE_NOT_A_STORE', message)
  }

  /** With no manifest, empty logs and a draft are a creation that was cut short. Anything more is a loss. */
  refuseIfManifestIsLost(): void {
    if (this.manifestNumber !== 0 || !this.holdsData) return
    throw corruption(this.#directory.pathOf('*.manifest'), 'the manifest is missing')
  }

  get holdsData(): boolean {
    const holdsData = ({ type, number }: FileId): boolean =>
      type === 'wal'
        ? this.#directory.withFile(fileName(type, number), 'read', (file) => !this.#isEmptyLog(file))
        : type !== 'draft'
    return this.files.some(holdsData)
  }

  /** An encrypted store's creation may be taken up again with no key. */
  #isEmptyLog(file: File): boolean {
    const start = readHeader(file, ENCRYPTED_HEADER_BYTES + 1)
    return start.length <= (isEncrypted(start) ? ENCRYPTED_HEADER_BYTES : headerBytesFor(this.#directory.key))
  }
}

export function storeReplaced(path: string): SkipstoneError {
  return storeNotFound(path, 'another, or an older copy, has taken its place. Open it again')
}

export function storeNotFound(path: string, remedy: string): SkipstoneError {
  return new SkipstoneError('SKIPSTONE_STORE_NOT_FOUND', `${path}: the store does not exist (${remedy})`)
}
