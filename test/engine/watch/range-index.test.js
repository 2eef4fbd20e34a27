import fc from 'fast-check'
import { expect, test } from 'vitest'
import { rangeOf } from '../../../build/base/keys/key-range.js'
import { RangeIndex } from '../../../build/engine/watch/range-index.js'
import { Batch } from '../../../build/wal/batch.js'

const key = fc.string({ unit: fc.constantFrom('a', 'b', 'c'), maxLength: 3 })
const bounds = fc.record({ gte: key, lt: fc.option(key, { nil: undefined }) })
const holds = ({ gte, lt }, wanted) => wanted >= gte && (lt === undefined || wanted < lt)

function found(ranges, batch) {
  const index = new RangeIndex(ranges.map((each, number) => ({ number, range: rangeOf(each) })))
  const count = index.find(batch.encoded, batch.encoded.start)
  return index.found
    .slice(0, count)
    .map((item) => item.number)
    .sort((a, b) => a - b)
}

const numbersOf = (ranges, test) => ranges.flatMap((each, number) => (test(each) ? [number] : []))

test('a key finds exactly the ranges that hold it', () => {
  const property = fc.property(fc.array(bounds, { maxLength: 40, size: 'max' }), key, (ranges, wanted) => {
    const batch = new Batch()
    batch.put(wanted, 'value')
    expect(found(ranges, batch)).toEqual(numbersOf(ranges, (each) => holds(each, wanted)))
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})

test('a clear finds exactly the ranges that it overlaps', () => {
  const someKeys = bounds.filter((each) => holds(each, each.gte))
  const property = fc.property(fc.array(bounds), someKeys, (ranges, cleared) => {
    const batch = new Batch()
    batch.clear(rangeOf(cleared))
    const overlaps = (each) => [each.gte, cleared.gte].some((least) => holds(each, least) && holds(cleared, least))
    expect(found(ranges, batch)).toEqual(numbersOf(ranges, overlaps))
  })
  fc.assert(property, { seed: 1 })
})
