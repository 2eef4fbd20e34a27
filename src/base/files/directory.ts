// The engine's way to its files. It finishes short reads and writes, waits out the passing refusals of
// Windows and its virus scanners, and turns every failure into a coded error that names the file.
import { Buffer } from 'node:buffer'
import { dirname, join } from 'node:path'
import type { StoreKey } from '../encryption/store-key.js'
import { codeOf, corruption, ioError } from '../errors.js'
import { sleepSync } from '../threads/shared-memory.js'
import type { FileStatus, FileSystem, OpenMode, Presence, RawFile } from './file-system.js'

const PASSING_REFUSALS = new Set(['EPERM', 'EBUSY'])
/** The pauses double from 1 ms, and add up to half a second. */
const PATIENT_ATTEMPTS = 10
/** How file systems say that they cannot sync a directory. */
const NO_DIRECTORY_SYNC = new Set(['EINVAL', 'ENOTSUP', 'ENOSYS', 'EISDIR', 'EPERM', 'EACCES', 'EBADF'])

function attempt<Result>(action: string, path: string, operation: () => Result): Result {
  try {
    return operation()
  } catch (error) {
    throw ioError(action, path, error)
  }
}

function patiently<Result>(operation: () => Result): Result {
  for (let tries = 1; ; tries++) {
    try {
      return operation()
    } catch (error) {
      if (tries === PATIENT_ATTEMPTS || !PASSING_REFUSALS.has(codeOf(error) ?? '')) throw error
      sleepSync(2 ** (tries - 1))
    }
  }
}

/** The errno code behind one of this module's errors. */
export function systemCodeOf(error: unknown): string | undefined {
  return codeOf((error as Error | undefined)?.cause)
}

export function leadsNowhere(error: unknown): boolean {
  return systemCodeOf(error) === 'ENOENT' || systemCodeOf(error) === 'ENOTDIR'
}

export class File {
  readonly path: string
  /** Called at the end of `syncAndClose`, with how the file stood. */
  onFinished: ((written: FileStatus) => void) | undefined = undefined
  /** Throws if the file has been overwritten. Where it is set, it follows each read. */
  checkUnchanged: (() => void) | undefined = undefined
  readonly #raw: RawFile
  #closed = false
  /** While there are any, the descriptor stays open: its number could pass to another file before they have run. */
  #readsInFlight = 0

  constructor(path: string, raw: RawFile) {
    this.path = path
    this.#raw = raw
  }

  /** Reads until `length` bytes or the end of the file, and returns how many there were. */
  readUpTo(target: Uint8Array, length: number, position: number): number {
    let done = 0
    try {
      while (done < length) {
        const count = this.#raw.read(target, done, length - done, position + done)
        if (count === 0) break
        done += count
      }
    } catch (error) {
      throw ioError('read', this.path, error)
    }
    this.checkUnchanged?.()
    return done
  }

  read(target: Uint8Array, length: number, position: number): void {
    if (this.readUpTo(target, length, position) < length) {
      throw corruption(this.path, `it ends before byte ${position + length}`)
    }
  }

