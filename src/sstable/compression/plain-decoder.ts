// For where WebAssembly cannot serve. lz4-napi's decoder allocates on every call, trusts the length that it is given,
// and may be missing from a bundle.
import type { ByteBuffer } from '../../base/bytes/byte-buffer.js'

const LONGEST_LOOP_COPY = 256
const SHORTEST_MATCH = 4

/**
 * Decodes `source`, from `start` on, to exactly the length of `target`. False if it is not well formed.
 * The copy loops move eight bytes a turn, and overshoot into the slack that a ByteBuffer keeps.
 */
export function decodeSequences(source: ByteBuffer, start: number, target: ByteBuffer): boolean {
  const end = source.length
  const limit = target.length | 0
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
