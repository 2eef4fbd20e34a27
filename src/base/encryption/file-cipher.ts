// AES-256-GCM under one file's key: the only code that encrypts or decrypts. Every nonce starts with the offset of what
// it protects, so that nothing can be moved.
//
//   a frame's nonce:   | offset: u64 | kind: u32 |     stored:  | ciphertext … | tag: 16 |
//   a record's nonce:  | offset: u32 | attempt: 8 |    stored:  | ciphertext … | tag: 16 | attempt: 8 |
//
// A file of frames is written once, by one thread, under a new salt, so its offsets never repeat. A log's do: after a
// failed write or a dead thread, any thread may put another record at the same offset. So each writer counts its
// attempts from a random start, which takes no system call for a record, and no state that a death could leave behind.
import { Buffer } from 'node:buffer'
import type { createCipheriv, createDecipheriv, KeyObject, randomFillSync } from 'node:crypto'
import { type ByteBuffer, setUint53 } from '../bytes/byte-buffer.js'
import { viewOf } from '../bytes/slice.js'
import { MIB } from '../limits.js'

export const TAG_BYTES = 16
const ATTEMPT_BYTES = 8
export const RECORD_TRAILER_BYTES = TAG_BYTES + ATTEMPT_BYTES
const ALGORITHM = 'aes-256-gcm'
/** Each call allocates its output, so a large value goes through in pieces. */
const PIECE_BYTES = MIB

interface Ciphers {
  readonly createCipheriv: typeof createCipheriv
  readonly createDecipheriv: typeof createDecipheriv
  readonly randomFillSync: typeof randomFillSync
}

// Scratch for the length of one call.
const nonce = Buffer.alloc(12)
const nonceView = viewOf(nonce)

/** Quicker than a Buffer's `subarray`. */
function part(bytes: Uint8Array, start: number, end: number): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start)
}

function setFrameNonce(offsetBytes: number, kind: number): void {
  setUint53(nonceView, 0, offsetBytes)
  nonceView.setUint32(8, kind, true)
}

function setRecordNonce(offsetBytes: number, attemptLow: number, attemptHigh: number): void {
  nonceView.setUint32(0, offsetBytes, true)
  nonceView.setUint32(4, attemptLow, true)
  nonceView.setUint32(8, attemptHigh, true)
}

export class FileCipher {
  readonly #ciphers: Ciphers
  readonly #key: KeyObject
  /** The low and the high half. */
  #attempt: Uint32Array | undefined

  constructor(ciphers: Ciphers, key: KeyObject) {
    this.#ciphers = ciphers
    this.#key = key
  }

  appendFrame(output: ByteBuffer, offsetBytes: number, kind: number, payload: Uint8Array): void {
    setFrameNonce(offsetBytes, kind)
    this.#encrypt(output, payload, 0, payload.length)
  }

  appendRecord(output: ByteBuffer, offsetBytes: number, source: Uint8Array, start: number, end: number): void {
    this.#attempt ??= this.#ciphers.randomFillSync(new Uint32Array(2))
    const attempt = this.#attempt
    attempt[0]++
    if (attempt[0] === 0) attempt[1]++
    setRecordNonce(offsetBytes, attempt[0], attempt[1])
    this.#encrypt(output, source, start, end)
    output.appendUint32(attempt[0])
    output.appendUint32(attempt[1])
  }

  /** Decrypts in place what `appendFrame` stored. If it returns false, the bytes must not be used. */
  openFrame(bytes: Buffer, start: number, end: number, offsetBytes: number, kind: number): boolean {
    setFrameNonce(offsetBytes, kind)
    return this.#decrypt(bytes, start, end - TAG_BYTES)
  }

  /** As `openFrame`, for what `appendRecord` stored. */
  openRecord(bytes: Buffer, start: number, end: number, offsetBytes: number): boolean {
    setRecordNonce(offsetBytes, bytes.readUInt32LE(end - ATTEMPT_BYTES), bytes.readUInt32LE(end - 4))
    return this.#decrypt(bytes, start, end - RECORD_TRAILER_BYTES)
  }

  #encrypt(output: ByteBuffer, source: Uint8Array, start: number, end: number): void {
    const cipher = this.#ciphers.createCipheriv(ALGORITHM, this.#key, nonce)
    output.reserve(end - start + RECORD_TRAILER_BYTES)
    for (let at = start; at < end; at += PIECE_BYTES) {
      output.appendArray(cipher.update(part(source, at, Math.min(at + PIECE_BYTES, end))))
    }
    cipher.final()
    output.appendArray(cipher.getAuthTag())
  }

  /** The tag follows `end`. */
  #decrypt(bytes: Buffer, start: number, end: number): boolean {
    const decipher = this.#ciphers.createDecipheriv(ALGORITHM, this.#key, nonce)
    decipher.setAuthTag(part(bytes, end, end + TAG_BYTES))
    for (let at = start; at < end; at += PIECE_BYTES) {
      bytes.set(decipher.update(part(bytes, at, Math.min(at + PIECE_BYTES, end))), at)
    }
    try {
      decipher.final()
      return true
    } catch {
      return false
    }
  }
}
