// For names and tokens. `Math.random` and the clock will not do: tests and seeded programs replace them.
import { Buffer } from 'node:buffer'
import { closeSync, openSync, readSync } from 'node:fs'

/** Loading node:crypto takes as long as the rest of an open, so the system's device is asked first. */
export function randomBytes(sizeBytes: number): Buffer {
  const bytes = Buffer.alloc(sizeBytes)
  if (process.platform !== 'win32' && fillFromDevice(bytes)) return bytes
  return process.getBuiltinModule('node:crypto').randomFillSync(bytes)
}

export function randomHex(digits: number): string {
  return randomBytes(digits / 2).toString('hex')
}

function fillFromDevice(bytes: Buffer): boolean {
  let fd: number | undefined
  try {
    fd = openSync('/dev/urandom', 'r')
    return readSync(fd, bytes) === bytes.length
  } catch {
    return false
  } finally {
    if (fd !== undefined) closeSync(fd)
  }
}
