import { appendFileSync, copyFileSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { viewOf } from '../../build/base/bytes/slice.js'
import { maskedCrc32c } from '../../build/leveldb/checksum.js'
import { seededRandom } from '../support/random.js'
import { temporaryDirectory } from '../support/temporary.js'
import {
  change,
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

const STRIDE = process.env.SKIPSTONE_STRESS ? 1 : 17

async function expectRefusal(path, code, text) {
  const before = contentsOf(path)
  await expect(migrateAndRead(path)).rejects.toMatchObject(refusal(code, text))
  expect(contentsOf(path)).toEqual(before)
}

function appendRecord(file, payload) {
  const record = Buffer.concat([Buffer.from([0, 0, 0, 0, payload.length, 0, 1]), payload])
  record.writeUInt32LE(maskedCrc32c(viewOf(record), 6, record.length))
  appendFileSync(file, record)
}

describe('damage is refused, by name and with nothing changed', () => {
  test.each([[/^CURRENT$/], [/^MANIFEST/], [/\.log$/]])('a flipped bit anywhere in %s', async (pattern) => {
    const path = await smallLevelDb()
    const file = pathOf(path, pattern)
    const intact = readFileSync(file)
    for (let at = 0; at < intact.length; at += at < 16 ? 1 : STRIDE) {
      change(file, (bytes) => bytes.fill(bytes[at] ^ (1 << (at % 8)), at, at + 1))
      // A CURRENT that names another manifest looks like the loss of that one.
      await expectRefusal(path, 'LEVEL_CORRUPTION', file.endsWith('CURRENT') ? path : file)
      writeFileSync(file, intact)
    }
  })

  test('a flipped bit in a table, unless it is in a part that holds no data', async () => {
    const path = await smallLevelDb()
    const [entries, [name]] = [await readLevelDb(path), namesIn(path, /\.ldb$/)]
    const { size } = statSync(join(path, name))
    const outcomes = []
    for (let at = size - 1; at >= 0; at -= at > size - 150 ? STRIDE : STRIDE ** 2) {
      const copy = copyOf(path)
      change(join(copy, name), (bytes) => bytes.fill(bytes[at] ^ (1 << (at % 8)), at, at + 1))
      const before = contentsOf(copy)
      const outcome = await migrateAndRead(copy).catch((error) => error)
      outcomes.push(outcome)
      if (Array.isArray(outcome)) expectSameEntries(outcome, entries)
      else expect([outcome, contentsOf(copy)]).toMatchObject([refusal('LEVEL_CORRUPTION', name), before])
    }
    expect(outcomes.filter(Array.isArray).length).toBeLessThan(outcomes.length / 2)
  })

  test('a length that makes the last record look cut short', async () => {
    const path = temporaryDirectory()
    await withLevelDb(path, {}, (db) => db.put('a', '1'))
    change(pathOf(path, /\.log$/), (bytes) => bytes.fill(1, 5, 6))
    await expectRefusal(path, 'LEVEL_CORRUPTION', '.log')
  })

  test('a block that is gone from a log', async () => {
    const path = temporaryDirectory()
    await withLevelDb(path, {}, (db) => db.put('a', Buffer.alloc(40_000, 1)))
    const log = pathOf(path, /\.log$/)
    writeFileSync(log, readFileSync(log).subarray(32768))
    await expectRefusal(path, 'LEVEL_CORRUPTION', log)
  })

  test.each([[/^CURRENT$/], [/^MANIFEST/], [/\.ldb$/]])('a missing %s', async (pattern) => {
    const path = await smallLevelDb()
    const file = pathOf(path, pattern)
    rmSync(file)
    await expectRefusal(path, 'LEVEL_CORRUPTION', file)
  })

  test.each([[/^CURRENT$/], [/^MANIFEST/], [/\.ldb$/]])('a shortened %s', async (pattern) => {
    const path = await smallLevelDb()
    const file = pathOf(path, pattern)
    // CURRENT can do without its newline.
    for (let size = statSync(file).size - 2; size >= 0; size -= 1 + (size >> 3)) {
      truncateSync(file, size)
      await expectRefusal(path, 'LEVEL_CORRUPTION', file.slice(path.length + 1))
    }
  })

  test('a sound table in the place of another', async () => {
    const [path, other] = [temporaryDirectory(), temporaryDirectory()]
    for (const [directory, key] of [
      [path, 'a'],
      [other, 'c'],
    ]) {
      await withLevelDb(directory, { compression: false }, (db) => db.put(key, '1'))
      await withLevelDb(directory, { compression: false }, () => {})
    }
    copyFileSync(pathOf(other, /\.ldb$/), pathOf(path, /\.ldb$/))
    await expectRefusal(path, 'LEVEL_CORRUPTION', 'not the table that the manifest describes')
  })
})

describe('with sound checksums', () => {
  /** A database of one compressed block, which is edited and given a new checksum. */
  async function withBlockEdited(edit) {
    const path = temporaryDirectory()
    await withLevelDb(path, {}, (db) => db.put('a', 'x'.repeat(1000)))
    await withLevelDb(path, {}, () => {})
    change(pathOf(path, /\.ldb$/), (bytes) => {
      const view = viewOf(bytes)
      const end = bytes.findIndex((_, at) => at > 0 && bytes.readUInt32LE(at) === maskedCrc32c(view, 0, at))
      edit(bytes.subarray(0, end))
      bytes.writeUInt32LE(maskedCrc32c(view, 0, end), end)
    })
    return path
  }

  test('a block that claims 2 GiB is refused for its length', async () => {
    const path = await withBlockEdited((block) => block.set([255, 255, 255, 255, 7]))
    await expect(migrateAndRead(path)).rejects.toMatchObject({
      code: 'LEVEL_CORRUPTION',
      cause: { message: expect.stringContaining('too big') },
    })
  })

  test('another compression is refused', async () => {
    const path = await withBlockEdited((block) => block.fill(2, block.length - 1))
    await expectRefusal(path, 'LEVEL_NOT_SUPPORTED', 'other than Snappy')
  })

  test.each([
    ['a custom comparator', Buffer.from('\x01\x08idb_cmp1'), 'idb_cmp1'],
    ["a field of RocksDB's", Buffer.from([10, 0]), 'tag 10'],
  ])('%s is refused', async (_, edit, text) => {
    const path = await smallLevelDb()
    appendRecord(pathOf(path, /^MANIFEST/), edit)
    await expectRefusal(path, 'LEVEL_NOT_SUPPORTED', text)
  })

  test('a key over our limit is refused, until it is deleted', async () => {
    const path = temporaryDirectory()
    const key = Buffer.alloc((1 << 20) + 1, 'k')
    await withLevelDb(path, {}, (db) => db.batch().put('a', '1').put(key, '2').write())
    await expectRefusal(path, 'LEVEL_NOT_SUPPORTED', `a key of ${key.length} bytes`)
    await withLevelDb(path, {}, (db) => db.del(key))
    expect(await expectFaithfulMigration(path)).toHaveLength(1)
  })
})

describe('a torn tail is dropped, as LevelDB drops it', () => {
  async function withTornLog(tear) {
    const path = temporaryDirectory()
    await withLevelDb(path, {}, async (db) => {
      await db.put('a', '1')
      await db.batch().del('a').put('b', Buffer.alloc(70_000, 'b')).write()
    })
    tear(pathOf(path, /\.log$/))
    return (await expectFaithfulMigration(path)).map(([key]) => String(key))
  }

  test.each([24, 27, 31, 1000, 32768, 32770, 65536, 70_000])('a log that ends at byte %i', async (size) => {
    expect(await withTornLog((log) => truncateSync(log, size))).toEqual(['a'])
  })

  test.each([24, 512, 32768, 69_632])('a log of zeros from byte %i', async (start) => {
    expect(await withTornLog((log) => change(log, (bytes) => bytes.fill(0, start)))).toEqual(['a'])
  })

  test('noise after a log, with a warning', async () => {
    const warnings = watchWarnings()
    expect(await withTornLog((log) => appendFileSync(log, seededRandom(1).bytes(100)))).toEqual(['b'])
    expect(warnings).toEqual([expect.stringContaining('.log holds noise')])
  })

  test('half an edit after a manifest', async () => {
    const path = await smallLevelDb()
    const manifest = pathOf(path, /^MANIFEST/)
    appendFileSync(manifest, readFileSync(manifest).subarray(0, 20))
    await expectFaithfulMigration(path)
  })
})
