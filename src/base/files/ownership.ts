// Whether a locked directory is still ours. A path can come to name another store at any moment, and a lock can fail.
// The directory is ours while all of these hold:
//
// 1. Our newest manifest is the very file that we wrote: no copy has its change time, even where inode numbers are not
//    kept. `touch` and `chmod` move that time too, so the same content beside our own lock file will do as well.
// 2. It holds every finished file of the ledger, and no store's file that is not in the ledger. Each still has
//    its size, and its fingerprint if we took one, but for the logs in use, which their writers check.
// 3. If our lock file has been deleted, no other process has put one there.
// 4. The paths by which it was opened still lead to it.
//
// Once it is found not to be ours, it never is again, for any thread.
import { Buffer } from 'node:buffer'
import { SkipstoneError } from '../errors.js'
import { Directory, type File, leadsNowhere } from './directory.js'
import { FILE_HEADER_BYTES, parseFileName } from './file-format.js'
import { type FileLedger, FileState, type LedgerEntry, mayGrow } from './file-ledger.js'
import type { FileStatus, Presence } from './file-system.js'

export enum Loss {
  Gone = 1,
  Replaced,
  ForeignFile,
  MissingFile,
  SecondWriter,
  Relinked,
}

const REASONS: Record<Loss, string> = {
  [Loss.Gone]: 'it has been moved or deleted',
  [Loss.Replaced]: 'its files have been deleted or replaced',
  [Loss.ForeignFile]: 'files of another store, or of an older copy, have been put in it',
  [Loss.MissingFile]: 'one of its files has been deleted',
  [Loss.SecondWriter]: 'its lock file was deleted, and another process has got in',
  [Loss.Relinked]: 'a link on its path leads elsewhere now',
}

export function directoryChanged(path: string, loss: Loss): SkipstoneError {
  const advice = 'Close every handle on it, and open it again. Close a store before you move, delete or restore it'
  return new SkipstoneError(
    'SKIPSTONE_DIRECTORY_CHANGED',
    `${path} changed while it was open: ${REASONS[loss]}. ${advice}`,
  )
}

/** One number for the two, as only equality matters. */
export function identityOf({ changedMs, inode }: FileStatus): number {
  return changedMs + (inode % 2 ** 32)
}

/**
 * The checksum of the first frame or record: a manifest's covers the store's id and all that it names. An encrypted
 * file has its random salt there, which serves as well.
 */
export function fingerprintOf(file: File): number {
  const start = Buffer.alloc(FILE_HEADER_BYTES + 4)
  file.readUpTo(start, start.length, 0)
  return start.readUInt32LE(FILE_HEADER_BYTES)
}

export function fingerprintAt(directory: Directory, name: string): number {
  return directory.withFile(name, 'read', fingerprintOf)
}

export class Ownership {
  /** Other paths that this thread's handles were opened by. */
  readonly aliases: string[] = []
  readonly #directory: Directory
  readonly #ledger: FileLedger
  readonly #presence: Presence
  #anchor: LedgerEntry | undefined
  #anchorFoundAt: number | undefined

  /** `presence` must have been seen to hold or share this directory's lock. */
  constructor(directory: Directory, ledger: FileLedger, presence: Presence) {
    this.#directory = directory
    this.#ledger = ledger
    this.#presence = presence
  }

