import { crc32 } from 'node:zlib'
import type { Bytes } from './byte-buffer.js'
import { TableCrc } from './table-crc.js'

/** Up to this many bytes, tables here are quicker than the call into zlib. */
const SHORT_BYTES = 256
const CRC_32 = new TableCrc(0xedb88320)

/** CRC-32 (as in zlib) of a non-empty run of bytes, continued from `seed`. */
export function checksum(bytes: Buffer, start: number, end: number, seed: number): number {
  return crc32(new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start), seed >>> 0)
}

/** As `checksum` with seed 0, for runs that are often short. */
export function shortChecksum({ bytes, view }: Bytes, start: number, end: number): number {
  return end - start > SHORT_BYTES ? checksum(bytes, start, end, 0) : CRC_32.of(view, start, end) >>> 0
}

/** Ties a checksum to a place, so that good bytes in the wrong file or at the wrong offset fail it. */
export function placeSeed(fileNumber: number, offsetBytes: number): number {
  return (Math.imul(fileNumber, 0x9e3779b1) + offsetBytes) >>> 0
}
