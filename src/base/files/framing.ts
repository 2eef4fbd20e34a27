// How one file's content is protected: by checksums, and in an encrypted store by its cipher too. After its header, every
// file but a log is frames:
//
//   | CRC of the rest, seeded by its place: u32 | length of the body: u32 | kind: u8 | body … |
//
// In the clear, the body is the payload. Encrypted, it is | place: u32 | what the cipher stores of the payload … |.
// That place lets a repair find frames among bytes that all look random.
import { Buffer } from 'node:buffer'
import { ByteBuffer } from '../bytes/byte-buffer.js'
import { ByteReader } from '../bytes/byte-reader.js'
import { checksum, placeSeed } from '../bytes/checksum.js'
import { Slice } from '../bytes/slice.js'
import { type FileCipher, TAG_BYTES } from '../encryption/file-cipher.js'
import type { StoreKey } from '../encryption/store-key.js'
import { corruption } from '../errors.js'
import type { Directory, File } from './directory.js'
import {
  checkFileHeader,
  type FileId,
  fileName,
  formatVersionOf,
  headerBytesFor,
  newHeader,
  saltOf,
  TYPE_CODES,
} from './file-format.js'

export const FRAME_HEADER_BYTES = 9
const LENGTH = 4
const KIND = 8
const PLACE_BYTES = 4

export const FrameKind = { plain: 0, rawBlock: 1, lz4Block: 2 } as const

/** To make one derives a key, so it is kept for as long as its file is used. */
export class Framing {
  readonly number: number
  /** Where the first frame or record starts. */
  readonly headerBytes: number
  /** How many of an opened frame's bytes come before its payload, and how many after. */
  readonly leadBytes: number
  readonly trailBytes: number
  readonly cipher: FileCipher | undefined

  /** This takes the salt on trust. Under a wrong one, no frame opens. */
  constructor(key: StoreKey | undefined, { type, number }: FileId, salt: Uint8Array) {
    this.number = number
    this.headerBytes = headerBytesFor(key)
    this.leadBytes = FRAME_HEADER_BYTES + (key === undefined ? 0 : PLACE_BYTES)
    this.trailBytes = key === undefined ? 0 : TAG_BYTES
    this.cipher = key?.cipherFor(salt, TYPE_CODES[type], number)
  }

  /** Appends the header of a new file. */
  static start(key: StoreKey | undefined, id: FileId, output: ByteBuffer): Framing {
    const header = newHeader(key, id)
    output.appendArray(header)
    return new Framing(key, id, saltOf(header))
  }

  /** Checks the header with which `bytes` start. `salt` is the one that the manifest has for the file, if any. */
  static of(key: StoreKey | undefined, id: FileId, bytes: Buffer, path: string, salt?: Uint8Array): Framing {
    checkFileHeader(key, id, bytes, path)
    if (salt !== undefined && !saltOf(bytes).equals(salt)) {
      throw corruption(path, 'it is from another store, or from another copy of this one')
    }
    return new Framing(key, id, saltOf(bytes))
  }

  /** As `of`, with the header still to be read. */
  static read(key: StoreKey | undefined, id: FileId, file: File, salt?: Uint8Array): Framing {
    return Framing.of(key, id, readHeader(file, headerBytesFor(key)), file.path, salt)
  }

  /** `offsetBytes` is where the frame will stand in its file. No two frames may be given the same. */
  appendFrame(output: ByteBuffer, offsetBytes: number, kind: number, payload: Uint8Array): void {
    const start = output.length
    const place = placeSeed(this.number, offsetBytes)
    output.reserve(this.leadBytes + payload.length + this.trailBytes)
    output.length += FRAME_HEADER_BYTES
    if (this.cipher === undefined) output.appendArray(payload)
    else {
      output.appendUint32(place)
      this.cipher.appendFrame(output, offsetBytes, kind, payload)
    }
    output.view.setUint32(start + LENGTH, output.length - start - FRAME_HEADER_BYTES, true)
    output.bytes[start + KIND] = kind
    output.view.setUint32(start, checksum(output.bytes, start + LENGTH, output.length, place), true)
  }

