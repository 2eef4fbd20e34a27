// A locked directory, which is changed only while it is still ours. Each step that creates, renames or deletes comes
// straight after a check of that, and a file is deleted only if it is still the one that we knew.
import { Directory, type File, leadsNowhere, systemCodeOf } from './directory.js'
import { type FileId, parseFileName } from './file-format.js'
import { createLedgerMemory, FileLedger, FileState, type LedgerEntry, mayGrow, type Seal } from './file-ledger.js'
import type { FileStatus, OpenMode, Presence } from './file-system.js'
import { fingerprintAt, identityOf, Loss, Ownership } from './ownership.js'

/** Some network file systems move a log's modification time when any thread closes it. */
function stampOf({ type }: FileId, status: FileStatus): number {
  return type === 'wal' ? status.inode : status.modifiedMs
}

function sealOf(file: FileId, status: FileStatus, fingerprint = Number.NaN): Seal {
  return { sizeBytes: status.sizeBytes, stamp: stampOf(file, status), identity: identityOf(status), fingerprint }
}

function isAsSealed(entry: LedgerEntry, status: FileStatus): boolean {
  return entry.sizeBytes === status.sizeBytes && entry.stamp === stampOf(entry, status)
}

export class OwnedDirectory extends Directory {
  readonly ownership: Ownership
  /** The same directory, unchecked. */
  readonly #plain: Directory
  readonly #ledger: FileLedger

