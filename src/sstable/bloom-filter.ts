// A split-block Bloom filter: lines of eight u32 words. A key's hash picks one line, and one bit in each of
// its words, so a probe costs one cache miss. At 10 bits a key, about 1.3% of absent keys pass.
import { Buffer } from 'node:buffer'
import { mix } from '../base/bytes/hash.js'
import { type Slice, viewOf } from '../base/bytes/slice.js'

const BITS_PER_KEY = 10
export const FILTER_LINE_BYTES = 32
/** Each word takes the top five bits of the probe, which is then multiplied by this. */
const PROBE_STEP = 0x9e3779b1

function lineOffset(hash: number, lineCount: number): number {
  return (((hash >>> 1) % lineCount) * FILTER_LINE_BYTES) | 0
}

/** `hashes` holds an i32 for each key. */
export function buildFilter(hashes: DataView, keyCount: number): Buffer {
  const lineCount = Math.max(1, Math.ceil((keyCount * BITS_PER_KEY) / (8 * FILTER_LINE_BYTES)))
  const bytes = Buffer.alloc(lineCount * FILTER_LINE_BYTES)
  const view = viewOf(bytes)
  for (let index = 0; index < keyCount; index++) {
    const hash = hashes.getInt32(4 * index, true)
    const line = lineOffset(hash, lineCount)
    let probe = mix(hash)
    for (let at = line; at < line + FILTER_LINE_BYTES; at += 4) {
      view.setInt32(at, view.getInt32(at, true) | (1 << (probe >>> 27)), true)
      probe = Math.imul(probe, PROBE_STEP)
    }
  }
  return bytes
}

export class BloomFilter {
  readonly #view: DataView
  readonly #lineCount: number

  constructor(filter: Slice) {
    this.#view = viewOf(filter.subarray())
    this.#lineCount = (filter.length / FILTER_LINE_BYTES) | 0
  }

  mayContain(hash: number): boolean {
    const line = lineOffset(hash, this.#lineCount)
    let probe = mix(hash)
    for (let at = line; at < line + FILTER_LINE_BYTES; at += 4) {
      if ((this.#view.getInt32(at, true) & (1 << (probe >>> 27))) === 0) return false
      probe = Math.imul(probe, PROBE_STEP)
    }
    return true
  }
}
