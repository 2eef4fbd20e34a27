// LevelDB's own lock, on its file LOCK. Node cannot take a POSIX record lock, so each system needs its own way:
//
//   Linux     the locks of fs-native-extensions conflict with it. Without the addon, /proc/locks shows whether it
//             is held, but nothing keeps LevelDB from taking it later.
//   Windows   LevelDB opens the file unshared, so whoever opens it second fails.
//   the rest  a lock taken by an open flag conflicts with it (macOS and the BSDs).
import {
  type BigIntStats,
  closeSync,
  constants,
  fstatSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
} from 'node:fs'
import { codeOf, ioError, type SkipstoneError } from '../base/errors.js'
import { isLinux, O_EXLOCK, tryLock } from '../base/files/beacon.js'
import type { Directory } from '../base/files/directory.js'
import { nodeFileSystem } from '../base/files/node-file-system.js'
import { locked } from '../engine/opening/directory-lock.js'

const isWindows = process.platform === 'win32'
/** As in "3: POSIX  ADVISORY  WRITE 4711 fe:00:2204304 0 EOF": the process, and the inode after its device. */
const LISTED_LOCK = /POSIX +\w+ +\w+ +(\d+) +\w+:\w+:(\d+) /g

export function inUseByLevelDb(directory: Directory): SkipstoneError {
  return locked(directory.path, 'LevelDB is using it. Close it there, and try again')
}

/** Descriptors and processes come and go while we look, and some systems do not let us look. */
function ifPossible<Result>(look: () => Result): Result | undefined {
  try {
    return look()
  } catch {
    return undefined
  }
}

/** Undefined if the folder of descriptors cannot be listed. */
function anyDescriptorIs(file: BigIntStats, folder: string, statOf: (fd: string) => BigIntStats): boolean | undefined {
  return ifPossible(() => readdirSync(folder))?.some((fd) => {
    const other = ifPossible(() => statOf(fd))
    return other?.ino === file.ino && other.dev === file.dev
  })
}

/** The listed device is not the one that stat gives on btrfs or overlayfs, so the holder's files settle it. */
function isListedAsLocked(file: BigIntStats): boolean {
  const listing = ifPossible(() => readFileSync('/proc/locks', 'latin1')) ?? ''
  return [...listing.matchAll(LISTED_LOCK)].some(([, processId, inode]) => {
    if (BigInt(inode) !== file.ino) return false
    const folder = `/proc/${processId}/fd`
    return anyDescriptorIs(file, folder, (fd) => statSync(`${folder}/${fd}`, { bigint: true })) ?? true
  })
}

/** Does not open the file: closing any descriptor of it would release the lock of a LevelDB in this process. */
function isVisiblyInUse(path: string): boolean {
  const file = isWindows ? undefined : ifPossible(() => statSync(path, { bigint: true }))
  if (file === undefined) return false
  const isOpenHere = anyDescriptorIs(file, '/dev/fd', (fd) => fstatSync(Number(fd), { bigint: true }))
  return isOpenHere === true || (isLinux && isListedAsLocked(file))
}

/** Undefined if LevelDB has the lock. */
function openLocked(path: string): number | undefined {
  const lockFlags = isLinux || isWindows ? 0 : O_EXLOCK | constants.O_NONBLOCK
  let fd: number
  try {
    fd = openSync(path, constants.O_RDWR | constants.O_CREAT | lockFlags)
  } catch (error) {
    if (codeOf(error) === (isWindows ? 'EBUSY' : 'EAGAIN')) return undefined
    throw ioError('lock', path, error)
  }
  if (!isLinux || tryLock(fd, false) !== false) return fd
  closeSync(fd)
  return undefined
}

/** Runs `work` unless LevelDB has the directory open, and keeps LevelDB out meanwhile where the system allows. */
export async function withLevelDbLocked<Result>(directory: Directory, work: () => Promise<Result>): Promise<Result> {
  // LevelDB has only the real file system.
  if (directory.fileSystem !== nodeFileSystem) return work()
  const path = directory.pathOf('LOCK')
  const fd = isVisiblyInUse(path) ? undefined : openLocked(path)
  if (fd === undefined) throw inUseByLevelDb(directory)
  try {
    return await work()
  } finally {
    closeSync(fd)
  }
}
