// LevelDB directories as they arrive from version control, an archive or an installer.
import { appendFileSync, copyFileSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { expect, test } from 'vitest'
import {
  contentsOf,
  copyOf,
  expectFaithfulMigration,
  expectSameEntries,
  migrateAndRead,
  namesIn,
  pathOf,
  readLevelDb,
  refusal,
  smallLevelDb,
  watchWarnings,
  withLevelDb,
} from './support.js'

test('without its log, it converts as LevelDB opens it, with a warning that names the log', async () => {
  const [path, warnings] = [await smallLevelDb(), watchWarnings()]
  const log = pathOf(path, /\.log$/)
  for (const file of [log, join(path, 'LOCK'), join(path, 'LOG')]) rmSync(file)
  expect(await expectFaithfulMigration(path)).not.toHaveLength(0)
  expect(warnings).toEqual([expect.stringContaining(log)])
})

test('without its log, an obsolete table that was never deleted is no damage', async () => {
  const path = await smallLevelDb()
  const earlier = copyOf(path)
  await withLevelDb(path, {}, (db) => db.compactRange(Buffer.alloc(0), Buffer.alloc(9, 255)))
  for (const name of namesIn(earlier, /\.ldb$/)) copyFileSync(join(earlier, name), join(path, name))
  rmSync(pathOf(path, /\.log$/))
  watchWarnings()
  await expectFaithfulMigration(path)
})

test('without its log, a newer table shows that the manifest has lost its end', async () => {
  const path = await smallLevelDb()
  const manifest = pathOf(path, /^MANIFEST/)
  truncateSync(manifest, readFileSync(manifest).length - 1)
  const before = contentsOf(path)
  await expect(migrateAndRead(path)).rejects.toMatchObject(refusal('LEVEL_CORRUPTION', basename(manifest)))
  expect(contentsOf(path)).toEqual(before)
})

test.each(['\r\n', '', '\r\r\n', '\n\n'])('CURRENT may end in %j', async (ending) => {
  const path = await smallLevelDb()
  const [entries, current] = [await readLevelDb(path), join(path, 'CURRENT')]
  writeFileSync(current, readFileSync(current, 'latin1').replace('\n', ending))
  expectSameEntries(await migrateAndRead(path), entries)
})

test('litter, padding and the files of others make no difference, and draw no warning', async () => {
  const [path, warnings] = [await smallLevelDb(), watchWarnings()]
  const table = basename(pathOf(path, /\.ldb$/))
  const others = [`._${table}`, table.replace('.', ' (1).'), table.replace('ldb', 'sst'), 'MANIFEST-000001', '2024.log']
  for (const name of others) writeFileSync(join(path, name), Buffer.alloc(40_000, 'a line of text\n'))
  for (const pattern of [/^\d+\.ldb$/, /^0\d+\.log$/]) appendFileSync(pathOf(path, pattern), Buffer.alloc(1000))
  await expectFaithfulMigration(path)
  expect(warnings).toEqual([])
})
