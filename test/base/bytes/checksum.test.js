import { crc32 } from 'node:zlib'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { shortChecksum } from '../../../build/base/bytes/checksum.js'
import { Slice } from '../../../build/base/bytes/slice.js'

test("our short checksum is zlib's", () => {
  const property = fc.property(
    fc.uint8Array({ minLength: 4, maxLength: 400, size: 'max' }),
    fc.nat(3),
    (bytes, start) => {
      expect(shortChecksum(Slice.of(Buffer.from(bytes)), start, bytes.length)).toBe(crc32(bytes.subarray(start)))
    },
  )
  fc.assert(property, { seed: 1, numRuns: 300 })
})
