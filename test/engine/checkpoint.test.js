import { existsSync, mkdirSync, readdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { nodeFileSystem } from '../../build/base/files/node-file-system.js'
import { open, verify } from '../../build/index.js'
import { seededRandom } from '../support/random.js'
import { ACCOUNTS, OPENING_BALANCE } from '../support/store-threads.js'
import {
  atRacePoint,
  descriptorsIn,
  MANUAL,
  numbered,
  openForTest,
  puts,
  SMALL,
  STRESS,
  startReady,
} from '../support/stores.js'
import { temporaryDirectory } from '../support/temporary.js'

const tablesIn = (directory) => readdirSync(directory).filter((name) => name.endsWith('.table'))
const failing = (code) => () => {
  throw Object.assign(new Error(code), { code })
}

async function entriesAt(path) {
  expect((await verify(path)).problems).toEqual([])
  const store = await open(path, { ...MANUAL, createIfMissing: false })
  const entries = [...store.entries()]
  await store.close()
  return entries
}

/** A store with tables, a clear that hides part of them, and writes that are only in its log. */
async function filled(options) {
  const root = temporaryDirectory()
  const random = seededRandom(1)
  const store = await openForTest(join(root, 'store'), { ...MANUAL, ...options })
  await store.batch(puts(0, 400, () => random.bytes(100)))
  await store.compact()
  await store.clear({ gt: numbered(10), lt: numbered(14) })
  await store.flush()
  await store.clear({ gt: numbered(20), lt: numbered(24) })
  await store.put('logged', 1)
  return { root, store, source: join(root, 'store'), target: join(root, 'copy') }
}

test('links the tables, holds writes that nobody awaited, and then goes its own way', async () => {
  const { root, store, source } = await filled()
  const target = join(root, 'new', 'parents', 'copy')
  store.put('pending', 2)
  await store.checkpoint(target)
  const expected = [...store.entries()]
  expect(tablesIn(target).map((name) => statSync(join(target, name)).nlink)).toEqual(tablesIn(source).map(() => 2))
  await store.clear()
  await store.compact()
  expect(tablesIn(source)).toEqual([])
  expect(await entriesAt(target)).toEqual(expected)
  expect(readdirSync(join(target, '..'))).toEqual(['copy'])
})

test('copies where it cannot link, and lets the event loop turn meanwhile', async () => {
  const testing = { manualMaintenance: true, fileSystem: { ...nodeFileSystem, link: failing('EXDEV') } }
  const { store, target } = await filled({ testing })
  await store.put('large', seededRandom(2).bytes(65_536).toString('hex').repeat(24))
  let hasTurned = true
  atRacePoint('checkpoint:table-added', () => {
    expect([hasTurned, existsSync(target)]).toEqual([true, false])
    hasTurned = false
    setImmediate(() => {
      hasTurned = true
    })
  })
  await store.checkpoint(target)
  expect(await entriesAt(target)).toEqual([...store.entries()])
})

test('takes an empty directory, and refuses anything else that is in the way', async () => {
  const { root, store, source, target } = await filled()
  writeFileSync(join(root, 'file'), '')
  for (const path of [root, source, join(root, 'file')]) {
    await expect(store.checkpoint(path)).rejects.toMatchObject({ code: 'SKIPSTONE_STORE_EXISTS' })
  }
  await expect(store.checkpoint('')).rejects.toMatchObject({ code: 'SKIPSTONE_INVALID_ARGUMENT' })
  mkdirSync(target)
  symlinkSync(target, join(root, 'link'), 'junction')
  const outcomes = await Promise.allSettled([store.checkpoint(join(root, 'link')), store.checkpoint(target)])
  expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual(['SKIPSTONE_STORE_EXISTS', undefined])
  expect(readdirSync(root).sort()).toEqual(['copy', 'file', 'link', 'store'])
  expect(await entriesAt(target)).toEqual([...store.entries()])
})

test('a failure leaves nothing behind, and the store deletes its files again', async () => {
  const { root, store, source, target } = await filled()
  atRacePoint('checkpoint:built', failing('ENOSPC'))
  await expect(store.checkpoint(target)).rejects.toThrow('ENOSPC')
  await store.clear()
  await store.compact()
  expect([readdirSync(root), tablesIn(source)]).toEqual([['store'], []])
})

test.each([false, true])('outlasts the compaction of its tables, and a close (readOnly: %s)', async (readOnly) => {
  const { root, store, source, target } = await filled()
  const from = await open(source, { ...MANUAL, readOnly })
  const [expected, tables, compactions] = [[...store.entries()], tablesIn(source), store.stats().compactions]
  let isFirst = true
  atRacePoint('checkpoint:table-added', () => {
    for (let round = 0; isFirst && store.stats().compactions < compactions + 2; round++) {
      store.batchSync(puts(0, 400, () => round))
    }
    isFirst = false
  })
  const done = from.checkpoint(target)
  await from.close()
  expect(await entriesAt(target)).toEqual(expected)
  await done
  await store.compact()
  await store.close()
  expect(tablesIn(source).filter((name) => tables.includes(name))).toEqual([])
  expect(descriptorsIn(root)).toEqual([])
})

test('of an empty store is an empty store', async () => {
  const root = temporaryDirectory()
  await (await openForTest(join(root, 'store'), MANUAL)).checkpoint(join(root, 'copy'))
  expect(await entriesAt(join(root, 'copy'))).toEqual([])
})

test('has the right total while threads move amounts between accounts', async () => {
  const root = temporaryDirectory()
  const directory = join(root, 'store')
  const store = await openForTest(directory, SMALL)
  for (let account = 0; account < ACCOUNTS; account++) store.putSync(`account:${account}`, OPENING_BALANCE)
  const threads = await Promise.all([1, 2].map((seed) => startReady('transfer', { directory, seed })))
  const reader = await openForTest(directory, { readOnly: true })
  const balancesSeen = new Set()
  for (let round = 0; round < (STRESS ? 200 : 6) || balancesSeen.size < 4; round++) {
    const from = round % 2 === 0 ? store : reader
    await store.put('round', round)
    await from.refresh()
    await from.checkpoint(join(root, `copy${round}`))
    const entries = new Map(await entriesAt(join(root, `copy${round}`)))
    const balances = Array.from({ length: ACCOUNTS }, (_, account) => entries.get(`account:${account}`))
    expect([entries.get('round'), balances.reduce((sum, each) => sum + each)]).toEqual([
      round,
      ACCOUNTS * OPENING_BALANCE,
    ])
    balancesSeen.add(balances.join())
  }
  await Promise.all(threads.map((thread) => thread.stop()))
})