  /** For a thread that shares the lock with the one that made the ledger. */
  constructor(directory: Directory, presence: Presence, ledgerMemory: ArrayBufferLike) {
    super(directory.fileSystem, directory.path, directory.key)
    this.#plain = directory
    this.#ledger = new FileLedger(ledgerMemory)
    this.ownership = new Ownership(directory, this.#ledger, presence)
  }

  /** For the thread that has just taken the lock. The files that are there now are ours. */
  static claim(directory: Directory, presence: Presence): OwnedDirectory {
    const files = directory.list().flatMap((name) => parseFileName(name) ?? [])
    const owned = new OwnedDirectory(directory, presence, createLedgerMemory(files.length))
    for (const file of files) owned.#adopt(owned.#ledger.add(file))
    if (presence.hasFile && !presence.isInPlace()) owned.ownership.lose(Loss.Replaced)
    return owned
  }

  get ledgerMemory(): ArrayBufferLike {
    return this.#ledger.memory
  }

  override open(name: string, mode: OpenMode): File {
    if (mode === 'create') return this.#create(name)
    const file = this.#byPath(() => super.open(name, mode))
    try {
      const entry = this.#ledger.entries.get(name)
      const hasChanged = entry !== undefined && entry.type !== 'wal' && !isAsSealed(entry, file.status())
      if (hasChanged) this.ownership.confirmContents(name)
      return file
    } catch (error) {
      file.close()
      throw error
    }
  }

  /** `cp` writes into the very file that we have open, and a repair is no remedy for that. */
  override explainDamage(name: string): void {
    this.ownership.confirmContents(name)
  }

  override list(): string[] {
    return this.#byPath(() => super.list())
  }

  override sync(): boolean {
    return this.#byPath(() => super.sync())
  }

  /** Of our own files, only a draft is renamed: to a manifest. */
  override rename(from: string, to: string, target: Directory = this): void {
    const draft = this.#ledger.entries.get(from)
    const id = parseFileName(to)
    if (draft === undefined || id === undefined) {
      this.ownership.confirm()
      this.#byPath(() => super.rename(from, to, target))
      return
    }
    const fingerprint = fingerprintAt(this, from)
    this.ownership.confirmContents()
    const manifest = this.#ledger.add(id)
    this.#ledger.letGo(draft)
    this.#letLogsGrow()
    this.#byPath(() => super.rename(from, to))
    // Later checks rest on this file, so the one that they have rested on must first show that it is not a copy.
    const status = this.status(to)
    const found = this.#byPath(() => fingerprintAt(this.#plain, to))
    if (status === undefined || found !== fingerprint) this.#loseTo(Loss.Replaced)
    this.ownership.confirmPlace()
    this.#ledger.seal(manifest, sealOf(id, status, fingerprint))
    this.#ledger.drop(draft)
  }

  override remove(name: string): void {
    this.ownership.confirm()
    const entry = this.#ledger.entries.get(name)
    if (entry === undefined) super.remove(name)
    else if (this.#release(entry)) super.remove(name)
  }

  /** Deletes our files but for the `live` ones, without waiting for any that will not go at once. */
  sweep(live: ReadonlySet<string>): void {
    this.ownership.confirm()
    for (const entry of [...this.#ledger.entries.values()]) {
      if (live.has(entry.name)) continue
      this.ownership.confirmPlace()
      try {
        if (this.#release(entry)) this.fileSystem.unlink(this.pathOf(entry.name))
        // A name that lingers must not be taken for a stranger's.
        if (this.status(entry.name) === undefined) this.#ledger.drop(entry)
      } catch {
        // Windows refuses to delete a file again for as long as any thread still has it open.
      }
    }
  }

  /** False too for a file that Windows has deleted, and whose name lasts while a reader has it open. */
  stillHolds(name: string): boolean {
    return this.#statusUnlessDeleted(name) !== undefined
  }

  /** For a log, which grows: `status` is how it stands now that it has been found to be ours. */
  reseal(name: string, status: FileStatus): void {
    const entry = this.#ledger.entries.get(name)
    if (entry !== undefined) this.#ledger.seal(entry, sealOf(entry, status))
  }

  /** Where a path leads nowhere, the error to give is that the directory has changed, if it has. */
  #byPath<Result>(step: () => Result): Result {
    try {
      return step()
    } catch (error) {
      if (leadsNowhere(error)) this.ownership.confirmPlace()
      throw error
    }
  }

  #letLogsGrow(): void {
    for (const entry of [...this.#ledger.entries.values()]) {
      const isFixedLog = entry.type === 'wal' && entry.state === FileState.Sealed && !mayGrow(entry)
      if (isFixedLog) this.#ledger.seal(entry, { ...entry, fingerprint: Number.NaN })
    }
  }

  #statusUnlessDeleted(name: string): FileStatus | undefined {
    try {
      return this.status(name)
    } catch (error) {
      if (systemCodeOf(error) === 'EPERM') return undefined
      throw error
    }
  }

  #adopt(entry: LedgerEntry): void {
    const status = this.#statusUnlessDeleted(entry.name)
    if (status === undefined) this.#ledger.letGo(entry)
    // A read of every table would hold up the open of a large store on a slow disk.
    else if (entry.type === 'table') this.#ledger.seal(entry, sealOf(entry, status))
    else this.#ledger.seal(entry, sealOf(entry, status, this.#fingerprintIfReadable(entry)))
  }

  /** Whoever needs the file will report what is wrong with it, and a repair must be able to start. */
  #fingerprintIfReadable({ type, name }: LedgerEntry): number {
    try {
      return fingerprintAt(this.#plain, name)
    } catch (error) {
      if (type === 'manifest') throw error
      return Number.NaN
    }
  }

  #create(name: string): File {
    this.ownership.confirm()
    const id = parseFileName(name)
    if (id === undefined) return super.open(name, 'create')
    const entry = this.#ledger.add(id)
    try {
      const file = super.open(name, 'create')
      file.onFinished = (written) => this.#seal(entry, written)
      return file
    } catch (error) {
      if (leadsNowhere(error)) this.#loseTo(Loss.Gone)
      if (systemCodeOf(error) !== 'EEXIST') throw error
      this.#loseTo(Loss.ForeignFile)
    }
  }

  #seal(entry: LedgerEntry, written: FileStatus): void {
    const found = this.status(entry.name)
    if (found?.sizeBytes !== written.sizeBytes || found.inode !== written.inode) this.#loseTo(Loss.Replaced)
    this.#ledger.seal(entry, sealOf(entry, found, this.#fingerprintIfReadable(entry)))
  }

  /** Whether to delete the file. One that has changed since it was sealed stays, for the next open to judge. */
  #release(entry: LedgerEntry): boolean {
    if (entry.state !== FileState.Going) this.#ledger.letGo(entry)
    const found = this.status(entry.name)
    return found !== undefined && (Number.isNaN(entry.sizeBytes) || isAsSealed(entry, found))
  }

  /** A full check may find a better reason. */
  #loseTo(loss: Loss): never {
    this.ownership.confirm()
    return this.ownership.lose(loss)
  }
}
