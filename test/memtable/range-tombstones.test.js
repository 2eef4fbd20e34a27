// Range tombstones against a plain list of them.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { test } from 'vitest'
import { Slice } from '../../build/base/bytes/slice.js'
import { RangeTombstones } from '../../build/memtable/range-tombstones.js'
import { expectLevelCost } from '../support/steps.js'
import { numbered, STRESS } from '../support/stores.js'

const KEYS = 24
/** Key 0 is the empty key, and a range up to KEYS has no end. */
const keyOf = (number) => Slice.of(Buffer.from(number === 0 ? '' : numbered(number)))
const rangeOf = ([from, to]) => ({ lower: keyOf(from), upper: to === KEYS ? undefined : keyOf(to) })
const bounds = fc
  .tuple(fc.nat(KEYS - 1), fc.oneof(fc.nat(1), fc.nat(KEYS)))
  .map(([from, length]) => [from, Math.min(KEYS, from + 1 + length)])

test('every key at every sequence number agrees with the list, in whatever order clears arrive', () => {
  const arrivals = fc.array(fc.array(fc.record({ bounds, lateness: fc.nat(12) })), { maxLength: 12 })
  const check = (batches, probes) => {
    const tombstones = new RangeTombstones()
    const list = []
    let count = 0
    for (const batch of batches) {
      const added = batch.map(({ bounds, lateness }) => ({
        bounds,
        sequence: 13 * (++count + 12 - lateness) + lateness,
      }))
      list.push(...added)
      tombstones.addAll(added.map(({ bounds, sequence }) => ({ ...rangeOf(bounds), sequence })))
      for (const sequence of [2 ** 52, ...list.flatMap((each) => [each.sequence - 1, each.sequence]), 2 ** 52]) {
        for (const key of probes.flat().map((each) => each % KEYS)) {
          const seen = list.filter((each) => each.sequence <= sequence && each.bounds[0] <= key && key < each.bounds[1])
          assert.equal(
            tombstones.newestCovering(keyOf(key), sequence),
            Math.max(0, ...seen.map((each) => each.sequence)),
          )
        }
        for (const [from, to] of probes) {
          const expected = list.some((each) => each.sequence > sequence && each.bounds[0] < to && from < each.bounds[1])
          assert.equal(tombstones.anyAfter(sequence, rangeOf([from, to])), expected)
        }
      }
    }
  }
  fc.assert(fc.property(arrivals, fc.array(bounds, { minLength: 1 }), check), { seed: 1, numRuns: STRESS ? 5000 : 100 })
})

test.each([
  ['shrinking', (step, count) => [step, 2 * count - step]],
  ['growing', (step) => [0, step + 1]],
  ['overlapping', (step) => [step, step + 50]],
  ['disjoint', (step) => [2 * step, 2 * step + 1]],
  ['identical', () => [1, 2]],
])('%s clears cost little more as they pile up', (_, boundsAt) =>
  expectLevelCost(500, (count) => {
    const tombstones = new RangeTombstones()
    for (let step = 0; step < count; step++) {
      const [lower, upper] = boundsAt(step, count).map(keyOf)
      tombstones.addAll([{ lower, upper, sequence: step + 1 }])
      for (const sequence of [step + 1, step >> 1]) {
        tombstones.newestCovering(keyOf((step * 7919) % count), sequence)
        tombstones.anyAfter(sequence, { lower: keyOf(3 * count), upper: undefined })
      }
    }
  }),
)