  /** As `appendFrame`, for a payload too large to copy for nothing. Returns what the caller must write after `output`. */
  appendLargeFrame(output: ByteBuffer, offsetBytes: number, kind: number, payload: Buffer): Buffer {
    const start = output.length
    const rest = this.cipher === undefined ? payload : payload.subarray(0, 0)
    this.appendFrame(output, offsetBytes, kind, payload.subarray(rest.length))
    if (rest.length === 0) return rest
    output.view.setUint32(start + LENGTH, rest.length, true)
    const headerChecksum = checksum(output.bytes, start + LENGTH, output.length, placeSeed(this.number, offsetBytes))
    output.view.setUint32(start, checksum(rest, 0, rest.length, headerChecksum), true)
    return rest
  }

  /**
   * Checks the frame that fills `bytes` up to `end`, and was read from `offsetBytes`. Returns its kind, or -1 if it is not
   * intact. The payload is then between the lead and the trail, decrypted in place: a frame can be opened only once.
   */
  openFrame(bytes: Buffer, end: number, offsetBytes: number): number {
    const place = placeSeed(this.number, offsetBytes)
    const isIntact =
      end >= this.leadBytes + this.trailBytes &&
      bytes.readUInt32LE(LENGTH) === end - FRAME_HEADER_BYTES &&
      bytes.readUInt32LE(0) === checksum(bytes, LENGTH, end, place)
    if (!isIntact) return -1
    const kind = bytes[KIND]
    if (this.cipher === undefined) return kind
    const isInPlace = bytes.readUInt32LE(FRAME_HEADER_BYTES) === place
    return isInPlace && this.cipher.openFrame(bytes, this.leadBytes, end, offsetBytes, kind) ? kind : -1
  }

  /** The payload, if `frame` is an intact frame of the plain kind. */
  payloadOf(frame: Buffer, offsetBytes: number): Buffer | undefined {
    if (this.openFrame(frame, frame.length, offsetBytes) !== FrameKind.plain) return undefined
    return frame.subarray(this.leadBytes, frame.length - this.trailBytes)
  }
}

/** Fewer bytes, if the file is shorter. */
export function readHeader(file: File, sizeBytes: number): Buffer {
  const room = Buffer.alloc(sizeBytes)
  return room.subarray(0, file.readUpTo(room, sizeBytes, 0))
}

/** The bytes of a file that is a header and one frame. */
export function framedFile(key: StoreKey | undefined, id: FileId, payload: Uint8Array): Buffer {
  const output = new ByteBuffer()
  Framing.start(key, id, output).appendFrame(output, output.length, FrameKind.plain, payload)
  return output.subarray()
}

/** The reverse of `framedFile`. */
export function unframe(key: StoreKey | undefined, id: FileId, bytes: Buffer, path: string, salt?: Uint8Array): Buffer {
  const framing = Framing.of(key, id, bytes, path, salt)
  const payload = framing.payloadOf(bytes.subarray(framing.headerBytes), framing.headerBytes)
  if (payload === undefined) throw corruption(path, 'it fails its checksum')
  return payload
}

/** Its name is durable only after the directory is synced. */
export function writeFramedFile(directory: Directory, id: FileId, payload: ByteBuffer): void {
  directory.writeFile(fileName(id.type, id.number), framedFile(directory.key, id, payload.subarray()))
}

export function readFramedFile(
  directory: Directory,
  id: FileId,
  salt?: Uint8Array,
): { reader: ByteReader; version: number } {
  const name = fileName(id.type, id.number)
  const path = directory.pathOf(name)
  const bytes = directory.readFile(name)
  const reader = new ByteReader(Slice.of(unframe(directory.key, id, bytes, path, salt)), path)
  return { reader, version: formatVersionOf(bytes) }
}
