// LevelDB's checksum: CRC-32C, which Node's zlib does not have, rotated and offset before it is stored.

import { TableCrc } from '../base/bytes/table-crc.js'

const REVERSED_POLYNOMIAL = 0x82f63b78
const MASK_OFFSET = 0xa282ead8

let crc32c: TableCrc | undefined

export function maskedCrc32c(view: DataView, start: number, end: number): number {
  crc32c ??= new TableCrc(REVERSED_POLYNOMIAL)
  const crc = crc32c.of(view, start, end)
  return (((crc >>> 15) | (crc << 17)) + MASK_OFFSET) >>> 0
}
