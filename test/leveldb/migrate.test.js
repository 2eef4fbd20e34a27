import { readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { describe, expect, test } from 'vitest'
import { destroy, open, repair, SkipstoneLevel, verify } from '../../build/index.js'
import { migrateDirectory } from '../../build/store/migrate.js'
import { seededRandom } from '../support/random.js'
import { temporaryDirectory } from '../support/temporary.js'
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
import { randomBatch } from './writer.js'

describe('a migrated store holds what LevelDB held', () => {
  test.each([true, false])('on several levels, with compression %s', async (compression) => {
    const path = temporaryDirectory()
    const random = seededRandom(7)
    await withLevelDb(path, { compression, writeBufferSize: 64 << 10 }, async (db) => {
      for (let round = 0; round < 16; round++) {
        // Tables keep the versions that a snapshot can see.
        if (round === 6) db.snapshot()
        await db.batch(randomBatch(random, 500, 6000))
      }
      const counts = [0, 1, 2].map((level) => db.getProperty(`leveldb.num-files-at-level${level}`))
      expect(counts.filter((count) => count !== '0').length).toBeGreaterThan(1)
    })
    const entries = await expectFaithfulMigration(path, { maxFileSize: 32 << 10 })
    expect(await verify(path)).toMatchObject({ ok: true })

    const store = await open(path, { keyEncoding: 'buffer', valueEncoding: 'utf8' })
    expect(store.getMany(entries.map(([key]) => key))).toEqual(entries.map(([, value]) => value.toString()))
    expect(store.stats().levels[6].entries).toBe(entries.length)
    await store.close()
  })

  test('with a long log, and values far bigger than a block', async () => {
    const path = temporaryDirectory()
    const random = seededRandom(8)
    const big = (sizeBytes) => Buffer.alloc(sizeBytes, random.bytes(70_001))
    await withLevelDb(path, {}, (db) =>
      db
        .batch()
        .put('in a table', big(3 << 20))
        .put('zeros', Buffer.alloc(1 << 20))
        .write(),
    )
    await withLevelDb(path, {}, async (db) => {
      // The first record ends 3 bytes short of a block, and the next 7, which leaves room for only a header.
      await db.put('a', big(32768 - 3 - 25))
      await db.put('b', big(32768 - 7 - 25))
      await db.put(big(100_000), big(200_000))
      await db.batch(randomBatch(random, 5000, 3000))
    })
    await expectFaithfulMigration(path)
  })

  test('with tables named .sst', async () => {
    const path = await smallLevelDb()
    for (const name of namesIn(path, /\.ldb$/)) renameSync(join(path, name), join(path, name.replace('ldb', 'sst')))
    await expectFaithfulMigration(path)
  })

  test("after LevelDB's repair, which puts every table on level 0", async () => {
    const path = await smallLevelDb()
    await ClassicLevel.repair(path)
    await expectFaithfulMigration(path)
  })

  test('when that is nothing', async () => {
    const path = temporaryDirectory()
    await withLevelDb(path, {}, (db) => db.batch().put('a', '1').del('a').write())
    expect(await migrateAndRead(path)).toEqual([])
  })

  test('when LevelDB was killed before it wrote CURRENT', async () => {
    const path = temporaryDirectory()
    for (const name of ['LOCK', 'LOG', 'MANIFEST-000001']) writeFileSync(join(path, name), '')
    expect(await migrateAndRead(path)).toEqual([])
  })
})

describe('the option', () => {
  test('works in SkipstoneLevel, with sublevels, and only once', async () => {
    const path = temporaryDirectory()
    await withLevelDb(path, {}, (db) => db.sublevel('users', { valueEncoding: 'json' }).put('ada', { born: 1815 }))
    for (const born of [1815, 1816]) {
      const db = new SkipstoneLevel(path, { migrate: true, createIfMissing: false })
      const users = db.sublevel('users', { valueEncoding: 'json' })
      expect(await users.get('ada')).toEqual({ born })
      await users.put('ada', { born: born + 1 })
      await db.close()
    }
  })

  test('does nothing to a new directory, and is no licence to use a foreign one', async () => {
    const path = temporaryDirectory()
    expect(await migrateAndRead(join(path, 'new'))).toEqual([])
    expect(namesIn(join(path, 'new'), /LOCK|leveldb/)).toEqual([])
    writeFileSync(join(path, 'notes.txt'), '')
    await expect(migrateAndRead(path)).rejects.toMatchObject({ code: 'SKIPSTONE_NOT_A_STORE' })
  })

  test.each([
    [{}, 'SKIPSTONE_NOT_A_STORE', 'migrate: true'],
    [{ migrate: 'yes' }, 'SKIPSTONE_INVALID_ARGUMENT', 'migrate'],
    [{ migrate: true, readOnly: true }, 'LEVEL_READONLY', 'without readOnly'],
    [{ migrate: true, errorIfExists: true }, 'SKIPSTONE_STORE_EXISTS', 'errorIfExists'],
  ])('as %j leaves LevelDB untouched', async (options, code, text) => {
    const path = await smallLevelDb()
    const before = contentsOf(path)
    await expect(open(path, options)).rejects.toMatchObject(refusal(code, text))
    expect(contentsOf(path)).toEqual(before)
  })
})

describe('afterwards', () => {
  test('the originals are in a subfolder, byte for byte, and other files are where they were', async () => {
    const path = await smallLevelDb()
    const [before, expected] = [contentsOf(path), await readLevelDb(path)]
    writeFileSync(join(path, 'notes.txt'), 'mine')
    const report = await migrateDirectory(path)
    expect(report).toEqual({ migrated: true, entries: expected.length, originals: join(path, 'leveldb-1') })
    expect(contentsOf(report.originals)).toEqual(before)
    expect(namesIn(path, /^\D/).sort()).toEqual(['CURRENT', 'leveldb-1', 'notes.txt'])
    expect(await migrateDirectory(path)).toEqual({ migrated: false, entries: 0, originals: undefined })
  })

  test('LevelDB refuses the directory, and does it no harm', async () => {
    const path = await smallLevelDb()
    const entries = await expectFaithfulMigration(path)
    await expect(new ClassicLevel(path).open()).rejects.toMatchObject({
      cause: { message: expect.stringContaining('migrated to Skipstone') },
    })
    expectSameEntries(await migrateAndRead(path), entries)
  })

  test('a lost manifest is damage, which repair mends', async () => {
    const path = await smallLevelDb()
    const entries = await expectFaithfulMigration(path)
    rmSync(join(path, namesIn(path, /\.manifest$/)[0]))
    await expect(migrateAndRead(path)).rejects.toMatchObject(refusal('LEVEL_CORRUPTION', 'manifest is missing'))
    await repair(path)
    expectSameEntries(await readStore(path), entries)
  })

  test('destroy leaves only the originals, and a later migration keeps them too', async () => {
    const path = await smallLevelDb()
    const first = await expectFaithfulMigration(path)
    await destroy(path)
    expect(readdirSync(path)).toEqual(['leveldb-1'])
    expect(await migrateAndRead(path)).toEqual([])
    await destroy(path)
    await withLevelDb(path, {}, (db) => db.put('a', '1'))
    expect(await migrateDirectory(path)).toMatchObject({ entries: 1, originals: join(path, 'leveldb-2') })
    expectSameEntries(await readLevelDb(join(path, 'leveldb-1')), first)
  })
})

describe('migrateDirectory', () => {
  test('reports progress, and lets the event loop run', async () => {
    const path = temporaryDirectory()
    await withLevelDb(path, {}, (db) => db.batch(randomBatch(seededRandom(9), 15_000, 30_000)))
    await withLevelDb(path, {}, () => {})
    const calls = []
    let turns = 0
    await migrateDirectory(path, {
      onProgress(doneBytes, totalBytes) {
        calls.push({ doneBytes, totalBytes, turns })
        setImmediate(() => turns++)
      },
    })
    const last = calls.at(-1)
    expect(calls.map((call) => call.doneBytes)).toEqual(calls.map((call) => call.doneBytes).sort((a, b) => a - b))
    expect(calls[0].doneBytes).toBeLessThan(last.totalBytes)
    expect(last.doneBytes).toBe(last.totalBytes)
    expect(last.turns).toBeGreaterThan(0)
  })

  test('refuses a path with nothing at it, or with something else', async () => {
    const path = temporaryDirectory()
    await expect(migrateDirectory(join(path, 'none'))).rejects.toMatchObject({ code: 'SKIPSTONE_STORE_NOT_FOUND' })
    writeFileSync(join(path, 'photos'), '')
    await expect(migrateDirectory(path)).rejects.toMatchObject(refusal('SKIPSTONE_NOT_A_STORE', 'photos'))
  })
})
