// What all of a store's files have in common. Integers are little-endian.
//
// A file is named <number>.<type>, and a number that a manifest has named is never used again. It starts with a header:
//
//   | "SKIP" | format version: u16 | type: u8 | cipher: u8 | low half of the number: u32 | CRC of these 12 bytes: u32 |
//
// If the cipher is not 0, the header goes on:
//
//   | salt: 16 | key check: 16 | CRC of these 32 bytes: u32 |
//
// framing.ts has what follows.
import { Buffer } from 'node:buffer'
import { checksum } from '../bytes/checksum.js'
import { PROOF_BYTES, SALT_BYTES, type StoreKey } from '../encryption/store-key.js'
import { corruption, SkipstoneError } from '../errors.js'

/** A store may hold files of every version up to this: a table keeps its own until it is rewritten. */
export const FORMAT_VERSION = 2
const OLDEST_FORMAT_VERSION = 1
export const FILE_HEADER_BYTES = 16
const PROOF_END = FILE_HEADER_BYTES + PROOF_BYTES
export const ENCRYPTED_HEADER_BYTES = PROOF_END + 4
const MAGIC = 0x534b4950
const VERSION = 4
const TYPE = 6
const CIPHER = 7
const NUMBER = 8
const CRC = 12
const AES_256_GCM = 1

export const TYPE_CODES = { wal: 1, table: 2, ranges: 3, manifest: 4, draft: 4, destroyed: 0 } as const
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

export function fileName(type: FileType, number: number): string {
  return `${String(number).padStart(6, '0')}.${type}`
}

export function parseFileName(name: string): FileId | undefined {
  const match = /^(\d{6,15})\.(wal|table|ranges|manifest|draft|destroyed)$/.exec(name)
  if (match === null) return undefined
  const id = { type: match[2] as FileType, number: Number(match[1]) }
  return id.number > 0 && fileName(id.type, id.number) === name ? id : undefined
}

export function headerBytesFor(key: StoreKey | undefined): number {
  return key === undefined ? FILE_HEADER_BYTES : ENCRYPTED_HEADER_BYTES
}

/** With a key, each has a salt of its own. */
export function newHeader(key: StoreKey | undefined, { type, number }: FileId): Buffer {
  const header = Buffer.alloc(headerBytesFor(key))
  header.writeUInt32BE(MAGIC, 0)
  header.writeUInt16LE(FORMAT_VERSION, VERSION)
  header[TYPE] = TYPE_CODES[type]
  header[CIPHER] = key === undefined ? 0 : AES_256_GCM
  header.writeUInt32LE(number >>> 0, NUMBER)
  header.writeUInt32LE(checksum(header, 0, CRC, 0), CRC)
  if (key === undefined) return header
  header.set(key.newProof(), FILE_HEADER_BYTES)
  header.writeUInt32LE(checksum(header, FILE_HEADER_BYTES, PROOF_END, 0), PROOF_END)
  return header
}

export function startsWithMagic(bytes: Buffer): boolean {
  return bytes.length >= 4 && bytes.readUInt32BE(0) === MAGIC
}

function isIntactHeader(bytes: Buffer): boolean {
  if (bytes.length < FILE_HEADER_BYTES || !startsWithMagic(bytes)) return false
  return bytes.readUInt32LE(CRC) === checksum(bytes, 0, CRC, 0)
}

export function formatVersionOf(header: Buffer): number {
  return header.readUInt16LE(VERSION)
}

/** Unchecked, and meaningless in a file that is not encrypted. */
export function saltOf(header: Buffer): Buffer {
  return header.subarray(FILE_HEADER_BYTES, FILE_HEADER_BYTES + SALT_BYTES)
}

/** As `saltOf`, with the key check. */
export function proofOf(header: Buffer): Buffer {
  return header.subarray(FILE_HEADER_BYTES, PROOF_END)
}

export function hasIntactProof(header: Buffer): boolean {
  if (header.length < ENCRYPTED_HEADER_BYTES) return false
  return header.readUInt32LE(PROOF_END) === checksum(header, FILE_HEADER_BYTES, PROOF_END, 0)
}

/** Either half of a header can tell. Undefined if neither is intact. */
export function isEncrypted(header: Buffer): boolean | undefined {
  if (isIntactHeader(header)) return header[CIPHER] !== 0 && formatVersionOf(header) > OLDEST_FORMAT_VERSION
  return hasIntactProof(header) ? true : undefined
}

/** Whether the bytes start with this file's intact header, of whatever version and under whatever key. */
export function isHeaderOf(bytes: Buffer, { type, number }: FileId): boolean {
  return isIntactHeader(bytes) && bytes[TYPE] === TYPE_CODES[type] && bytes.readUInt32LE(NUMBER) === number >>> 0
}

/** Refuses an intact header of a version that we do not know. */
export function checkFormatVersion(bytes: Buffer, path: string): void {
  if (!isIntactHeader(bytes)) return
  const version = formatVersionOf(bytes)
  if (version >= OLDEST_FORMAT_VERSION && version <= FORMAT_VERSION) return
  const message = `${path} has format version ${version}, and this Skipstone reads up to ${FORMAT_VERSION}. Upgrade it`
  throw new SkipstoneError('LEVEL_NOT_SUPPORTED', message)
}

/** Why the bytes do not start with this file's header, under this key or none. Undefined if they do. */
export function headerProblem(key: StoreKey | undefined, id: FileId, bytes: Buffer): string | undefined {
  if (bytes.length < FILE_HEADER_BYTES) return 'its header is cut short'
  if (!isIntactHeader(bytes)) return 'its header fails its checksum'
  if (!isHeaderOf(bytes, id)) return 'its header is that of another file'
  if (key === undefined) return bytes[CIPHER] === 0 ? undefined : 'it is encrypted, and the store is not'
  const isOurCipher = bytes[CIPHER] === AES_256_GCM && formatVersionOf(bytes) > OLDEST_FORMAT_VERSION
  if (!isOurCipher) return 'it is not encrypted, and the store is'
  if (!hasIntactProof(bytes)) return 'its header fails its checksum'
  return key.hasMade(proofOf(bytes)) ? undefined : "it is not encrypted with the store's key"
}

export function checkFileHeader(key: StoreKey | undefined, id: FileId, bytes: Buffer, path: string): void {
  checkFormatVersion(bytes, path)
  const problem = headerProblem(key, id, bytes)
  if (problem !== undefined) throw corruption(path, problem)
}
