import { extname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describe, expect, test } from 'vitest'
import { node, ROOT } from '../../package/run.js'
import { SimulatedFileSystem } from '../../support/simulated-file-system.js'
import { openForTest, SMALL } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { ballast, KIB, MIB, put, RESET, TEXT, take, times } from './support.js'

const openText = (options) => openForTest(temporaryDirectory(), { ...TEXT, ...options })

describe('a watcher that is less than 1 MiB behind gets every change', () => {
  test('of the smallest commits, across flushes, in arrays of a bounded size', async () => {
    const store = await openText({ writeBufferSize: MIB })
    const watcher = store.watch()
    const count = MIB / 8 - 1
    for (let index = 0; index < count; index++) store.putSync('k', String(1e6 + index))
    await store.flush()
    const { value: first } = await watcher.next()
    expect(first.length).toBeLessThan(count / 10)
    const changes = first.concat(await take(watcher, count - first.length))
    expect(changes.length).toBe(count)
    expect(changes.every(({ value }, index) => value === String(1e6 + index))).toBe(true)
  })

  test('of one commit in one array', async () => {
    const store = await openText(SMALL)
    const watcher = store.watch()
    const batch = times(1000, (index) => put(`k${index}`, 'v'.repeat(KIB)))
    await store.batch(batch)
    expect((await watcher.next()).value).toEqual(batch)
  })

  test('however much is written outside its range, even in the same batch', async () => {
    const store = await openText(SMALL)
    const long = 'p'.repeat(1000)
    const watcher = store.watch({ prefix: `${long}a` })
    store.batchSync([put(`${long}a1`, 'one'), ...ballast(`${long}b`, 6), put(`${long}a2`, 'two')])
    for (let turn = 0; turn < 3; turn++) store.batchSync(ballast(long, 2))
    expect((await watcher.next()).value).toEqual([put(`${long}a1`, 'one'), put(`${long}a2`, 'two')])
  })

  test('among thousands of others, as they come and go', async () => {
    const store = await openText()
    const watchOne = (index) => store.watch({ gte: `k${index}`, lte: `k${index}` })
    const watchers = times(2000, watchOne)
    for (let index = 0; index < 2000; index += 2) watchers[index].close()
    for (let index = 0; index < 2000; index += 2) watchers[index] = watchOne(index)
    const batch = times(2000, (index) => put(`k${index}`, String(index)))
    await store.batch(batch)
    expect(await Promise.all(watchers.map((watcher) => take(watcher, 1)))).toEqual(batch.map((change) => [change]))
  })
})

test('a watcher that is far behind gets one reset, and then changes again', async () => {
  const store = await openText()
  const watcher = store.watch()
  for (let turn = 0; turn < 10; turn++) store.batchSync(ballast('b', 1))
  expect((await watcher.next()).value).toEqual([RESET])
  await store.put('a', 'after')
  expect((await watcher.next()).value).toEqual([put('a', 'after')])
})

test('bounds that are too long for the table still count in full, and a full table is an error', async () => {
  const store = await openText()
  const long = 'p'.repeat(10 * KIB)
  const watcher = store.watch({ gt: `${long}a`, lt: `${long}c` })
  await store.batch(['a', 'b', 'c'].map((last) => put(long + last, last)))
  expect((await watcher.next()).value).toEqual([put(`${long}b`, 'b')])

  const fill = () => times(1000, () => store.watch({ prefix: long }))
  expect(fill).toThrow(expect.objectContaining({ code: 'SKIPSTONE_LIMIT_EXCEEDED' }))
  watcher.close()
  expect(() => store.watch({ prefix: long })).not.toThrow()
})

test.each([
  ['.wal', []],
  ['.wal', ballast('a', 3)],
  ['.table', ballast('b', 5)],
  ['.table', ballast('a', 5)],
])('a commit that fails to write a %s is never delivered, and counts for nothing', async (extension, rest) => {
  const fileSystem = new SimulatedFileSystem()
  const store = await openForTest('/store', { ...TEXT, ...SMALL, testing: { fileSystem } })
  const watcher = store.watch({ prefix: 'a' })
  const repair = fileSystem.inject(({ type, path }) => type === 'write' && extname(path) === extension && 'ENOSPC')
  for (let attempt = 0; attempt < 2; attempt++) {
    await expect(store.batch([put('a', 'failed'), ...rest])).rejects.toMatchObject({ code: 'LEVEL_IO_ERROR' })
  }
  repair()
  await store.put('elsewhere', '')
  await store.put('a', 'committed')
  expect((await watcher.next()).value).toEqual([put('a', 'committed')])
})

test.each([[[]], [['noSharedMemory']]])('only a pending next keeps the process alive, with %j', async (conditions) => {
  const script = fileURLToPath(new URL('lifetime.js', import.meta.url))
  const printed = await node([script, temporaryDirectory(), ...conditions], ROOT, { timeout: 60_000 })
  expect(JSON.parse(printed)).toEqual([[put('a', 'late')], [RESET]])
})
