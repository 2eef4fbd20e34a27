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
  /** One level. Fails with EEXIST, or with ENOENT when the parent is missing. */
  makeDirectory(path: string): void
  removeDirectory(path: string): void
  /** Makes the directory's creates, renames and unlinks durable. Fails where that cannot be done. */
  syncDirectory(path: string): void
  rename(from: string, to: string): void
  link(existing: string, added: string): void
  unlink(path: string): void
  /**
   * Marks this thread as present in the directory, until it withdraws or dies. A thread that will share memory
   * with others `needsSign`. Any other can do without, and so gets the lock on a full disk too.
   */
  announce(directory: string, needsSign: boolean): Promise<Presence>
}

export type OpenMode = 'read' | 'write' | 'create'

export interface RawFile {
  read(target: Uint8Array, start: number, length: number, position: number): number
  write(source: Uint8Array, start: number, length: number, position: number): number
  size(): number
  truncate(sizeBytes: number): void
  sync(): void
  /** As `sync`, off the event loop. The file must stay open until it settles. */
  syncInBackground(): Promise<void>
  close(): void
}

/** Another live thread that is present in the directory. */
export interface Rival {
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
  /** Removes what dead threads left behind. Only for a thread that holds or shares the lock. */
  tidy(): Promise<void>
  withdraw(): Promise<void>
}
