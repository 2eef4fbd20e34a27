import { codeOf } from '../errors.js'
import type { LifeSign } from '../threads/life-sign.js'

/**
 * Every file operation of a store. Tests put a simulated disk behind it, and crash that.
 * Calls behave as the system calls do: they may be short, and they throw errors with an errno `code`.
 * Engine code goes through `Directory`, which deals with both.
 */
export interface FileSystem {
  /** 'create' fails if the file exists. 'write' and 'create' can also read. */
  open(path: string, mode: OpenMode): RawFile
  list(directory: string): string[]
  realPath(path: string): string
  /** Undefined if there is nothing at the path. */
  status(path: string): FileStatus | undefined
  /** One level. Fails with EEXIST, or with ENOENT when the parent is missing. */
  makeDirectory(path: string): void
  removeDirectory(path: string): void
  /** Makes the directory's creates, renames and unlinks durable. Fails where that cannot be done. */
  syncDirectory(path: string): void
  rename(from: string, to: string): void
  link(existing: string, added: string): void
  unlink(path: string): void
  /** Marks this thread as present in the directory, until it withdraws or dies. */
  announce(directory: string): Promise<Presence>
}

export type OpenMode = 'read' | 'write' | 'create'

export interface FileStatus {
  readonly isDirectory: boolean
  readonly sizeBytes: number
  readonly modifiedMs: number
  /** When anything about the file last changed. Unlike the modification time, no copy can be given it. */
  readonly changedMs: number
  /** Some file systems give all files the same, and some a new one whenever a file is not in use. */
  readonly inode: number
}

/** For two looks at about one moment, at a file that nobody is writing. */
export function isSameFile(a: FileStatus, b: FileStatus | undefined): boolean {
  return a.inode === b?.inode && a.changedMs === b.changedMs && a.sizeBytes === b.sizeBytes
}

/** For the system's error, or one of ours that it caused. */
export function isDiskFull(error: unknown): boolean {
  const codes = [codeOf(error), codeOf((error as Error | undefined)?.cause)]
  // Node has no name for EDQUOT, and gives its number.
  return codes.some((code) => /^(ENOSPC|EDQUOT|Unknown system error -(122|69))$/.test(code ?? ''))
}

/** For one of our errors. */
export function isOutOfDescriptors(error: unknown): boolean {
  const code = codeOf((error as Error | undefined)?.cause)
  return code === 'EMFILE' || code === 'ENFILE'
}

export interface RawFile {
  read(target: Uint8Array, start: number, length: number, position: number): number
  /** As `read`, into all of `target`, off the event loop. The file must stay open until it settles. */
  readInBackground(target: Uint8Array, position: number): Promise<number>
  write(source: Uint8Array, start: number, length: number, position: number): number
  status(): FileStatus
  truncate(sizeBytes: number): void
  sync(): void
  /** As `sync`, off the event loop. The file must stay open until it settles. */
  syncInBackground(): Promise<void>
  close(): void
}

/** Another live thread that is present in the directory. */
export interface Rival {
  /** 0 if it cannot be known. */
  readonly processId: number
  readonly inThisProcess: boolean
  /** Of two that both want the lock, the later one gives way. */
  readonly cameFirst: boolean
}

/** A thread's share of the directory lock. The directory is locked while any presence in it lives. */
export interface Presence {
  readonly sign: LifeSign
  /** Who else is present. When it finds nobody, this thread holds the lock. */
  rivals(): Promise<Rival[]>
  /** For a thread that holds or shares the lock. Also removes what dead threads left behind. */
  settle(): Promise<void>
  /** False where the disk had no room for a lock file. */
  readonly hasFile: boolean
  /** Whether the path of this thread's lock file still leads to that very file. */
  isInPlace(): boolean
  /** Whether a listing shows that our lock file is gone, and another process's is there. */
  isContested(names: readonly string[]): boolean
  /** Whether someone else deleted the lock file, and did not just move it. */
  wasDeleted(): boolean
  withdraw(): Promise<void>
}
