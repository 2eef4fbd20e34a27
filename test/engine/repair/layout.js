// Finds the parts of a file by docs/format.md alone, with none of the readers under test.
import { crc32 } from 'node:zlib'

export const numberOf = (name) => Number.parseInt(name, 10)
const place = (name, offset) => (Math.imul(numberOf(name), 0x9e3779b1) + offset) >>> 0

/** The frames of a file, or the records of a log in the clear. */
export function partsOf(name, bytes) {
  const isLog = name.endsWith('.wal')
  const parts = []
  for (let start = bytes[7] === 0 ? 16 : 52; start < bytes.length; start = parts.at(-1).end) {
    const payload = start + (isLog ? 32 : 9)
    const end = payload + bytes.readUInt32LE(start + (isLog ? 8 : 4))
    parts.push({
      start,
      payload,
      end,
      ...(isLog ? { count: bytes.readUInt32LE(start + 12) } : { kind: bytes[start + 8] }),
    })
  }
  return parts
}

/** A copy of the file, changed by `change`, with the checksums of its header and its parts made valid again. */
export function resealed(name, original, change) {
  const bytes = Buffer.from(original)
  const parts = partsOf(name, original)
  change(bytes, parts)
  bytes.writeUInt32LE(crc32(bytes.subarray(0, 12)), 12)
  for (const { start, end } of parts) {
    bytes.writeUInt32LE(crc32(bytes.subarray(start + 4, end), name.endsWith('.wal') ? 0 : place(name, start)), start)
  }
  return bytes
}

/** Where each entry of a raw block starts. */
export function entryOffsets(bytes, { payload }) {
  const count = bytes.readUInt16LE(payload)
  const offsets = payload + 4 + bytes.readUInt16LE(payload + 2)
  return Array.from({ length: count }, (_, at) => offsets + 2 * count + bytes.readUInt16LE(offsets + 2 * at))
}
