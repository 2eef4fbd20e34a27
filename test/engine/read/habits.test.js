// The work of a step must not grow with the steps before it. It is counted in turns of loops, never in time.
import assert from 'node:assert/strict'
import { cpSync } from 'node:fs'
import { describe, test } from 'vitest'
import { expectLevelCost } from '../../support/steps.js'
import { MANUAL, numbered, openForTest, puts } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

const ROOMY = { ...MANUAL, writeBufferSize: 16 << 20, maxFileSize: 1 << 20 }
const scattered = (step, count) => (step * 7919) % count
const first = (reads, range) => reads.keys({ ...range, limit: 1 }).next().value

describe.each([
  ['growing', (key) => ({ lt: numbered(key) })],
  ['shrinking', (key) => ({ gt: numbered(key) })],
  ['overlapping', (key) => ({ gt: numbered(key), lt: numbered(key + 60) })],
  ['disjoint', (key) => ({ prefix: numbered(key + 1) })],
  ['identical', () => ({ prefix: 'other' })],
])('%s clears', (_, rangeAt) => {
  test('under a snapshot of each step, through flushes, a compaction and a recovery', () =>
    expectLevelCost(200, async (count) => {
      const [directory, copy] = [temporaryDirectory(), temporaryDirectory()]
      const store = await openForTest(directory, ROOMY)
      await store.batch([...puts(0, 2 * count, () => -1), { type: 'put', key: 'other', value: -1 }])
      await store.flush()
      const snapshots = []
      const read = (reads, step) => {
        const key = numbered(2 * step)
        assert.deepEqual(
          [reads.get(key), first(reads, { gte: key }), reads.count({ gte: key, lte: key })],
          [step, key, 1],
        )
      }
      for (let step = 0; step < count; step++) {
        await store.transaction(async (transaction) => {
          transaction.count({ prefix: 'unwritten' })
          await Promise.all([store.put(numbered(2 * step), step), store.clear(rangeAt(2 * step))])
        })
        snapshots.push(store.snapshot())
        read(store, step)
        read(snapshots[step >> 1], step >> 1)
        if (step === count >> 1) await store.flush()
      }
      cpSync(directory, copy, { recursive: true, filter: (path) => !path.endsWith('.lock') })
      read(await openForTest(copy, ROOMY), count - 1)
      await store.compact()
      for (let step = 0; step < count; step++) read(snapshots[scattered(step, count)], scattered(step, count))
    }))
})

describe.each([false, true])('reverse: %s', (reverse) => {
  test('a trimmed log is read from its start, and through a snapshot from before it all', () =>
    expectLevelCost(1000, async (count) => {
      const store = await openForTest(temporaryDirectory(), ROOMY)
      const keyAt = (step) => numbered(reverse ? count - step : step)
      store.putSync(keyAt(0), 0)
      const snapshot = store.snapshot()
      for (let step = 1; step <= count; step++) {
        store.putSync(keyAt(step), step)
        await store.clear({ [reverse ? 'gt' : 'lt']: keyAt(step) })
        assert.deepEqual([...store.keys({ reverse })], [keyAt(step)])
        assert.deepEqual([...snapshot.keys({ reverse })], [keyAt(0)])
      }
    }))

  test("a queue's head is read through snapshots that lag far behind", () =>
    expectLevelCost(500, async (count) => {
      const store = await openForTest(temporaryDirectory(), ROOMY)
      const keyAt = (step) => numbered(reverse ? count - step : step)
      await store.batch(puts(0, count + 1, () => 0))
      const snapshots = []
      for (let step = 0; step < count; step++) {
        snapshots.push(store.snapshot())
        store.deleteSync(first(store, { reverse }))
        assert.equal(first(snapshots[step >> 1], { reverse }), keyAt(step >> 1))
      }
    }))

  test('a cache is filled, read and cleared', () =>
    expectLevelCost(100, async (count) => {
      const store = await openForTest(temporaryDirectory(), ROOMY)
      for (let step = 0; step < count; step++) {
        for (let at = 0; at < 10; at++) store.putSync(numbered(scattered(10 * step + at, 10 * count)), 0)
        assert.equal([...store.keys({ reverse })].length, 10)
        await store.clear()
      }
    }))

  test.each(['the memtable', 'a table'])('each version of a much-overwritten key is read from %s', (place) =>
    expectLevelCost(400, async (count, startCounting) => {
      const store = await openForTest(temporaryDirectory(), { ...ROOMY, blockSize: 1024 })
      const valueAt = (step) => numbered(step).repeat(10)
      store.batchSync(['a', 'z'].map((key) => ({ type: 'put', key, value: key })))
      const snapshots = Array.from({ length: count }, (_, step) => {
        store.putSync('key', valueAt(step))
        return store.snapshot()
      })
      if (place === 'a table') await store.flush()
      startCounting()
      for (let step = 0; step < count; step++) {
        const [snapshot, value] = [snapshots[scattered(step, count)], valueAt(scattered(step, count))]
        assert.equal(snapshot.get('key'), value)
        assert.deepEqual([...snapshot.values({ reverse })], reverse ? ['z', value, 'a'] : ['a', value, 'z'])
        assert.deepEqual([...snapshot.values({ gte: 'key', lte: 'key', reverse })], [value])
        assert.equal(store.count(), 3)
      }
    }),
  )
})
