// What all of a store's files have in common. Integers are little-endian.
//
// A file is named <number>.<type>, and a number that a manifest has named is never used again. It starts with a header:
//
//   | "SKIP" | format version: u16 | type: u16 | low half of the number: u32 | CRC of these 12 bytes: u32 |
//
// Except in a log, the rest is frames:
//
//   | CRC of the rest, seeded by its place: u32 | payload length: u32 | kind: u8 | payload … |
import { ByteBuffer } from '../bytes/byte-buffer.js'
import { ByteReader } from '../bytes/byte-reader.js'
import { checksum, placeSeed } from '../bytes/checksum.js'
import { Slice } from '../bytes/slice.js'
import { corruption, SkipstoneError } from '../errors.js'
import type { Directory } from './directory.js'

/** A store may hold files of every version up to this: a table keeps its own until it is rewritten. */
export const FORMAT_VERSION = 2
const OLDEST_FORMAT_VERSION = 1
export const FILE_HEADER_BYTES = 16
export const FRAME_HEADER_BYTES = 9
const MAGIC = 0x534b4950

const TYPE_CODES = { wal: 1, table: 2, ranges: 3, manifest: 4, draft: 4, destroyed: 0 } as const
/**
 * A draft is a manifest that has not yet been renamed into effect. A `destroyed` file is empty, so that a full disk
 * has room for it. It says that the files with lower numbers are being deleted, and count for nothing.
 */
export type FileType = keyof typeof TYPE_CODES

export const FILE_TYPES = Object.keys(TYPE_CODES) as readonly FileType[]

export interface FileId {
  readonly type: FileType
  readonly number: number
}

export const FrameKind = { plain: 0, rawBlock: 1, lz4Block: 2 } as const

export function fileName(type: FileType, number: number): string {
  return `${String(number).padStart(6, '0')}.${type}`
}

export function parseFileName(name: string): FileId | undefined {
  const match = /^(\d{6,15})\.(wal|table|ranges|manifest|draft|destroyed)$/.exec(name)
  if (match === null) return undefined
  const id = { type: match[2] as FileType, number: Number(match[1]) }
  return id.number > 0 && fileName(id.type, id.number) === name ? id : undefined
}

/** A buffer that holds the header of a new file. */
export function startFile(type: FileType, number: number): ByteBuffer {
  const output = new ByteBuffer()
  output.view.setUint32(0, MAGIC)
  output.view.setUint16(4, FORMAT_VERSION, true)
  output.view.setUint16(6, TYPE_CODES[type], true)
  output.view.setUint32(8, number >>> 0, true)
  output.view.setUint32(12, checksum(output.bytes, 0, 12, 0), true)
  output.length = FILE_HEADER_BYTES
  return output
}

export function startsWithMagic(bytes: Buffer): boolean {
  return bytes.length >= 4 && bytes.readUInt32BE(0) === MAGIC
}

function isIntactHeader(bytes: Buffer): boolean {
  return startsWithMagic(bytes) && bytes.readUInt32LE(12) === checksum(bytes, 0, 12, 0)
}

function formatVersionOf(header: Buffer): number {
  return header.readUInt16LE(4)
}

/** Whether the bytes start with this file's intact header, of whatever version. */
export function isHeaderOf(bytes: Buffer, { type, number }: FileId): boolean {
  if (bytes.length < FILE_HEADER_BYTES || !isIntactHeader(bytes)) return false
  return bytes.readUInt16LE(6) === TYPE_CODES[type] && bytes.readUInt32LE(8) === number >>> 0
}

/** Refuses an intact header of a version that we do not know. `bytes` must be as long as a header. */
export function checkFormatVersion(bytes: Buffer, path: string): void {
  const version = formatVersionOf(bytes)
  if ((version >= OLDEST_FORMAT_VERSION && version <= FORMAT_VERSION) || !isIntactHeader(bytes)) return
  const message = `${path} has format version ${version}, and this Skipstone reads up to ${FORMAT_VERSION}. Upgrade it`
  throw new SkipstoneError('LEVEL_NOT_SUPPORTED', message)
}

export function checkFileHeader(bytes: Buffer, type: FileType, number: number, path: string): void {
  if (bytes.length < FILE_HEADER_BYTES) throw corruption(path, 'its header is cut short')
  if (!isIntactHeader(bytes)) throw corruption(path, 'its header fails its checksum')
  checkFormatVersion(bytes, path)
  if (!isHeaderOf(bytes, { type, number })) throw corruption(path, 'its header is that of another file')
}

/** `seed` is the `placeSeed` of where the frame will stand in its file. */
export function appendFrame(output: ByteBuffer, kind: number, payload: Uint8Array, seed: number): void {
  const start = output.length
  output.reserve(FRAME_HEADER_BYTES + payload.length)
  output.view.setUint32(start + 4, payload.length, true)
  output.bytes[start + 8] = kind
  output.length += FRAME_HEADER_BYTES
  output.appendArray(payload)
  output.view.setUint32(start, checksum(output.bytes, start + 4, output.length, seed), true)
}

/** As `appendFrame`, less the payload, for one too large to copy. The caller writes it next. */
export function appendFrameHeader(output: ByteBuffer, kind: number, payload: Buffer, seed: number): void {
  const start = output.length
  appendFrame(output, kind, new Uint8Array(), seed)
  output.view.setUint32(start + 4, payload.length, true)
  const headerChecksum = checksum(output.bytes, start + 4, output.length, seed)
  output.view.setUint32(start, checksum(payload, 0, payload.length, headerChecksum), true)
}

/** The kind of the frame that fills `start` to `end` exactly, or -1 if those bytes are not an intact frame. */
export function frameKind(bytes: Buffer, start: number, end: number, seed: number): number {
  const intact =
    end - start >= FRAME_HEADER_BYTES &&
    bytes.readUInt32LE(start + 4) === end - start - FRAME_HEADER_BYTES &&
    bytes.readUInt32LE(start) === checksum(bytes, start + 4, end, seed)
  return intact ? bytes[start + 8] : -1
}

/** Writes a file that is a header and one frame. Its name is durable only after the directory is synced. */
export function writeFramedFile(directory: Directory, { type, number }: FileId, payload: ByteBuffer): void {
  const output = startFile(type, number)
  appendFrame(output, FrameKind.plain, payload.subarray(), placeSeed(number, FILE_HEADER_BYTES))
  directory.writeFile(fileName(type, number), output.subarray())
}

export function readFramedFile(
  directory: Directory,
  { type, number }: FileId,
): { reader: ByteReader; version: number } {
  const name = fileName(type, number)
  const path = directory.pathOf(name)
  const bytes = directory.readFile(name)
  checkFileHeader(bytes, type, number, path)
  if (frameKind(bytes, FILE_HEADER_BYTES, bytes.length, placeSeed(number, FILE_HEADER_BYTES)) !== FrameKind.plain) {
    throw corruption(path, 'it fails its checksum')
  }
  const reader = new ByteReader(Slice.of(bytes.subarray(FILE_HEADER_BYTES + FRAME_HEADER_BYTES)), path)
  return { reader, version: formatVersionOf(bytes) }
}
