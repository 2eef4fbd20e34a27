import fc from 'fast-check'
import { expect, test } from 'vitest'
import { hashKey } from '../../build/base/bytes/hash.js'
import { Slice, viewOf } from '../../build/base/bytes/slice.js'
import { BloomFilter, buildFilter } from '../../build/sstable/bloom-filter.js'

const hashOf = (bytes, seed) => hashKey(Slice.of(Buffer.from(bytes)), seed)

test.each([
  ['', 0, 0],
  ['', 1, 0x514e28b7],
  ['', 0xffffffff, 0x81f16f39],
  [[0xff, 0xff, 0xff, 0xff], 0, 0x76293b50],
  [[0x21, 0x43, 0x65, 0x87], 0, 0xf55b516b],
  [[0x21, 0x43, 0x65, 0x87], 0x5082edee, 0x2362f9de],
  [[0x21, 0x43, 0x65], 0, 0x7e4a8634],
  [[0x21, 0x43], 0, 0xa0f7b07a],
  [[0x21], 0, 0x72661cf4],
  [[0, 0, 0, 0], 0, 0x2362f9de],
  ['Hello, world!', 0x9747b28c, 0x24884cba],
  ['The quick brown fox jumps over the lazy dog', 0x9747b28c, 0x2fa826cd],
])('hashKey(%j, %i) is that of MurmurHash3', (bytes, seed, expected) => {
  expect(hashOf(bytes, seed) >>> 0).toBe(expected)
})

test("hashKey gives SMHasher's verification value for MurmurHash3_x86_32", () => {
  const key = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))
  const hashes = Buffer.alloc(4 * 256)
  for (let length = 0; length < 256; length++)
    hashes.writeInt32LE(hashOf(key.subarray(0, length), 256 - length), 4 * length)
  expect(hashOf(hashes, 0) >>> 0).toBe(0xb0f57ee3)
})

function filterOf(hashes) {
  const bytes = Buffer.from(Int32Array.from(hashes).buffer)
  return new BloomFilter(Slice.of(buildFilter(viewOf(bytes), hashes.length)))
}

test('a filter has every key it was given', () => {
  const hasAll = (hashes) => hashes.every((hash) => filterOf(hashes).mayContain(hash))
  fc.assert(fc.property(fc.array(fc.integer(), { maxLength: 100, size: 'max' }), hasAll))
})

test.each([
  ['decimal', (index) => `${index}`],
  ['long-prefixed', (index) => `!users!by-address!${index.toString(36).padStart(24, '0')}`],
  ['binary', (index) => [index >> 16, index >> 8, index, 0, 0, 0, 0, 0]],
])('a filter of %s keys passes under 2 in 100 of their absent neighbours', (_, keyAt) => {
  for (const count of [1000, 30_000]) {
    const filter = filterOf(Array.from({ length: count }, (_, index) => hashOf(keyAt(2 * index))))
    const probes = Array.from({ length: 30_000 }, (_, index) => hashOf(keyAt(2 * index + 1)))
    expect(probes.filter((hash) => filter.mayContain(hash)).length / probes.length).toBeLessThan(0.02)
  }
})
