// `terminate()` and a worker's out-of-memory skip every `finally`, so a thread cannot report its own death.
// But Node closes a dead thread's files, and file descriptors belong to the whole process. So each thread
// holds a file that starts with a random token, and it is alive while its descriptor still reads that token.
import { Buffer } from 'node:buffer'
import { readSync } from 'node:fs'

export interface LifeSign {
  readonly fd: number
  /** Descriptor and inode numbers get reused; 64 random bits do not. */
  readonly tokenLow: number
  readonly tokenHigh: number
}

/** The file's content: token low, token high and fd, each an i32. */
export const LIFE_SIGN_BYTES = 12

const randomWord = (): number => (Math.random() * 2 ** 32) | 0

export function newLifeSign(fd: number): LifeSign {
  return { fd, tokenLow: randomWord(), tokenHigh: randomWord() }
}

export function encodeLifeSign(sign: LifeSign): Buffer {
  const bytes = Buffer.alloc(LIFE_SIGN_BYTES)
  bytes.writeInt32LE(sign.tokenLow, 0)
  bytes.writeInt32LE(sign.tokenHigh, 4)
  bytes.writeInt32LE(sign.fd, 8)
  return bytes
}

export function decodeLifeSign(bytes: Buffer): LifeSign {
  return { tokenLow: bytes.readInt32LE(0), tokenHigh: bytes.readInt32LE(4), fd: bytes.readInt32LE(8) }
}

/** Errors that mean the descriptor is closed, or now belongs to something else. Any other proves nothing. */
const GONE = new Set(['EBADF', 'ESPIPE', 'EISDIR', 'EINVAL', 'ENXIO', 'EPERM', 'EAGAIN'])

export function isAlive(sign: LifeSign): boolean {
  const bytes = Buffer.alloc(LIFE_SIGN_BYTES)
  try {
    readSync(sign.fd, bytes, 0, LIFE_SIGN_BYTES, 0)
  } catch (error) {
    return !GONE.has((error as NodeJS.ErrnoException).code ?? '')
  }
  return bytes.equals(encodeLifeSign(sign))
}
