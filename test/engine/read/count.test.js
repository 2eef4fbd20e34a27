import fc from 'fast-check'
import { expect, test } from 'vitest'
import { open } from '../../../build/index.js'
import { MANUAL, openForTest, STRESS } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

const KEYS = 3000
const OPTIONS = { ...MANUAL, valueEncoding: 'utf8', blockSize: 256, maxFileSize: 4096, writeBufferSize: 1 << 20 }
const keyOf = (number) => String(number).padStart(5, '0')
const number = fc.nat(KEYS)
const stretch = { from: number, length: fc.integer({ min: 1, max: 600 }), stride: fc.constantFrom(1, 1, 3, 40) }
const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ action: fc.constantFrom('put', 'put', 'del'), ...stretch }) },
  { weight: 2, arbitrary: fc.record({ action: fc.constantFrom('flush', 'flush', 'compact', 'snapshot') }) },
  { weight: 1, arbitrary: fc.record({ action: fc.constant('clear'), ...stretch }) },
)

function writeEvenKeys(store) {
  const operations = Array.from({ length: KEYS / 2 }, (_, at) => ({ type: 'put', key: keyOf(2 * at), value: 'old' }))
  return store.batch(operations).then(() => store.compact())
}

test('count agrees with the keys, whatever lies over the tables', async () => {
  const check = async (steps, bounds) => {
    const store = await open(temporaryDirectory(), OPTIONS)
    await writeEvenKeys(store)
    const readers = [store]
    for (const { action, from, length, stride } of steps) {
      if (action === 'snapshot') readers.push(store.snapshot())
      else if (action === 'clear') await store.clear({ gte: keyOf(from), lt: keyOf(from + length) })
      else if (from === undefined) await store[action]()
      else
        await store.batch(
          Array.from({ length }, (_, at) => ({ type: action, key: keyOf(from + at * stride), value: 'new' })),
        )
    }
    const ranges = [
      undefined,
      ...bounds.flatMap(([low, high]) => [
        { gte: keyOf(low), lt: keyOf(high) },
        { gt: keyOf(high), lte: keyOf(low) },
      ]),
    ]
    try {
      for (const reader of readers) {
        for (const range of ranges) expect(reader.count(range)).toBe([...reader.keys(range)].length)
      }
    } finally {
      await store.close()
    }
  }
  const inputs = [fc.array(step, { maxLength: 8 }), fc.array(fc.tuple(number, number), { minLength: 3, maxLength: 3 })]
  await fc.assert(fc.asyncProperty(...inputs, check), { numRuns: STRESS ? 2000 : 50 })
})

test('count reads only the blocks at the ends of its range, and those of keys that were written again', async () => {
  const store = await openForTest(temporaryDirectory(), OPTIONS)
  await writeEvenKeys(store)
  const blocksReadBy = (read) => {
    const total = ({ hits, misses } = store.stats().cache) => hits + misses
    const before = total()
    read()
    return total() - before
  }
  await store.put(keyOf(500), 'again')
  await store.put(keyOf(1501), 'new')
  await store.delete(keyOf(2000))
  const range = { gte: keyOf(100), lt: keyOf(2900) }
  expect(blocksReadBy(() => expect(store.count(range)).toBe(1400))).toBeLessThan(15)
  expect(blocksReadBy(() => [...store.keys(range)])).toBeGreaterThan(80)
})

test('a snapshot does not count a table that was written after it', async () => {
  const store = await openForTest(temporaryDirectory(), OPTIONS)
  const empty = store.snapshot()
  await writeEvenKeys(store)
  expect([empty.count(), store.count()]).toEqual([0, KEYS / 2])
})
