// A migration on the simulated disk, crashed and failed at each of its file operations.
import assert from 'node:assert/strict'
import { expect, test } from 'vitest'
import { Directory } from '../../build/base/files/directory.js'
import { resolveOptions } from '../../build/engine/options.js'
import { salvage } from '../../build/leveldb/migration.js'
import { migrateBeforeOpen } from '../../build/store/migrate.js'
import {
  crashEverywhere,
  failEverywhere,
  openStore,
  readStore,
  runWorkload,
  STORE_PATH,
  storeOptions,
} from '../support/crash/harness.js'
import { change, contentsOf, pathOf, readLevelDb, smallLevelDb } from './support.js'

const isStress = Boolean(process.env.SKIPSTONE_STRESS)
const seeds = isStress ? [1, 2, 3, 4, 5, 6, 7, 8] : [1]

function assertHolds(directory, files) {
  for (const [name, content] of Object.entries(files))
    assert.equal(directory.readFile(name).toString('latin1'), content)
}

const migrateOn = (request) => migrateBeforeOpen(STORE_PATH, request)

async function migration(name, disk, { spoil = () => {}, convert = migrateOn } = {}) {
  const source = await smallLevelDb()
  spoil(source)
  const [files, entries] = [contentsOf(source), await readLevelDb(source)]
  const migrate = (fileSystem) => convert(resolveOptions(storeOptions(fileSystem, { maxFileSize: 2048 })))
  return {
    name,
    disk,
    async prepare({ disk, ledger }) {
      const fill = (model) => model.apply(entries.map(([key, value]) => ({ type: 'put', key, value })))
      const copyIn = () => {
        const directory = Directory.ensure(disk, STORE_PATH)
        for (const [name, content] of Object.entries(files)) directory.writeFile(name, Buffer.from(content, 'latin1'))
        directory.sync()
      }
      await ledger.write(fill, copyIn, { sync: true })
    },
    async run({ disk, ledger }) {
      await ledger.call(() => migrate(disk))
      if (ledger.errors.length > 0) await ledger.call(() => migrate(disk))
    },
    async check({ disk, ledger }) {
      // LevelDB would find all that it had, or else a CURRENT that it cannot use.
      const directory = new Directory(disk, STORE_PATH)
      const current = directory.readFile('CURRENT').toString()
      if (current === files.CURRENT) assertHolds(directory, files)
      else assert.match(current, /^migrated to Skipstone/)

      const shown = await readStore(disk, { readOnly: true }).catch((error) =>
        assert.match(error.message, /migrate: true/),
      )
      if (shown === undefined) return
      assert.notEqual(current, files.CURRENT, 'Both engines would open it')
      ledger.assertPrefix(shown, 1, 1)
    },
    async read(disk) {
      await migrate(disk)
      assertHolds(new Directory(disk, `${STORE_PATH}/leveldb-1`), files)
      // Reading without a recovery is much quicker.
      return readStore(disk, { readOnly: !isStress })
    },
  }
}

test.each([
  ['POSIX', {}],
  ['Windows', { windows: true }],
])('a crash anywhere loses nothing, by the rules of %s', async (rules, disk) => {
  const workload = await migration(`migration on ${rules}`, disk)
  expect(
    await crashEverywhere(workload, { seeds, powerLosses: isStress ? 4 : 1, recoveryCrashes: isStress ? 4 : 0 }),
  ).toBeGreaterThan(50)
})

test('a crash anywhere in a repair loses neither what is intact, nor the originals, nor the findings', async () => {
  // In the last record, so that LevelDB finds all the rest too.
  const spoil = (path) => change(pathOf(path, /\.log$/), (bytes) => bytes[bytes.length - 1]++)
  async function convert(request) {
    const report = await salvage(new Directory(request.fileSystem, STORE_PATH), request, {})
    const kept = JSON.parse(new Directory(request.fileSystem, `${STORE_PATH}/leveldb-1`).readFile('report.json'))
    assert.match(kept.problems[0].file, /\.log$/)
    if (report !== undefined) assert.deepEqual(report.problems, kept.problems)
  }
  const workload = await migration('repair', {}, { spoil, convert })
  expect(await crashEverywhere(workload, { seeds, powerLosses: isStress ? 4 : 1 })).toBeGreaterThan(50)
})

test('a failure anywhere is reported, and the next attempt succeeds', async () => {
  expect(
    await failEverywhere(await migration('migration'), { seeds, everyWay: isStress, laterCrashes: isStress ? 2 : 0 }),
  ).toBeGreaterThan(100)
})

test('the check notices when the folder of originals is not synced', async () => {
  const workload = await migration('unsynced', { isSkipped: ({ path }) => path.includes('leveldb-1') })
  await expect(crashEverywhere(workload)).rejects.toThrow(/After a crash.*leveldb-1/)
})

test('a full disk leaves LevelDB as it was, and gives the space back', async () => {
  const workload = await migration('full disk')
  const run = async ({ disk }) => {
    const { usedBytes } = disk
    disk.capacityBytes = usedBytes + 1500
    await expect(openStore(disk, { migrate: true })).rejects.toMatchObject({ cause: { code: 'ENOSPC' } })
    expect(disk.usedBytes).toBe(usedBytes)
  }
  await runWorkload({ ...workload, run }, 1)
})

test('one LevelDB file is open at a time', async () => {
  let most = 0
  await runWorkload(await migration('descriptors'), 1, (_, { disk }) => {
    most = Math.max(most, disk.openPaths.filter((path) => /\.(ldb|log)$|MANIFEST/.test(path)).length)
  })
  expect(most).toBe(1)
})
