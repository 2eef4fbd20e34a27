import { expect, test } from 'vitest'
import { numbered, openForTest, puts } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

const KEYS = 4000
const valueAt = (number) => `value ${number}`.padEnd(100)

async function filledStore(options) {
  const store = await openForTest(temporaryDirectory(), { valueEncoding: 'utf8', ...options })
  await store.batch(puts(0, KEYS, valueAt))
  await store.flush()
  return store
}

test('a compaction keeps cached what was, and caches nothing else', async () => {
  const store = await filledStore({})
  const missesOf = (from, to) => {
    const before = store.stats().cache.misses
    for (let number = from; number < to; number++) expect(store.get(numbered(number))).toBe(valueAt(number))
    return store.stats().cache.misses - before
  }
  expect(missesOf(1000, 2000)).toBeGreaterThan(20)
  await store.batch([...puts(0, 10, valueAt), ...puts(KEYS - 10, KEYS, valueAt)])
  await store.compact()
  expect(store.stats().compactions).toBeGreaterThan(0)
  expect(missesOf(1100, 1900)).toBe(0)
  expect(missesOf(2500, 3500)).toBeGreaterThan(20)
})

test('a repeated read finds the right version of a key that spans blocks', async () => {
  const store = await filledStore({ blockSize: 256 })
  const snapshots = []
  for (let version = 0; version < 20; version++) {
    await store.batch(puts(0, 20, () => valueAt(version)))
    snapshots.push(store.snapshot())
  }
  await store.compact()
  for (let round = 0; round < 3; round++) {
    const found = snapshots.map((snapshot) => snapshot.get(numbered(7)))
    expect(found).toEqual(snapshots.map((_, version) => valueAt(version)))
    expect([store.get(numbered(7)), store.get(`${numbered(7)}x`)]).toEqual([valueAt(19), undefined])
  }
})