  /** Undefined until some thread has found the directory not to be ours. */
  get failure(): SkipstoneError | undefined {
    const { loss } = this.#ledger
    return loss === 0 ? undefined : directoryChanged(this.#directory.path, loss)
  }

  /** Whether the store was deleted, and not moved or replaced. */
  get wasDeleted(): boolean {
    return this.#presence.wasDeleted() && !(this.#list() ?? []).some((name) => parseFileName(name) !== undefined)
  }

  /** Makes no system call. */
  refuseIfLost(): void {
    if (this.#ledger.loss !== 0) throw this.failure
  }

  lose(loss: Loss): never {
    this.#ledger.noteLoss(loss)
    throw directoryChanged(this.#directory.path, this.#ledger.loss || loss)
  }

  /** Checks all four conditions, but takes each file for ours by its name. */
  confirm(): void {
    this.#check(() => this.#lossInListing() ?? this.#lossOfPlace() ?? this.#lossOfAliases())
  }

  /** As `confirm`, after a look at every file, or at the one named. */
  confirmContents(name?: string): void {
    this.#check(() => {
      const { entries } = this.#ledger
      const names = name === undefined ? [...entries.keys()] : [name]
      return names.some((each) => this.#isOverwritten(entries.get(each))) ? Loss.Replaced : undefined
    })
    this.confirm()
  }

  /** Checks the first alone, in one system call. */
  confirmPlace(): void {
    this.#check(() => this.#lossOfPlace())
  }

  #check(findLoss: () => Loss | undefined): void {
    for (;;) {
      this.refuseIfLost()
      const { changes } = this.#ledger
      try {
        const loss = findLoss()
        if (loss === undefined) return
        if (this.#ledger.changes === changes) this.lose(loss)
      } catch (error) {
        if (this.#ledger.changes !== changes) continue
        // The file was there a moment earlier, and it was not we who deleted it.
        if (leadsNowhere(error)) this.lose(Loss.MissingFile)
        throw error
      }
    }
  }

  #list(): string[] | undefined {
    try {
      return this.#directory.list()
    } catch (error) {
      if (this.#directory.status('.')?.isDirectory) throw error
      return undefined
    }
  }

  #lossInListing(): Loss | undefined {
    const names = this.#list()
    if (names === undefined) return Loss.Gone
    const { entries } = this.#ledger
    let missing = 0
    for (const { state } of entries.values()) if (state === FileState.Sealed) missing++
    for (const name of names) {
      const entry = entries.get(name)
      if (entry?.state === FileState.Sealed) missing--
      else if (entry === undefined && parseFileName(name) !== undefined) return Loss.ForeignFile
    }
    if (missing > 0) return this.#lossOfPlace() ?? Loss.MissingFile
    return this.#presence.isContested(names) ? Loss.SecondWriter : undefined
  }

  #lossOfPlace(): Loss | undefined {
    const anchor = this.#newestManifest()
    const found = anchor && this.#directory.status(anchor.name)
    if (found !== undefined && identityOf(found) === anchor?.identity) return undefined
    if (!this.#presence.isInPlace()) return this.#list() === undefined ? Loss.Gone : Loss.Replaced
    if (anchor === undefined) return undefined
    if (found === undefined || fingerprintAt(this.#directory, anchor.name) !== anchor.fingerprint) return Loss.Replaced
    this.#ledger.renewIdentity(anchor, identityOf(found))
    return undefined
  }

  #isOverwritten(entry: LedgerEntry | undefined): boolean {
    if (entry?.state !== FileState.Sealed || mayGrow(entry)) return false
    const found = this.#directory.status(entry.name)
    if (found === undefined) return false
    if (found.sizeBytes !== entry.sizeBytes) return true
    const isUntouched = entry.type !== 'wal' && found.modifiedMs === entry.stamp
    if (isUntouched || Number.isNaN(entry.fingerprint)) return false
    return fingerprintAt(this.#directory, entry.name) !== entry.fingerprint
  }

  #lossOfAliases(): Loss | undefined {
    if (this.aliases.length === 0) return undefined
    const realPath = (path: string): string | undefined => Directory.find(this.#directory.fileSystem, path)?.path
    const own = realPath(this.#directory.path)
    return this.aliases.every((alias) => realPath(alias) === own) ? undefined : Loss.Relinked
  }

  #newestManifest(): LedgerEntry | undefined {
    const { changes, entries } = this.#ledger
    if (changes === this.#anchorFoundAt) return this.#anchor
    let newest: LedgerEntry | undefined
    for (const entry of entries.values()) {
      const counts = entry.type === 'manifest' && entry.state === FileState.Sealed
      if (counts && entry.number > (newest?.number ?? 0)) newest = entry
    }
    this.#anchor = newest
    this.#anchorFoundAt = changes
    return newest
  }
}
