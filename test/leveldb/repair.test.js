// Repair of LevelDB directories. What classic-level read before the damage is what is right.
import { readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { describe, expect, test } from 'vitest'
import { open, repair, SkipstoneLevel, verify } from '../../build/index.js'
import { seededRandom } from '../support/random.js'
import { temporaryDirectory } from '../support/temporary.js'
import {
  change,
  contentsOf,
  copyOf,
  expectSameEntries,
  migrateAndRead,
  namesIn,
  pathOf,
  readLevelDb,
  readStore,
  refusal,
  smallLevelDb,
  withLevelDb,
} from './support.js'

const KINDS = [[/^CURRENT$/], [/^MANIFEST/], [/\.log$/], [/\.ldb$/]]
const ROUNDS = process.env.SKIPSTONE_STRESS ? 400 : 16

const byKey = (entries) => new Map(entries.map(([key, value]) => [key.toString('hex'), value.toString('hex')]))
const flip = (file, at) => change(file, (bytes) => bytes.fill(bytes.at(at) ^ 4, at, at + 1))

/** Checks what every repair promises, and returns the report and the entries. */
async function repaired(path, intact) {
  const before = contentsOf(path)
  const report = await repair(path)
  expect(contentsOf(report.originals)).toEqual({ ...before, 'report.json': expect.any(String) })
  expect(await verify(path)).toMatchObject({ ok: true })
  const entries = await readStore(path, { readOnly: true })
  expect(report.keptEntries).toBe(entries.length)

  const [was, is] = [byKey(intact), byKey(entries)]
  const isSuspect = (key) =>
    report.suspectRanges.some(({ gte, lt }) => key.compare(gte) >= 0 && !(lt?.compare(key) <= 0))
  const changed = [...was.keys(), ...is.keys()].filter((key) => was.get(key) !== is.get(key))
  expect(changed.filter((key) => !isSuspect(Buffer.from(key, 'hex')))).toEqual([])
  return { report, entries }
}

/** 2,000 entries, in one log or in one table. */
async function numbered(where) {
  const path = temporaryDirectory()
  const random = seededRandom(2)
  await withLevelDb(path, {}, async (db) => {
    for (let at = 0; at < 2000; at++) await db.put(`key ${1000 + at}`, random.bytes(50).toString('hex'))
  })
  if (where === 'table') await withLevelDb(path, {}, () => {})
  return { path, intact: await readLevelDb(path), file: pathOf(path, where === 'table' ? /\.ldb$/ : /\.log$/) }
}

test.each(KINDS)('whatever befalls %s, every key that changed is reported', async (pattern) => {
  const source = await smallLevelDb()
  const [intact, random] = [await readLevelDb(source), seededRandom(3)]
  const harms = [
    (file, at) => flip(file, at),
    (file, at) => change(file, (bytes) => bytes.fill(255, at, Math.min(at + 300, bytes.length))),
    // A log that ends early is taken for one that a crash cut short.
    (file, at) => (file.endsWith('.log') ? flip(file, at) : truncateSync(file, at)),
    (file) => rmSync(file),
  ]
  for (let round = 0; round < ROUNDS; round++) {
    const path = copyOf(source)
    const names = namesIn(path, pattern)
    const file = join(path, names[random.below(names.length)])
    harms[round % harms.length](file, random.below(statSync(file).size))
    const { entries } = await repaired(path, intact)
    if (/CURRENT|MANIFEST/.test(basename(file))) expectSameEntries(entries, intact)
  }
})

describe('all that is intact is kept', () => {
  test.each([
    ['payload', 40_000],
    ['length', 5],
    ['record that spans two blocks', 32_760],
  ])('in a log with a damaged %s', async (_, at) => {
    const { path, intact, file } = await numbered('log')
    flip(file, at)
    await expect(migrateAndRead(path)).rejects.toMatchObject(refusal('LEVEL_CORRUPTION', 'run repair()'))
    const { report, entries } = await repaired(path, intact)
    expect(entries).toHaveLength(1999)
    expect(report).toMatchObject({
      repaired: true,
      problems: [{ file: basename(file), message: expect.stringContaining(file) }],
      suspectRanges: [{ file: basename(file) }],
      movedFiles: [join(path, 'leveldb-1', basename(file))],
    })
  })

  test.each([
    ['a damaged block', (file) => flip(file, 100_000), 1950],
    ['a damaged first block', (file) => flip(file, 10), 1950],
    ['a damaged index', (file) => flip(file, statSync(file).size - 100), 2000],
    ['a damaged footer', (file) => flip(file, statSync(file).size - 1), 2000],
    ['only its first half', (file) => truncateSync(file, statSync(file).size >> 1), 950],
  ])('in a table with %s, and little else is suspected', async (_, harm, least) => {
    const { path, intact, file } = await numbered('table')
    harm(file)
    const { report, entries } = await repaired(path, intact)
    expect(entries.length).toBeGreaterThanOrEqual(least)
    const [{ gte, lt }, ...others] = report.suspectRanges
    const suspects = intact.filter(([key]) => key.compare(gte) >= 0 && key.compare(lt) < 0)
    expect([suspects.length <= 2002 - entries.length, others]).toEqual([true, []])
  })

  test('and nothing is made up from a value that looks like a log', async () => {
    const inner = temporaryDirectory()
    await withLevelDb(inner, {}, (db) => db.put('inner', '1'))
    const path = temporaryDirectory()
    await withLevelDb(path, {}, async (db) => {
      await db.put('a log', readFileSync(pathOf(inner, /\.log$/)))
      await db.put('after', '2')
    })
    flip(pathOf(path, /\.log$/), 21)
    await repair(path)
    expect((await readStore(path)).map(String)).toEqual(['after,2'])
  })
})

test('a sound database is converted whole, and LevelDB is then kept out', async () => {
  const path = await smallLevelDb()
  const intact = await readLevelDb(path)
  const report = await SkipstoneLevel.repair(path)
  expect(report).toMatchObject({ repaired: true, problems: [], suspectRanges: [], movedFiles: [] })
  expectSameEntries(await readStore(path), intact)
  expectSameEntries(await readLevelDb(report.originals), intact)
  await expect(new ClassicLevel(path).open()).rejects.toThrow()
  expect(await repair(path)).toMatchObject({ repaired: false })
})

test('a database that LevelDB has open is left alone', async () => {
  const path = await smallLevelDb()
  await withLevelDb(path, {}, () => expect(repair(path)).rejects.toMatchObject({ code: 'LEVEL_LOCKED' }))
})

test('a store with no manifest and a garbled CURRENT is not taken for LevelDB, and keeps its tables', async () => {
  const path = temporaryDirectory()
  const store = await open(path)
  await store.put('key', 'value')
  await store.close()
  rmSync(pathOf(path, /\.manifest$/))
  writeFileSync(join(path, 'CURRENT'), 'garbled')
  await expect(migrateAndRead(path)).rejects.toThrow()
  await repair(path).catch((error) => {
    expect(error).toMatchObject(refusal('SKIPSTONE_NOT_A_STORE', 'Move it away'))
    rmSync(join(path, 'CURRENT'))
    return repair(path)
  })
  expect(await readStore(path)).toHaveLength(1)
})
