import fc from 'fast-check'
import { compressSync, uncompressSync } from 'lz4-napi'
import { expect, test } from 'vitest'
import { ByteBuffer } from '../../build/base/bytes/byte-buffer.js'
import { compress, decompress } from '../../build/sstable/lz4.js'
import { seededRandom } from '../support/random.js'

const RUNS = { numRuns: process.env.SKIPSTONE_STRESS ? 20_000 : 200 }
const target = new ByteBuffer()

function decoded(bytes, start = 0) {
  const source = new ByteBuffer(0)
  source.appendArray(Buffer.concat([Buffer.alloc(start), bytes]))
  return decompress(source, start, target) ? Buffer.from(target.subarray()) : undefined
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

test('a block that does not shrink is left raw', () => {
  expect(compress(seededRandom(1).bytes(4096))).toBeUndefined()
  expect(decoded(compress(Buffer.alloc(4096)))).toEqual(Buffer.alloc(4096))
})
