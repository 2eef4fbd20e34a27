// `terminate()` and a worker's out-of-memory skip every `finally`, so a thread cannot report its own death. But Node
// closes a dead thread's files, and descriptors belong to the whole process. So a worker holds an empty file with no
// name, whose modification time is a random token, and it is alive while its descriptor still shows that token.
//
// By then the number may be the app's. It is therefore only ever given to `fstat`, which changes nothing and takes
// nothing from it. A read would, on Windows, move the app's file pointer.
import { closeSync, fstatSync, futimesSync, openSync, unlinkSync } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { codeOf, messageOf } from '../errors.js'
import { randomBytes, randomHex } from '../random.js'
import { workerThreads } from './workers.js'

export interface LifeSign {
  readonly fd: number
  /** Of the inode number, and of the modification time. */
  readonly tokenLow: number
  readonly tokenHigh: number
}

/** For a thread that is always taken to be alive, as the main thread is: nobody outlives it. */
const UNWATCHED: LifeSign = { fd: -1, tokenLow: 0, tokenHigh: 0 }
/** Errors that mean the descriptor is closed, or now belongs to something else. Any other proves nothing. */
const GONE = new Set(['EBADF', 'EINVAL', 'EISDIR', 'ENOTSUP'])
/** Even seconds from 1985 to 2019, which every file system can store, and no file being written has. */
const FIRST_TOKEN_SECONDS = 480_000_000

const needsSign = (): boolean => workerThreads?.isMainThread === false

function signOf(fd: number): LifeSign {
  const { ino, mtimeMs } = fstatSync(fd)
  return { fd, tokenLow: ino | 0, tokenHigh: (mtimeMs / 1000) | 0 }
}

function turnIntoSign(fd: number, path: string): LifeSign {
  const seconds = FIRST_TOKEN_SECONDS + 2 * (randomBytes(4).readUInt32LE() >>> 3)
  try {
    futimesSync(fd, seconds, seconds)
  } finally {
    unlinkSync(path)
  }
  return signOf(fd)
}

const pathIn = (directory: string): string => join(directory, `.skipstone-${randomHex(16)}`)

export function isAlive({ fd, tokenLow, tokenHigh }: LifeSign): boolean {
  if (fd === UNWATCHED.fd) return true
  try {
    const found = signOf(fd)
    return found.tokenLow === tokenLow && found.tokenHigh === tokenHigh
  } catch (error) {
    return !GONE.has(codeOf(error) ?? '')
  }
}

export interface HeldLifeSign {
  readonly sign: LifeSign
  release(): Promise<void>
}

/** A FileHandle is closed at its thread's death whatever the worker's options. The caller must keep the result. */
export async function holdLifeSign(fallbackDirectory: string): Promise<HeldLifeSign> {
  if (!needsSign()) return { sign: UNWATCHED, release: async () => {} }
  return holdIn(tmpdir()).catch(() => holdIn(fallbackDirectory))
}

async function holdIn(directory: string): Promise<HeldLifeSign> {
  const path = pathIn(directory)
  const file: FileHandle = await open(path, 'wx+', 0o600)
  try {
    return { sign: turnIntoSign(file.fd, path), release: () => file.close() }
  } catch (error) {
    await file.close()
    throw error
  }
}

let ownSign: LifeSign | undefined

/** For callers that cannot wait. One sign serves them all, for as long as the thread lives. */
export function ownLifeSign(): LifeSign {
  ownSign ??= needsSign() ? openOwnSign() : UNWATCHED
  return ownSign
}

function openOwnSign(): LifeSign {
  const path = pathIn(tmpdir())
  let fd: number | undefined
  try {
    fd = openSync(path, 'wx+', 0o600)
    return turnIntoSign(fd, path)
  } catch (error) {
    if (fd !== undefined) closeSync(fd)
    process.emitWarning(`Shared maps will not notice if this thread dies: ${messageOf(error)}`, 'SkipstoneWarning')
    return UNWATCHED
  }
}
