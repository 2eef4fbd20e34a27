import fc from 'fast-check'
import { compressSync, uncompressSync } from 'lz4-napi'
import { expect, test } from 'vitest'
import { ByteBuffer } from '../../build/base/bytes/byte-buffer.js'
import { decodeSequences } from '../../build/sstable/compression/plain-decoder.js'
import { instantiateLz4, LARGEST_WASM_BYTES } from '../../build/sstable/compression/wasm-lz4.js'
import { compress, decompress } from '../../build/sstable/lz4.js'
import { seededRandom } from '../support/random.js'

const RUNS = process.env.SKIPSTONE_STRESS ? { numRuns: 20_000 } : { numRuns: 100, seed: 1 }
const target = new ByteBuffer()

/** What WebAssembly makes of the bytes, which must be what the plain decoder does. */
function decoded(bytes, start = 0) {
  const source = new ByteBuffer(0)
  source.appendArray(Buffer.concat([Buffer.alloc(start), bytes]))
  const result = decompress(source, start, target) ? Buffer.from(target.subarray()) : undefined
  const length = bytes.length > 4 ? bytes.readUInt32LE(0) : Number.POSITIVE_INFINITY
  if (length > 255 * bytes.length) return result
  target.reset(length)
  target.bytes.fill(0)
  const isPlainlyValid = decodeSequences(source, start + 4, target)
  if (!(isPlainlyValid ? result?.equals(target.subarray()) : result === undefined)) throw new Error('They disagree')
  return result
}

/** Lengths on both sides of every point where the encoding, or the decoder's way of copying, changes. */
const length = fc.oneof(
  fc.nat(24),
  fc.integer({ min: 250, max: 280 }),
  fc.integer({ min: 520, max: 530 }),
  fc.nat(3000),
)
const noise = fc.tuple(fc.integer(), length).map(([seed, count]) => seededRandom(seed).bytes(count))
const repeats = fc
  .tuple(noise, length)
  .map(([unit, count]) => Buffer.alloc(unit.length + count, unit.length ? unit : 0))

test('what lz4-napi compresses comes back', () => {
  const comesBack = (pieces, start) => {
    const bytes = Buffer.concat(pieces)
    return decoded(compressSync(bytes), start).equals(bytes)
  }
  fc.assert(fc.property(fc.array(fc.oneof(noise, repeats)), fc.nat(9), comesBack), RUNS)
})

test('what we compress comes back, through lz4-napi too, and is about as small', () => {
  const wasm = instantiateLz4()
  const comesBack = (pieces, picks) => {
    const bytes = Buffer.concat([...pieces, ...picks.map((pick) => pieces[pick % pieces.length])])
    const ours = Buffer.from(wasm.compress(bytes))
    const isSmall = ours.length <= 1.1 * compressSync(bytes).length + 600
    return isSmall && uncompressSync(ours).equals(bytes) && decoded(ours).equals(bytes)
  }
  fc.assert(fc.property(fc.array(fc.oneof(noise, repeats), { minLength: 1 }), fc.array(fc.nat()), comesBack), RUNS)
})

test.each([65_535, 65_548, 200_000, LARGEST_WASM_BYTES, LARGEST_WASM_BYTES + 1])('so do %i bytes', (sizeBytes) => {
  const random = seededRandom(sizeBytes)
  for (const period of [1, 13, 65_535, 65_536, sizeBytes]) {
    const bytes = Buffer.alloc(sizeBytes, random.bytes(period))
    const compressed = Buffer.from(compress(bytes) ?? instantiateLz4().compress(bytes))
    expect(uncompressSync(compressed).equals(bytes) && decoded(compressed).equals(bytes)).toBe(true)
  }
})

/** Writes the sequences as they are, so that any distance meets any length, which no compressor would try. */
function streamOf(sequences) {
  const rest = (count) => (count < 15 ? [] : [...Array(Math.floor((count - 15) / 255)).fill(255), (count - 15) % 255])
  const bytes = []
  let total = 0
  for (const { literals, distance, extra } of [...sequences, { literals: Buffer.from('the last literals') }]) {
    const count = total === 0 ? literals.length + 1 : literals.length
    bytes.push(
      (Math.min(count, 15) << 4) | Math.min(extra ?? 0, 15),
      ...rest(count),
      ...literals,
      ...(total === 0 ? [7] : []),
    )
    total += count
    if (distance === undefined) break
    const back = 1 + (distance % Math.min(total, 0xffff))
    bytes.push(back & 0xff, back >> 8, ...rest(extra))
    total += 4 + extra
  }
  return Buffer.concat([Buffer.from(Uint32Array.of(total).buffer), Buffer.from(bytes)])
}
const stream = fc.array(fc.record({ literals: noise, distance: length, extra: length })).map(streamOf)

test('any well-formed stream decodes as lz4-napi decodes it', () => {
  fc.assert(
    fc.property(stream, (bytes) => decoded(bytes).equals(uncompressSync(bytes))),
    RUNS,
  )
})

test('a stream that is cut short, or gives a wrong length, is refused', () => {
  const isRefused = (bytes, cut, claimed) => {
    const lying = Buffer.from(bytes)
    lying.writeUInt32LE((bytes.readUInt32LE(0) + claimed) >>> 0)
    return decoded(bytes.subarray(0, cut % bytes.length)) === undefined && decoded(lying) === undefined
  }
  fc.assert(fc.property(stream, fc.nat(), fc.constantFrom(1, -1, 2 ** 24, 2 ** 31), isRefused), RUNS)
})

test('the two decoders agree on damaged streams, and neither throws', () => {
  const random = seededRandom(2)
  const accepted = fc.sample(stream, RUNS).flatMap((bytes) =>
    Array.from({ length: 30 }, () => {
      const damaged = Buffer.from(bytes)
      for (let left = 1 + random.below(4); left > 0; left--) {
        damaged[4 + random.below(Math.min(bytes.length - 4, 60))] = random.pick([0, 255, random.below(256)])
      }
      return decoded(damaged) !== undefined
    }),
  )
  expect(new Set(accepted)).toEqual(new Set([true, false]))
})

test('a block that does not shrink is left raw', () => {
  expect(compress(seededRandom(1).bytes(4096))).toBeUndefined()
  expect(decoded(Buffer.from(compress(Buffer.alloc(4096))))).toEqual(Buffer.alloc(4096))
})
