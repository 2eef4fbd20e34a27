import { readFileSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { Directory } from '../../../build/base/files/directory.js'
import { repairStore } from '../../../build/engine/repair/repair.js'
import { verifyStore } from '../../../build/engine/repair/verify.js'
import { destroy, repair, SkipstoneLevel } from '../../../build/index.js'
import { entriesAfter, LOG_STEPS, TABLE_STEPS } from '../../fixtures/history.js'
import { seededRandom } from '../../support/random.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { partsOf } from './layout.js'
import {
  CLOSED,
  CRASHED,
  differingKeys,
  diskWith,
  entriesIn,
  flipped,
  isSuspect,
  on,
  readFiles,
  SEED,
  STRESS,
  withStore,
  writeFiles,
} from './sample.js'

const [MANIFEST] = CRASHED.named('manifest')
const [TABLE] = CRASHED.named('table')
const [FIRST_LOG] = CRASHED.named('wal')
const flip = (name, offset) => [name, flipped(CRASHED.files.get(name), offset)]

async function repaired(files, options) {
  const disk = diskWith(files)
  const report = await repairStore(disk, '/store')
  expect(disk.openPaths).toEqual([])
  return { report, entries: await entriesIn('/store', { ...on(disk), ...options }) }
}

test.each([CLOSED, CRASHED])('a sound $name store is left as it is', async ({ files }) => {
  const path = writeFiles(temporaryDirectory(), files)
  expect(await SkipstoneLevel.repair(path)).toMatchObject({ repaired: false, suspectRanges: [], movedFiles: [] })
  expect(readFiles(path)).toEqual(files)
})

test('an open store is locked against repair', async () => {
  const path = writeFiles(temporaryDirectory(), CLOSED.files)
  await withStore(path, () => expect(repair(path)).rejects.toMatchObject({ code: 'LEVEL_LOCKED' }))
})

test.each([CLOSED, CRASHED])('a $name store loses nothing with its manifest, and its clears hold', async (sample) => {
  const [name] = sample.named('manifest')
  for (const bytes of [undefined, flipped(sample.files.get(name), 40)]) {
    const { report, entries } = await repaired(sample.with([[name, bytes]]))
    expect(entries).toEqual(sample.entries)
    expect(report).toMatchObject({ repaired: true, keptEntries: sample.entries.length })
  }
})

test('nothing is lost with a header, an index, or the names of two files', async () => {
  const [first, second] = CRASHED.named('table')
  const swap = (a, b) => [
    [a, CRASHED.files.get(b)],
    [b, CRASHED.files.get(a)],
  ]
  for (const changes of [[flip(TABLE, 2)], [flip(TABLE, CRASHED.files.get(TABLE).length - 1)], swap(first, second)]) {
    const { report, entries } = await repaired(CRASHED.with(changes))
    expect(entries).toEqual(CRASHED.entries)
    expect(report.suspectRanges).toEqual([])
  }
  for (const changes of [
    [flip(FIRST_LOG, 2)],
    swap(FIRST_LOG, first),
    [...swap(first, second), [MANIFEST, undefined]],
  ]) {
    expect((await repaired(CRASHED.with(changes))).entries).toEqual(CRASHED.entries)
  }
})

test('the log records after a damaged one are kept', async () => {
  const { report, entries } = await repaired(CRASHED.with([flip(FIRST_LOG, 50)]))
  expect(entries).toEqual(entriesAfter([...TABLE_STEPS, ...LOG_STEPS.slice(1)]))
  expect(report.suspectRanges).toEqual([{ gte: Buffer.alloc(0), lt: undefined, file: FIRST_LOG }])
})

describe.each([true, false])('with compression %s', (compression) => {
  test('only the keys of damaged blocks are lost, with or without a manifest', async () => {
    const path = temporaryDirectory()
    const keys = Array.from({ length: 300 }, (_, index) => `${1000 + index}`)
    // Each value fills a block, and the largest is longer than the stretch that one search for a frame covers.
    const valueAt = (key) => (key === '1100' ? seededRandom(1).bytes(200_000).toString('hex') : key.repeat(80))
    const operations = keys.map((key) => ({ type: 'put', key, value: valueAt(key) }))
    await withStore(path, (store) => store.batch(operations), { compression, blockSize: 256 })
    const files = readFiles(path)
    const [table, manifest] = ['table', 'manifest'].map((type) => [...files.keys()].find((name) => name.endsWith(type)))
    const bytes = files.get(table)
    // The first block has the store's record.
    const frames = partsOf(table, bytes).slice(1)
    bytes.fill(0, 4, frames[1].start + 1)
    bytes.fill(0xff, frames[100].start + 4, frames[100].start + 8)
    bytes[frames[200].start + 4] ^= 1
    bytes.fill(0, frames[299].end - 3)
    const lost = ['1000', '1001', '1100', '1200', '1299']

    const { report, entries } = await repaired(files)
    expect(entries).toEqual(keys.filter((key) => !lost.includes(key)).map((key) => [key, valueAt(key)]))
    expect(keys.filter((key) => isSuspect(report, key))).toEqual(lost)
    expect((await repaired(files.set(manifest, undefined))).entries).toEqual(entries)
  })
})

test('a key whose newest version is lost goes back to an older one, and is reported', async () => {
  const path = temporaryDirectory()
  const fill = async (store) => {
    store.snapshot()
    for (const value of ['old', 'new']) await store.put('key', value.repeat(40))
    await store.flush()
  }
  await withStore(path, fill, { blockSize: 64 })
  const files = readFiles(path)
  const table = [...files.keys()].find((name) => name.endsWith('table'))
  const [, newest] = partsOf(table, files.get(table))
  const { report, entries } = await repaired(files.set(table, flipped(files.get(table), newest.start + 12)))
  expect(entries).toEqual([['key', 'old'.repeat(40)]])
  expect(isSuspect(report, 'key')).toBe(true)
})

test('each repair has a folder of its own, with its report, which destroy leaves', async () => {
  const path = writeFiles(temporaryDirectory(), CRASHED.with([flip(TABLE, 500)]))
  const first = await repair(path)
  expect(first.movedFiles).toEqual([join(path, 'damaged-1', TABLE)])
  expect(readFiles(path).has(TABLE)).toBe(false)
  const [{ gte, lt }] = first.suspectRanges
  expect(JSON.parse(readFileSync(join(path, 'damaged-1/report.json')))).toEqual({
    problems: first.problems,
    suspectRanges: [{ gte: gte.toString('hex'), lt: lt.toString('hex'), file: TABLE }],
  })
  const manifest = [...readFiles(path).keys()].find((name) => name.endsWith('manifest'))
  truncateSync(join(path, manifest), 30)
  expect((await repair(path)).movedFiles).toEqual([join(path, 'damaged-2', manifest)])
  await destroy(path)
  expect(await entriesIn(path)).toEqual([])
  expect(readFiles(join(path, 'damaged-1')).has(TABLE)).toBe(true)
})

test('a rebuild has only the tables open that overlap', async () => {
  const disk = diskWith([])
  const operations = Array.from({ length: 600 }, (_, key) => ({ type: 'put', key: `${key}`, value: 'x'.repeat(90) }))
  const fill = async (store) => {
    for (const _ of [0, 1]) await store.batch(operations)
    await store.compact()
    expect(store.stats().levels[6].tables).toBeGreaterThan(30)
  }
  await withStore('/store', fill, { ...on(disk), maxFileSize: 1024, blockSize: 256, compression: false })
  disk.unlink(`/store/${disk.list('/store').find((name) => name.endsWith('manifest'))}`)
  disk.inject(({ type }) => type === 'open' && disk.openPaths.length > 5 && 'EMFILE')
  expect((await repairStore(disk, '/store')).keptEntries).toBe(600)
})

describe.each([
  ['a table and a log', [flip(TABLE, 500), flip(FIRST_LOG, 50)], {}],
  ['the manifest and a table', [flip(MANIFEST, 40), flip(TABLE, 500)], {}],
  ['a lost manifest and a table, with no hard links', [[MANIFEST, undefined], flip(TABLE, 500)], { hardLinks: false }],
  ["a table, by Windows' rules", [flip(TABLE, 500)], { windows: true }],
])('a repair of %s', (_, changes, diskOptions) => {
  const files = CRASHED.with(changes)

  /** The outcome must be that of a repair that nothing disturbed, with the damaged files and a report set aside. */
  async function finish(disk, expected, label) {
    await repairStore(disk, '/store')
    expect(await verifyStore(disk, '/store'), label).toEqual({ ok: true, problems: [] })
    expect(differingKeys(await entriesIn('/store', on(disk)), expected), label).toEqual([])
    const folders = disk.list('/store').filter((name) => name.startsWith('damaged'))
    const last = new Directory(disk, `/store/${folders.at(-1)}`)
    for (const [name, bytes] of changes) if (bytes) expect(last.readFile(name).equals(bytes), label).toBe(true)
    expect(JSON.parse(last.readFile('report.json')).suspectRanges.length, label).toBeGreaterThan(0)
  }

  test('can be killed, or lose power, at any step, and run again', { timeout: 3_600_000 }, async () => {
    const [disk, random, crashes] = [diskWith(files, diskOptions), seededRandom(SEED), []]
    const stop = disk.inject(({ changesDisk }) => {
      if (!changesDisk) return
      crashes.push(disk.afterProcessDeath())
      for (let count = STRESS ? 50 : 1; count > 0; count--) crashes.push(disk.afterPowerLoss(random))
    })
    await repairStore(disk, '/store')
    stop()
    const durable = disk.afterPowerLoss(random, { names: 0, contents: 0 })
    if (!diskOptions.windows) expect((await verifyStore(durable, '/store')).ok).toBe(true)
    const expected = await entriesIn('/store', on(disk))
    expect(crashes.length).toBeGreaterThan(20)
    for (const [at, crashed] of crashes.entries())
      await finish(crashed, expected, `crash ${at}, SKIPSTONE_SEED=${SEED}`)
  })

  test('can fail at any step, and run again', { timeout: 3_600_000 }, async () => {
    const { entries } = await repaired(files)
    const stride = STRESS ? 1 : 23
    for (let failing = SEED % stride, isReached = true; isReached; failing += stride) {
      const disk = diskWith(files, diskOptions)
      const target = disk.operationCount + failing
      const stop = disk.inject(({ index }) => index === target && 'EIO')
      await repairStore(disk, '/store').catch((error) => expect(error.code, error.stack).toBe('LEVEL_IO_ERROR'))
      stop()
      isReached = disk.operationCount > target
      expect(disk.openPaths).toEqual([])
      await finish(disk, entries, `operation ${failing}`)
    }
  })
})
