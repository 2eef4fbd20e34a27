// Blocks are compressed by lz4-napi, and decoded here. Its decoder allocates on every call, trusts the length
// it is given, and may be missing from a bundle; this one fills a reused buffer, and is quicker on a block.
//
//   | raw length: u32 | sequences … |
//   sequence: | literals: 4, match - 4: 4 | more literal length … | literals … | distance: u16 | more match length … |
//
// A length of 15 goes on in the bytes that follow, until one is not 255. The last sequence has only literals.
import type { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { MIB } from '../base/limits.js'
import { lz4Module } from '../base/native-modules.js'

/** Larger blocks are stored raw: compressing one would stall its thread, and double its memory. */
export const LARGEST_COMPRESSED_BYTES = 16 * MIB
const LONGEST_LOOP_COPY = 256
const SHORTEST_MATCH = 4

/** Undefined when the block should be stored raw. */
export function compress(block: Buffer): Buffer | undefined {
  if (block.length > LARGEST_COMPRESSED_BYTES) return undefined
  const compressed = lz4Module.load()?.compressSync(block)
  const worthDecoding = compressed !== undefined && compressed.length < block.length - (block.length >> 4)
  return worthDecoding ? compressed : undefined
}

/** Decodes `source` from `start` to its length into `target`. False if it is not well-formed. */
export function decompress(source: ByteBuffer, start: number, target: ByteBuffer): boolean {
  const end = source.length
  if (end - start <= 4) return false
  const rawLength = source.view.getUint32(start, true)
  if (rawLength > LARGEST_COMPRESSED_BYTES || rawLength > (end - start) * 255) return false
  target.reset(rawLength)
  return decodeSequences(source, start + 4, end, target, rawLength | 0)
}

/** The copy loops move eight bytes a turn, and overshoot into the slack that a ByteBuffer keeps. */
function decodeSequences(source: ByteBuffer, start: number, end: number, target: ByteBuffer, limit: number): boolean {
  const input = source.view
  const output = target.view
  let at = start
  let written = 0
  while (at < end) {
    const token = input.getUint8(at++)
    let literals = token >> 4
    if (literals === 15) {
      for (let more = 255; more === 255 && at < end; literals += more) more = input.getUint8(at++)
    }
    if (literals > end - at || literals > limit - written) return false
    if (literals > LONGEST_LOOP_COPY) source.bytes.copy(target.bytes, written, at, at + literals)
    else {
      for (let done = 0; done < literals; done += 8) {
        output.setInt32(written + done, input.getInt32(at + done, true), true)
        output.setInt32(written + done + 4, input.getInt32(at + done + 4, true), true)
      }
    }
    at += literals
    written += literals
    if (at + 2 > end) break

    const distance = input.getUint16(at, true)
    at += 2
    let length = token & 15
    if (length === 15) {
      for (let more = 255; more === 255 && at < end; length += more) more = input.getUint8(at++)
    }
    length += SHORTEST_MATCH
    if (distance === 0 || distance > written || length > limit - written) return false
    const from = written - distance
    if (distance < 4) {
      for (let done = 0; done < length; done++) output.setUint8(written + done, output.getUint8(from + done))
    } else if (length > LONGEST_LOOP_COPY && distance >= length) {
      target.bytes.copyWithin(written, from, from + length)
    } else {
      for (let done = 0; done < length; done += 8) {
        output.setInt32(written + done, output.getInt32(from + done, true), true)
        output.setInt32(written + done + 4, output.getInt32(from + done + 4, true), true)
      }
    }
    written += length
  }
  return at === end && written === limit
}
