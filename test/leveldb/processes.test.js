import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { fileLockModule } from '../../build/base/native-modules.js'
import { setRaceHook } from '../../build/base/threads/race-point.js'
import { migrateDirectory } from '../../build/store/migrate.js'
import { testNeeding, testOnLinux } from '../support/needs.js'
import { temporaryDirectory } from '../support/temporary.js'
import { runThreads } from '../support/threads.js'
import {
  contentsOf,
  expectFaithfulMigration,
  expectSameEntries,
  migrateAndRead,
  namesIn,
  readLevelDb,
  readStore,
  refusal,
  smallLevelDb,
  withLevelDb,
} from './support.js'

const TASKS = new URL('./tasks.js', import.meta.url)
const IN_USE = refusal('LEVEL_LOCKED', 'LevelDB is using it')
const isLinux = process.platform === 'linux'

function start(...words) {
  const child = spawn(process.execPath, [fileURLToPath(TASKS), ...words], { stdio: ['pipe', 'pipe', 'inherit'] })
  const closed = once(child, 'close')
  const kill = () => {
    child.kill('SIGKILL')
    return closed
  }
  onTestFinished(kill)
  return { kill, closed, said: once(child.stdout, 'data').then(([line]) => String(line).trim()) }
}

const tryLevelDb = (path) => String(execFileSync(process.execPath, [fileURLToPath(TASKS), 'tryLevelDb', path])).trim()

function removeAddon() {
  const spy = vi.spyOn(fileLockModule, 'load').mockReturnValue(undefined)
  onTestFinished(() => spy.mockRestore())
}

function onceDrafted(action) {
  setRaceHook((name) => name === 'migration drafted' && action())
  onTestFinished(() => setRaceHook(undefined))
}

const seeds = Array.from({ length: process.env.SKIPSTONE_STRESS ? 100 : 2 }, (_, seed) => seed)
test.each(seeds)('a LevelDB that was killed as it wrote is migrated (seed %i)', async (seed) => {
  const path = temporaryDirectory()
  const writer = start('writeLevelDb', path, String(seed))
  await writer.said
  await writer.kill()
  expect((await expectFaithfulMigration(path)).length).toBeGreaterThan(500)
})

describe('LevelDB at work', () => {
  test.each(['with', 'without'])('in another process is refused, %s the addon', async (addon) => {
    if (addon === 'without') removeAddon()
    const path = await smallLevelDb()
    const holder = start('holdLevelDb', path)
    await holder.said
    await expect(migrateAndRead(path)).rejects.toMatchObject(IN_USE)
    expect(namesIn(path, /table|draft|leveldb/)).toEqual([])
    await holder.kill()
    await expectFaithfulMigration(path)
  })

  test('in this process is refused, and keeps its lock', async () => {
    const path = await smallLevelDb()
    await withLevelDb(path, {}, async (db) => {
      await expect(migrateAndRead(path)).rejects.toMatchObject(IN_USE)
      expect(tryLevelDb(path)).toBe('LEVEL_LOCKED')
      await db.put('later', 'too')
    })
    await expectFaithfulMigration(path)
  })

  testNeeding('fs-native-extensions', !isLinux || fileLockModule.load())('is held off during a migration', async () => {
    const path = await smallLevelDb()
    const outcomes = []
    onceDrafted(() => outcomes.push(tryLevelDb(path)))
    await expectFaithfulMigration(path)
    expect(outcomes).toEqual(['LEVEL_LOCKED'])
  })

  testOnLinux.each([
    ['opens the database', tryLevelDb],
    ['writes to its log', (path) => appendFileSync(join(path, namesIn(path, /\.log$/)[0]), 'new')],
  ])('stops a migration that could not hold it off, if it %s', async (_, interfere) => {
    removeAddon()
    const path = await smallLevelDb()
    onceDrafted(() => interfere(path))
    await expect(migrateAndRead(path)).rejects.toMatchObject(IN_USE)
    setRaceHook(undefined)
    await expectFaithfulMigration(path)
  })
})

describe('a migration that is killed', () => {
  async function killedAt(point) {
    const path = await smallLevelDb()
    const entries = await readLevelDb(path)
    await start('migrate', path, point).closed
    for (const options of [{}, { readOnly: true }]) {
      await expect(readStore(path, options)).rejects.toMatchObject(refusal('SKIPSTONE_NOT_A_STORE', 'migrate: true'))
    }
    expect(namesIn(path, /\.draft$/)).toHaveLength(1)
    return { path, entries }
  }

  test('before the fence leaves LevelDB whole, and the next takes in what it writes since', async () => {
    const { path, entries } = await killedAt('migration drafted')
    await withLevelDb(path, {}, (db) => db.put('written', 'since'))
    expect(await expectFaithfulMigration(path)).toHaveLength(entries.length + 1)
    expect(namesIn(path, /^leveldb/)).toEqual(['leveldb-1'])
  })

  test('after the fence keeps LevelDB out, and the next finishes it', async () => {
    const { path, entries } = await killedAt('migration fenced')
    await expect(withLevelDb(path, {}, () => {})).rejects.toMatchObject({ code: 'LEVEL_DATABASE_NOT_OPEN' })
    expectSameEntries(await migrateAndRead(path), entries)
    expectSameEntries(await readLevelDb(join(path, 'leveldb-1')), entries)
  })
})

describe('migrations that race', () => {
  test('on one thread convert once', async () => {
    const path = await smallLevelDb()
    const before = contentsOf(path)
    const reports = await Promise.all([1, 2, 3].map(() => migrateDirectory(path)))
    expect(reports.filter((report) => report.migrated)).toHaveLength(1)
    expect(contentsOf(join(path, 'leveldb-1'))).toEqual(before)
  })

  test('on several threads all get the store', async () => {
    const path = await smallLevelDb()
    const { length } = await readLevelDb(path)
    expect(await runThreads(TASKS, 'countMigrated', [path, path, path])).toEqual([length, length, length])
  })

  test('in two processes leave it to the first', async () => {
    const path = await smallLevelDb()
    const outcomes = []
    onceDrafted(() => outcomes.push(String(execFileSync(process.execPath, [fileURLToPath(TASKS), 'migrate', path]))))
    await expectFaithfulMigration(path)
    expect(outcomes).toEqual(['LEVEL_LOCKED\n'])
  })
})
