import { ByteWriter } from '../byte-writer.js'
import type { Spelling } from './spelling.js'
import * as Token from './tokens.js'

/** The longest token that has no payload to measure: a timestamp. */
const LONGEST_TOKEN_BYTES = 15

const stringHeaderBytes = (length: number): number =>
  length < 0x20 ? 1 : length < 0x100 ? 2 : length < 0x10000 ? 3 : 5

/** Writes each token in the form that msgpackr chooses, so that equal keys keep their bytes. */
export class TokenWriter extends ByteWriter {
  string(text: string): void {
    this.reserve(3 * text.length + LONGEST_TOKEN_BYTES)
    // The header is sized for ASCII, and the text is moved if that was too little.
    const start = this.at + stringHeaderBytes(text.length)
    const sizeBytes = this.textAt(start, text) - start
    if (sizeBytes < 0x20) this.bytes[this.at++] = Token.FIX_STRING | sizeBytes
    else {
      const rightStart = this.at + stringHeaderBytes(sizeBytes)
      if (rightStart !== start) this.bytes.copyWithin(rightStart, start, start + sizeBytes)
      this.#sized(Token.STRING_8, sizeBytes)
    }
    this.at += sizeBytes
  }

  number(number: number): void {
    this.reserve(LONGEST_TOKEN_BYTES)
    if (number >>> 0 === number) {
      if (number < Token.FIRST_RECORD_ID) this.bytes[this.at++] = number
      else this.#sized(Token.UINT_8, number)
    } else if (number >> 0 !== number) {
      this.bytes[this.at] = Token.FLOAT_64
      this.view.setFloat64(this.at + 1, number)
      this.at += 9
    } else if (number >= -0x20) this.bytes[this.at++] = number
    else if (number >= -0x80) this.#with8(Token.INT_8, number)
    else if (number >= -0x8000) this.#with16(Token.INT_16, number)
    else this.#with32(Token.INT_32, number)
  }

  /** False, with nothing written, if it needs more than 64 bits. */
  bigInteger(integer: bigint): boolean {
    const isSigned = BigInt.asIntN(64, integer) === integer
    if (!isSigned && BigInt.asUintN(64, integer) !== integer) return false
    this.reserve(LONGEST_TOKEN_BYTES)
    this.bytes[this.at] = isSigned ? Token.INT_64 : Token.UINT_64
    this.view.setBigUint64(this.at + 1, integer)
    this.at += 9
    return true
  }

  arrayHeader(count: number): void {
    this.#counted(Token.FIX_ARRAY, Token.ARRAY_16, count)
  }

  mapHeader(count: number): void {
    this.#counted(Token.FIX_MAP, Token.MAP_16, count)
  }

  /** An extension of one byte. Most are a mark for what follows. */
  mark(type: number, byte: number): void {
    this.reserve(LONGEST_TOKEN_BYTES)
    this.#with16(Token.FIX_EXTENSION_1, (type << 8) | byte)
  }

  reference(type: typeof Token.LABEL | typeof Token.POINTER, label: number): void {
    this.byte(Token.FIX_EXTENSION_4)
    this.reserve(Token.REFERENCE_BYTES - 1)
    this.#with32(type, label)
  }

  timestamp(timeMs: number): void {
    const seconds = Math.floor(timeMs / 1000)
    const nanoseconds = (timeMs - seconds * 1000) * 1e6
    const highSeconds = Math.floor(seconds / 2 ** 32)
    this.reserve(LONGEST_TOKEN_BYTES)
    if (Number.isNaN(timeMs)) this.mark(Token.TIMESTAMP, 0xff)
    else if (highSeconds === 0 && nanoseconds === 0) {
      this.bytes[this.at++] = Token.FIX_EXTENSION_4
      this.#with32(Token.TIMESTAMP, seconds)
    } else if (highSeconds >= 0 && highSeconds < 4) {
      this.bytes[this.at++] = Token.FIX_EXTENSION_8
      this.#with32(Token.TIMESTAMP, 4 * nanoseconds + highSeconds)
      this.#word(seconds)
    } else {
      this.#with8(Token.EXTENSION_8, 12)
      this.#with32(Token.TIMESTAMP, nanoseconds)
      this.#word(highSeconds)
      this.#word(seconds)
    }
  }

  binary(content: Uint8Array): void {
    this.reserve(LONGEST_TOKEN_BYTES)
    this.#sized(Token.BINARY_8, content.length)
    this.append(content)
  }

  typedBytes(code: number, content: Uint8Array): void {
    this.reserve(LONGEST_TOKEN_BYTES)
    this.#sized(Token.EXTENSION_8, content.length + 1)
    this.#with8(Token.TYPED_BYTES, code)
    this.append(content)
  }

  names(spelling: Spelling): void {
    this.reserve(spelling.sizeBytes)
    spelling.writeAt(this.view, this.at)
    this.at += spelling.sizeBytes
  }

  #counted(fixToken: number, token16: number, count: number): void {
    this.reserve(LONGEST_TOKEN_BYTES)
    if (count < 0x10) this.bytes[this.at++] = fixToken | count
    else if (count < 0x10000) this.#with16(token16, count)
    else this.#with32(token16 + 1, count)
  }

  /** The tokens for 16 and 32 bits follow that for 8. */
  #sized(token8: number, number: number): void {
    if (number < 0x100) this.#with8(token8, number)
    else if (number < 0x10000) this.#with16(token8 + 1, number)
    else this.#with32(token8 + 2, number)
  }

  #with8(token: number, number: number): void {
    this.view.setUint16(this.at, (token << 8) | (number & 0xff))
    this.at += 2
  }

  #with16(token: number, number: number): void {
    this.bytes[this.at] = token
    this.view.setUint16(this.at + 1, number)
    this.at += 3
  }

  #with32(token: number, number: number): void {
    this.bytes[this.at++] = token
    this.#word(number)
  }

  #word(number: number): void {
    this.view.setUint32(this.at, number)
    this.at += 4
  }
}
