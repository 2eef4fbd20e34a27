import assert from 'node:assert/strict'
import { describe, expect, test } from 'vitest'
import { seededRandom } from '../../support/random.js'
import { expectLevelCost } from '../../support/steps.js'
import { MANUAL, numbered, openForTest, puts, STRESS } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

const ROOMY = { ...MANUAL, writeBufferSize: 8 << 20 }

describe.each([false, true])('reverse: %s', (reverse) => {
  const head = (reads) => reads.keys({ reverse, limit: 1 }).next().value

  test('a range read costs no more after many writes', () =>
    expectLevelCost(300, async (count) => {
      const store = await openForTest(temporaryDirectory(), ROOMY)
      await store.transaction((transaction) => {
        for (let step = 0; step < count; step++) {
          transaction.put(numbered(step), step)
          assert.equal(head(transaction), numbered(reverse ? step : 0))
        }
      })
    }))

  test('nor does taking the head of a queue', () =>
    expectLevelCost(300, async (count) => {
      const store = await openForTest(temporaryDirectory(), ROOMY)
      await store.batch(puts(0, count, () => 0))
      await store.transaction((transaction) => {
        for (let step = 0; step < count; step++) {
          assert.equal(head(transaction), numbered(reverse ? count - 1 - step : step))
          transaction.delete(head(transaction))
        }
      })
      expect(store.count()).toBe(0)
    }))
})

const SEEDS = Array.from({ length: STRESS ? 300 : 6 }, (_, seed) => seed)

test.each(SEEDS)('each iterator shows exactly the writes that came before it, seed %i', async (seed) => {
  const KEYS = 400
  const random = seededRandom(seed)
  const store = await openForTest(temporaryDirectory(), ROOMY)
  const values = Array.from({ length: KEYS }, () => (random.chance(0.7) ? -1 : undefined))
  const entries = (from, to) =>
    values.flatMap((value, at) => (value === undefined || at < from || at >= to ? [] : [[numbered(at), value]]))
  await store.batch(entries(0, KEYS).map(([key, value]) => ({ type: 'put', key, value })))
  await store.transaction((transaction) => {
    const open = []
    for (let step = 0; step < 1000; step++) {
      const from = random.below(KEYS)
      const to = Math.min(KEYS, from + 1 + random.below(random.pick([3, 200])))
      const roll = random.below(100)
      if (roll < 25) {
        transaction.put(numbered(from), step)
        values[from] = step
      } else if (roll < 31) {
        for (let at = from; at < to; at++) transaction.delete(numbered(at))
        values.fill(undefined, from, to)
      } else if (roll < 65) {
        const reverse = random.chance(0.5)
        const range = random.chance(0.5) ? {} : { gte: numbered(from), lt: numbered(to) }
        const expected = range.lt === undefined ? entries(0, KEYS) : entries(from, to)
        if (roll < 35) assert.equal(transaction.count(range), expected.length)
        open.push([transaction.entries({ ...range, reverse }), reverse ? expected.reverse() : expected])
      } else if (open.length > 0) {
        const [iterator, expected] = random.chance(0.6) ? open.at(-1) : random.pick(open)
        for (let left = random.pick([1, 30]); left > 0; left--)
          assert.deepEqual(iterator.next().value, expected.shift())
      }
    }
  })
  expect([...store.entries()]).toEqual(entries(0, KEYS))
})

test('a write into any of the ranges read is a conflict, and one between them is not', async () => {
  const store = await openForTest(temporaryDirectory(), ROOMY)
  const runsBeside = async (key) => {
    let runs = 0
    await store.transaction((transaction) => {
      for (const [gte, lt] of ['df', 'be', 'cd', 'hj']) transaction.count({ gte, lt })
      if (++runs === 1) store.putSync(key, 0)
      transaction.put('z', 0)
    })
    return runs
  }
  const runs = []
  for (const key of 'abcdefghij') runs.push(await runsBeside(key))
  expect(runs).toEqual([1, 2, 2, 2, 2, 1, 1, 2, 2, 1])
})
