// LevelDB's checksum: CRC-32C, which Node's zlib does not have, rotated and offset before it is stored.

import { TableCrc } from '../base/bytes/table-crc.js'

const REVERSED_POLYNOMIAL = 0x82f63b78
const MASK_OFFSET = 0xa282ead8

let crc32c: TableCrc | undefined

const masked = (crc: number): number => (((crc >>> 15) | (crc << 17)) + MASK_OFFSET) >>> 0

export function maskedCrc32c(view: DataView, start: number, end: number): number {
  crc32c ??= new TableCrc(REVERSED_POLYNOMIAL)
  return masked(crc32c.of(view, start, end))
}

/** The first offset that holds the checksum of the bytes from `start` up to it, where the last of them is 0 or 1. */
export function findChecksum(view: DataView, start: number): number | undefined {
  let crc = -1
  for (let end = start + 1; end + 4 <= view.byteLength; end++) {
    const byte = view.getUint8(end - 1)
    crc ^= byte
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (-(crc & 1) & REVERSED_POLYNOMIAL)
    if (byte <= 1 && view.getUint32(end, true) === masked(~crc)) return end
  }
  return undefined
}
