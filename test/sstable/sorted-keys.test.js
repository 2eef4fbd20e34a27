import fc from 'fast-check'
import { expect, test } from 'vitest'
import { ByteBuffer } from '../../build/base/bytes/byte-buffer.js'
import { commonPrefixLength, Slice } from '../../build/base/bytes/slice.js'
import { SortedKeys } from '../../build/sstable/sorted-keys.js'

/** Few and long parts, so that keys share prefixes at every depth, and some differ only by trailing zeros. */
const parts = ['\0', '\0\0\0\0\0', 'a', 'users/', 'a long shared stretch/', '\x7f', '\x80', '\xff\xff']
const key = fc.array(fc.constantFrom(...parts), { maxLength: 6 }).map((each) => Buffer.from(each.join(''), 'latin1'))

test('counts as a plain search does, however keys are nested', () => {
  const property = fc.property(
    key,
    fc.array(key, { minLength: 1, maxLength: 200, size: 'max' }),
    fc.array(key),
    (prefix, tails, others) => {
      const keys = tails.map((tail) => Buffer.concat([prefix, tail])).sort(Buffer.compare)
      const buffer = new ByteBuffer()
      const starts = Uint32Array.from(keys, (each) => {
        buffer.appendSized(Slice.of(each))
        return buffer.length - each.length
      })
      const prefixLength = commonPrefixLength(Slice.of(keys[0]), Slice.of(keys.at(-1)))
      const sorted = new SortedKeys(Slice.of(buffer.subarray()), starts, prefixLength)
      const countOf = (target, most) => keys.filter((each) => each.compare(target) <= most).length
      for (const target of [...keys, ...others, ...others.map((tail) => Buffer.concat([prefix, tail]))]) {
        expect(sorted.countBefore(Slice.of(target))).toBe(countOf(target, -1))
      }
      for (const target of keys) expect(sorted.countWithinPrefix(Slice.of(target), true)).toBe(countOf(target, 0))
    },
  )
  fc.assert(property, { seed: 1, numRuns: 200 })
})
