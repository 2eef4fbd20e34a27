import { Buffer } from 'node:buffer'
import { type ByteBuffer, copyNatively } from '../../base/bytes/byte-buffer.js'
import { KIB, MIB } from '../../base/limits.js'

/** What lz4.wat exports. */
interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer }
  decode(input: number, inputEnd: number, output: number, outputEnd: number): number
  encode(input: number, inputEnd: number, output: number): number
}

declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object
  Instance: new (module: object) => { exports: Exports }
}

/** Its memory holds this much twice over. A page of it that has once been touched is never given back. */
export const LARGEST_WASM_BYTES = 2 * MIB
const INPUT = 16 * KIB
const SPARE_BYTES = 32

const outputAfter = (inputBytes: number): number => (INPUT + inputBytes + SPARE_BYTES + 63) & -64

export class WasmLz4 {
  readonly #bytes: Buffer
  readonly #decode: Exports['decode']
  readonly #encode: Exports['encode']

  constructor({ memory, decode, encode }: Exports) {
    this.#bytes = Buffer.from(memory.buffer)
    this.#decode = decode
    this.#encode = encode
  }

  /** The length and the sequences. Good until the next call. */
  compress(block: Buffer): Buffer {
    const bytes = this.#bytes
    const output = outputAfter(block.length)
    bytes.set(block, INPUT)
    bytes.writeUInt32LE(block.length, output)
    return bytes.subarray(output, this.#encode(INPUT, INPUT + block.length, output + 4))
  }

  /** As `decodeSequences`. */
  decodeSequences(source: ByteBuffer, start: number, target: ByteBuffer): boolean {
    const inputBytes = source.length - start
    const output = outputAfter(inputBytes)
    copyNatively(source.bytes, start, source.length, this.#bytes, INPUT)
    if (this.#decode(INPUT, INPUT + inputBytes, output, output + target.length) === 0) return false
    copyNatively(this.#bytes, output, output + target.length, target.bytes, 0)
    return true
  }
}

/** Undefined where WebAssembly is missing or forbidden, or cannot reserve the address space for its memory. */
export function instantiateLz4(): WasmLz4 | undefined {
  try {
    return new WasmLz4(new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(LZ4_WASM, 'base64'))).exports)
  } catch {
    return undefined
  }
}
