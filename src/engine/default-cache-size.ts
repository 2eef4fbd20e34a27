import { readFileSync } from 'node:fs'
import { totalmem } from 'node:os'
import { MIB } from '../base/limits.js'

const LEAST_BYTES = 8 * MIB
const MOST_BYTES = 256 * MIB
const SHARE_OF_MEMORY = 1 / 16
/** A cache reserves all its addresses at once, though it touches them only as it fills. Node itself needs many. */
const SHARE_OF_ADDRESSES = 1 / 128

/** As `ulimit -v` or a 32-bit process has it. */
function addressSpaceBytes(): number {
  if (process.arch === 'ia32' || process.arch === 'arm') return 2 ** 32
  try {
    const limit = /^Max address space +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))
    if (limit !== null) return Number(limit[1])
  } catch {
    // Only Linux has the file.
  }
  return Number.POSITIVE_INFINITY
}

export function defaultCacheSize(): number {
  // A container's limit is 0 or undefined where there is none.
  const memoryBytes = Math.min(totalmem(), process.constrainedMemory?.() || Number.POSITIVE_INFINITY)
  const sizeBytes = Math.min(MOST_BYTES, memoryBytes * SHARE_OF_MEMORY, addressSpaceBytes() * SHARE_OF_ADDRESSES)
  return Math.max(LEAST_BYTES, MIB * Math.floor(sizeBytes / MIB))
}
