// A compressed block:
//
//   | raw length: u32 | sequences … |
//   sequence: | literals: 4, match - 4: 4 | more literal length … | literals … | distance: u16 | more match length … |
//
// A length of 15 goes on in the bytes that follow, until one is not 255. The last sequence has only literals.
// Our WebAssembly does the work where it can. Otherwise lz4-napi compresses, if it is there, and JavaScript decodes.
import type { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { MIB } from '../base/limits.js'
import { lz4Module } from '../base/native-modules.js'
import { decodeSequences } from './compression/plain-decoder.js'
import { instantiateLz4, LARGEST_WASM_BYTES, type WasmLz4 } from './compression/wasm-lz4.js'

/** Larger blocks are stored raw: compressing one would stall its thread, and double its memory. */
export const LARGEST_COMPRESSED_BYTES = 16 * MIB
/** So are smaller ones, which spares a tiny store the start of a compressor. */
const SMALLEST_COMPRESSED_BYTES = 128

let wasm: WasmLz4 | undefined
let hasTriedWasm = false

function wasmFor(sizeBytes: number): WasmLz4 | undefined {
  if (!hasTriedWasm) wasm = instantiateLz4()
  hasTriedWasm = true
  return sizeBytes <= LARGEST_WASM_BYTES ? wasm : undefined
}

/** Undefined when the block should be stored raw. Good until the next call into this module. */
export function compress(block: Buffer): Buffer | undefined {
  if (block.length < SMALLEST_COMPRESSED_BYTES || block.length > LARGEST_COMPRESSED_BYTES) return undefined
  const compressed = wasmFor(block.length)?.compress(block) ?? lz4Module.load()?.compressSync(block)
  const worthDecoding = compressed !== undefined && compressed.length < block.length - (block.length >> 4)
  return worthDecoding ? compressed : undefined
}

/** Decodes `source` from `start` to its length into `target`. False if it is not well-formed. */
export function decompress(source: ByteBuffer, start: number, target: ByteBuffer): boolean {
  const sizeBytes = source.length - start
  if (sizeBytes <= 4) return false
  const rawLength = source.view.getUint32(start, true)
  if (rawLength > LARGEST_COMPRESSED_BYTES || rawLength > sizeBytes * 255) return false
  target.reset(rawLength)
  const quick = wasmFor(Math.max(sizeBytes, rawLength))
  return quick?.decodeSequences(source, start + 4, target) ?? decodeSequences(source, start + 4, target)
}