  /** As `readUpTo`, off the event loop. */
  async readInBackground(target: Uint8Array, position: number): Promise<number> {
    let done = 0
    this.#readsInFlight++
    try {
      for (let count = 1; count > 0 && done < target.length; done += count) {
        count = await this.#raw.readInBackground(target.subarray(done), position + done).catch((error: unknown) => {
          throw ioError('read', this.path, error)
        })
      }
      this.checkUnchanged?.()
      return done
    } finally {
      if (--this.#readsInFlight === 0 && this.#closed) this.#release()
    }
  }

  write(source: Uint8Array, length: number, position: number): void {
    try {
      for (let done = 0; done < length; ) {
        const count = this.#raw.write(source, done, length - done, position + done)
        if (count === 0) throw new Error('the disk accepted no bytes')
        done += count
      }
    } catch (error) {
      throw ioError('write', this.path, error)
    }
  }

  status(): FileStatus {
    return attempt('measure', this.path, () => this.#raw.status())
  }

  size(): number {
    return this.status().sizeBytes
  }

  truncate(sizeBytes: number): void {
    attempt('truncate', this.path, () => this.#raw.truncate(sizeBytes))
  }

  /** Never retry a failure: the kernel has marked the lost pages clean, so a second call would succeed. */
  sync(): void {
    attempt('sync', this.path, () => this.#raw.sync())
  }

  syncInBackground(): Promise<void> {
    return this.#raw.syncInBackground().catch((error: unknown) => {
      throw ioError('sync', this.path, error)
    })
  }

  /** Ends the writing of a file. A network file system may report a lost write only at the close. */
  syncAndClose(): void {
    this.sync()
    const written = this.onFinished && this.status()
    this.#closed = true
    attempt('close', this.path, () => this.#raw.close())
    if (written !== undefined) this.onFinished?.(written)
  }

  /** For a file whose content no promise rests on any more. */
  close(): void {
    if (this.#closed) return
    this.#closed = true
    if (this.#readsInFlight === 0) this.#release()
  }

  #release(): void {
    try {
      this.#raw.close()
    } catch {
      // The descriptor is gone whatever close says.
    }
  }
}

export class Directory {
  readonly fileSystem: FileSystem
  readonly path: string
  /** What the store's files are encrypted with, if they are. Framing applies it: this class moves bytes as they are. */
  readonly key: StoreKey | undefined

  constructor(fileSystem: FileSystem, path: string, key?: StoreKey) {
    this.fileSystem = fileSystem
    this.path = path
    this.key = key
  }

  /** The directory under its real path, which is what threads know a store by. Undefined if there is none. */
  static find(fileSystem: FileSystem, path: string): Directory | undefined {
    try {
      return new Directory(fileSystem, fileSystem.realPath(path))
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined
      throw ioError('find', path, error)
    }
  }

  /** As `find`, but makes the directory and its parents, durably, where they are missing. */
  static ensure(fileSystem: FileSystem, path: string): Directory {
    const found = Directory.find(fileSystem, path)
    if (found !== undefined) return found
    const parent = dirname(path) === path ? undefined : Directory.ensure(fileSystem, dirname(path))
    try {
      fileSystem.makeDirectory(path)
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw ioError('create', path, error)
    }
    parent?.sync()
    return new Directory(
      fileSystem,
      attempt('find', path, () => fileSystem.realPath(path)),
    )
  }

  withKey(key: StoreKey | undefined): Directory {
    return new Directory(this.fileSystem, this.path, key)
  }

  pathOf(name: string): string {
    return join(this.path, name)
  }

  list(): string[] {
    return attempt('list', this.path, () => this.fileSystem.list(this.path))
  }

  /** Undefined if there is no such file. */
  status(name: string): FileStatus | undefined {
    const path = this.pathOf(name)
    try {
      return this.fileSystem.status(path)
    } catch (error) {
      if (codeOf(error) === 'ENOTDIR') return undefined
      throw ioError('measure', path, error)
    }
  }

  /** The store only opens files that it has reason to expect, so a missing one is corruption. */
  open(name: string, mode: OpenMode): File {
    const path = this.pathOf(name)
    try {
      return new File(
        path,
        patiently(() => this.fileSystem.open(path, mode)),
      )
    } catch (error) {
      if (mode !== 'create' && codeOf(error) === 'ENOENT') throw corruption(path, 'the file is missing', error)
      throw ioError(mode === 'create' ? 'create' : 'open', path, error)
    }
  }

  /** For a file that looks damaged. Throws a better error, if there is one. */
  explainDamage(_name: string): void {
    // Only a directory that knows its files can have one.
  }

  /** Opens the file for the length of `use`. */
  withFile<Result>(name: string, mode: OpenMode, use: (file: File) => Result): Result {
    const file = this.open(name, mode)
    try {
      return use(file)
    } finally {
      file.close()
    }
  }

  readFile(name: string): Buffer {
    return this.withFile(name, 'read', (file) => {
      const bytes = Buffer.allocUnsafeSlow(file.size())
      return bytes.subarray(0, file.readUpTo(bytes, bytes.length, 0))
    })
  }

  /** Creates a file with durable content. Its name is durable only after `sync`. */
  writeFile(name: string, content: Uint8Array): void {
    this.withFile(name, 'create', (file) => {
      file.write(content, content.length, 0)
      file.syncAndClose()
    })
  }

  rename(from: string, to: string, target: Directory = this): void {
    const path = this.pathOf(from)
    attempt('rename', path, () => patiently(() => this.fileSystem.rename(path, target.pathOf(to))))
  }

  /** A file that is gone already is no error. */
  remove(name: string): void {
    const path = this.pathOf(name)
    try {
      patiently(() => this.fileSystem.unlink(path))
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw ioError('delete', path, error)
    }
  }

  /** False where directories cannot be synced, as on Windows. */
  sync(): boolean {
    try {
      this.fileSystem.syncDirectory(this.path)
      return true
    } catch (error) {
      if (NO_DIRECTORY_SYNC.has(codeOf(error) ?? '')) return false
      throw ioError('sync', this.path, error)
    }
  }

  /** Makes a rename durable. Where directories cannot be synced, the sync of a file commits the journal of names. */
  syncRename(renamedFile: string): void {
    if (!this.sync()) this.withFile(renamedFile, 'write', (file) => file.syncAndClose())
  }

  /** Makes the path that leads here durable, which whoever made its directories may not have done. */
  syncAncestors(): void {
    for (let path = this.path; dirname(path) !== path; path = dirname(path)) {
      try {
        new Directory(this.fileSystem, dirname(path)).sync()
      } catch (error) {
        // Any other refusal is from a directory that is not ours to write, such as a read-only root.
        if (systemCodeOf(error) === 'EIO') throw error
      }
    }
  }

  async announce(): Promise<Presence> {
    try {
      return await this.fileSystem.announce(this.path)
    } catch (error) {
      throw ioError('lock', this.path, error)
    }
  }
}
