// LevelDB's logs and manifests are series of records, cut into fragments that never cross a 32 KiB block:
//
//   | checksum of the type and payload: u32 | payload length: u16 | type: u8 | payload … |
//
// A block ends in padding when it has no room for another header.
import { Buffer } from 'node:buffer'
import { viewOf } from '../base/bytes/slice.js'
import { corruption } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
import { KIB } from '../base/limits.js'
import { maskedCrc32c } from './checksum.js'

const BLOCK_BYTES = 32 * KIB
const SECTOR_BYTES = 512
const LENGTH_OFFSET = 4
const TYPE_OFFSET = 6
const HEADER_BYTES = 7
const Fragment = { whole: 1, first: 2, middle: 3, last: 4 } as const

const roundUp = (offset: number, unit: number): number => Math.ceil(offset / unit) * unit

function endOf(file: DataView, start: number): number {
  return start + HEADER_BYTES + file.getUint16(start + LENGTH_OFFSET, true)
}

function matchesChecksum(file: DataView, start: number, end: number): boolean {
  return file.getUint32(start, true) === maskedCrc32c(file, start + TYPE_OFFSET, end)
}

function isIntact(file: DataView, start: number): boolean {
  const type = file.getUint8(start + TYPE_OFFSET)
  const end = endOf(file, start)
  const fits = end <= Math.min(file.byteLength, roundUp(start + 1, BLOCK_BYTES))
  return type >= Fragment.whole && type <= Fragment.last && fits && matchesChecksum(file, start, end)
}

function findIntact(file: DataView, from: number): number | undefined {
  for (let start = from; start + HEADER_BYTES <= file.byteLength; start++) if (isIntact(file, start)) return start
  return undefined
}

/**
 * Whether the bad fragment at `start` is a write that a crash cut short. LevelDB does not record how far it had
 * synced, so we go by what crashes leave: a file that ends early, or whose last sectors are zeros.
 */
function isTornTail(file: DataView, start: number): boolean {
  const end = endOf(file, start)
  let zerosStart = file.byteLength
  while (zerosStart > start && file.getUint8(zerosStart - 1) === 0) zerosStart--
  if (end <= file.byteLength) return zerosStart === start || roundUp(zerosStart, SECTOR_BYTES) < end

  // A damaged length also seems to run past the end.
  return findIntact(file, start + 1) === undefined && !matchesChecksum(file, start, file.byteLength)
}

/** Whether no write could have begun so. A crash can leave noise after a log, but so can damage to its last records. */
function isNoise(file: DataView, start: number): boolean {
  return file.getUint8(start + TYPE_OFFSET) > Fragment.last || endOf(file, start) > roundUp(start + 1, BLOCK_BYTES)
}

/** Where the fragment after the one at `start` begins. */
function nextStart(file: DataView, start: number): number {
  const end = endOf(file, start)
  const blockEnd = roundUp(end, BLOCK_BYTES)
  return blockEnd - end < HEADER_BYTES ? blockEnd : end
}

/** Where to read on after damage. The fragment's own length is tried first, as its payload may look like records. */
function resume(file: DataView, start: number): number {
  const claimed = nextStart(file, start)
  const isPlausible = claimed + HEADER_BYTES <= file.byteLength ? isIntact(file, claimed) : claimed === file.byteLength
  return (isPlausible ? claimed : findIntact(file, start + 1)) ?? file.byteLength
}

/** The file's whole records. If `onDamage` returns, the reading goes on with the next record that is intact. */
export function* readRecords(
  directory: Directory,
  name: string,
  onDamage: (error: Error) => void,
  onNoise?: (start: number) => void,
): Generator<Buffer> {
  const bytes = directory.readFile(name)
  const file = viewOf(bytes)
  let fragments: Buffer[] = []
  const dropRecord = (problem: string): void => {
    onDamage(corruption(directory.pathOf(name), problem))
    fragments = []
  }
  for (let start = 0; start + HEADER_BYTES <= bytes.length; ) {
    if (!isIntact(file, start)) {
      if (isTornTail(file, start)) {
        if (isNoise(file, start)) onNoise?.(start)
        return
      }
      dropRecord(`the record at byte ${start} fails its checksum`)
      start = resume(file, start)
      continue
    }
    const type = bytes[start + TYPE_OFFSET]
    const continues = type === Fragment.middle || type === Fragment.last
    // Early versions could leave an empty first fragment at the end of a block, and then start again.
    if (continues ? fragments.length === 0 : fragments.some((fragment) => fragment.length > 0)) {
      dropRecord(`part of the record at byte ${start} is missing`)
    }
    if (!continues || fragments.length > 0) fragments.push(bytes.subarray(start + HEADER_BYTES, endOf(file, start)))
    if (fragments.length > 0 && (type === Fragment.whole || type === Fragment.last)) {
      yield fragments.length === 1 ? fragments[0] : Buffer.concat(fragments)
      fragments = []
    }
    start = nextStart(file, start)
  }
}
