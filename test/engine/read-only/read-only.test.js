import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  appendFileSync,
  chmodSync,
  copyFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { nodeFileSystem } from '../../../build/base/files/node-file-system.js'
import { destroy, open, SkipstoneLevel } from '../../../build/index.js'
import { testOnUnix } from '../../support/needs.js'
import {
  atRacePoint,
  canListDescriptors,
  descriptorsIn,
  fingerprint,
  MANUAL,
  numbered,
  openForTest,
  puts,
  SMALL,
  STRESS,
} from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

const INDEX = new URL('../../../build/index.js', import.meta.url).href
const READ_ONLY = { readOnly: true, cacheSize: 0 }
const named = (directory, ending) => readdirSync(directory).filter((name) => name.endsWith(ending))

test('sees tables, logs and clears, and later writes only after a refresh', async () => {
  const directory = temporaryDirectory()
  const writer = await openForTest(directory, { ...MANUAL, multithreading: false })
  await writer.batch(puts(0, 10, () => 'table'))
  await writer.flush()
  await writer.put(numbered(0), 'log')
  await writer.clear({ gte: numbered(2) })
  const reader = await openForTest(directory, READ_ONLY)
  await writer.put('later', 'new')
  expect([...reader.values()]).toEqual(['log', 'table'])
  await reader.refresh()
  await writer.refresh()
  expect([...reader.entries({ reverse: true })]).toEqual([...writer.entries({ reverse: true })])
  expect(reader.getMany(['later', numbered(5)])).toEqual(['new', undefined])
  expect(reader.stats()).toMatchObject({ maintenance: 'none', bytes: { tables: writer.stats().bytes.tables } })
})

test('refuses every write, and asks the file system only to read', async () => {
  const directory = temporaryDirectory()
  await (await openForTest(directory, MANUAL)).batch(puts(0, 10, String))
  const before = fingerprint(directory)
  const calls = new Set()
  const record = (name) => (path, mode) => {
    calls.add(mode === undefined ? name : `${name} ${mode}`)
    return nodeFileSystem[name](path, mode)
  }
  const fileSystem = new Proxy({}, { get: (_, name) => record(name) })
  const store = await open(directory, { readOnly: true, testing: { fileSystem } })
  const writes = { put: ['a', 1], delete: ['a'], batch: [[]], putSync: ['a', 1], clear: [], flush: [], compact: [] }
  for (const [call, input] of Object.entries(writes)) {
    await expect(async () => store[call](...input), call).rejects.toMatchObject({ code: 'LEVEL_READONLY' })
  }
  await store.refresh()
  expect(store.count()).toBe(10)
  await store.close()
  expect([...calls].sort()).toEqual(['list', 'open read', 'realPath'])
  expect(fingerprint(directory)).toEqual(before)
})

testOnUnix('reads a directory that it has no permission to write', async () => {
  const directory = temporaryDirectory()
  const writer = await open(directory)
  await writer.put('a', 1)
  await writer.close()
  for (const name of readdirSync(directory)) chmodSync(join(directory, name), 0o444)
  chmodSync(directory, 0o555)
  onTestFinished(() => chmodSync(directory, 0o755))
  // Permissions do not bind root.
  const program = `import { open } from '${INDEX}'
    if (process.getuid() === 0) process.setuid(65534)
    const failure = await open(process.argv[1]).catch((error) => error.code)
    console.log(failure, (await open(process.argv[1], { readOnly: true })).get('a'))`
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', program, directory], {
    env: { ...process.env, NO_COLOR: '1', FORCE_COLOR: undefined },
  })
  expect(String(output)).toBe('LEVEL_IO_ERROR 1\n')
})

test('creates nothing where there is no store', async () => {
  const directory = temporaryDirectory()
  for (const path of [directory, join(directory, 'missing')]) {
    await expect(open(path, READ_ONLY)).rejects.toMatchObject({ code: 'SKIPSTONE_STORE_NOT_FOUND' })
  }
  expect(readdirSync(directory)).toEqual([])
  writeFileSync(join(directory, 'notes.txt'), '')
  await expect(open(directory, READ_ONLY)).rejects.toMatchObject({ code: 'SKIPSTONE_NOT_A_STORE' })
})

test('snapshots and iterators outlive their files, which close when the last of them does', async () => {
  const directory = temporaryDirectory()
  const writer = await openForTest(directory, MANUAL)
  await writer.batch(puts(0, 300, () => 'old'))
  await writer.flush()
  const [table] = named(directory, '.table')
  const reader = await openForTest(directory, READ_ONLY)
  const [snapshot, iterator] = [reader.snapshot(), reader.values()]
  iterator.next()
  await writer.batch(puts(0, 300, () => 'new'))
  await writer.compact()
  await writer.close()
  await reader.refresh()
  expect(existsSync(join(directory, table))).toBe(false)
  expect(reader.get(numbered(7))).toBe('new')
  expect([...iterator]).toEqual(Array(299).fill('old'))
  expect(snapshot.get(numbered(7))).toBe('old')

  const deleted = () => descriptorsIn(directory).filter((file) => file.isDeleted)
  expect(deleted().length).toBe(canListDescriptors ? 1 : 0)
  snapshot.close()
  expect(deleted()).toEqual([])
  await reader.close()
  expect(descriptorsIn(directory)).toEqual([])
})

/** Each `churn` writes enough to replace the store's files. */
async function churnedStore() {
  const directory = temporaryDirectory()
  const writer = await openForTest(directory, MANUAL)
  let written = 0
  const churn = () => {
    for (let round = 0; round < 6; round++, written += 40) {
      writer.batchSync(puts(written, written + 40, () => 'x'.repeat(200)))
    }
  }
  churn()
  return { directory, churn, written: () => written }
}

test.each(['listed', 'manifest-read'])('starts again if files go once it has %s', async (point) => {
  const { directory, churn, written } = await churnedStore()
  let races = 4
  atRacePoint(`read-only:${point}`, () => races-- > 0 && churn())
  const reader = await openForTest(directory, READ_ONLY)
  expect(races).toBeLessThan(0)
  const count = reader.count()
  expect(count).toBeGreaterThan(written() / 2)
  expect([...reader.keys({ reverse: true, limit: 1 })]).toEqual([numbered(count - 1)])
})

test('logs that go while they are being read still give a prefix', async () => {
  const { directory, churn, written } = await churnedStore()
  atRacePoint('read-only:log-read', churn)
  const reader = await openForTest(directory, READ_ONLY)
  const count = reader.count()
  expect([written(), count >= 240]).toEqual([720, true])
  expect([...reader.keys({ reverse: true, limit: 1 })]).toEqual([numbered(count - 1)])
})

test('a synced switch of logs between the reading of the two is neither a hole nor damage', async () => {
  const directory = temporaryDirectory()
  const writer = await openForTest(directory, { ...MANUAL, writeBufferSize: 256 << 10 })
  writer.putSync(numbered(0), '')
  let logsRead = 0
  atRacePoint('read-only:log-read', () => {
    if (++logsRead > 1) return
    for (const key of [1, 2, 3]) writer.putSync(numbered(key), 'x'.repeat(100_000), { sync: true })
  })
  const reader = await openForTest(directory, READ_ONLY)
  expect(logsRead).toBe(2)
  expect([...reader.keys()]).toEqual([0, 1, 2].map(numbered))
  await reader.refresh()
  expect(reader.count()).toBe(4)
})

test('leaves out a record that is half written, and never goes back', async () => {
  const directory = temporaryDirectory()
  const writer = await openForTest(directory, MANUAL)
  writer.putSync('a', 1)
  writer.putSync('b', 2)
  const log = join(directory, named(directory, '.wal').sort()[0])
  const whole = readFileSync(log)
  writeFileSync(log, whole.subarray(0, -3))
  const reader = await openForTest(directory, READ_ONLY)
  expect([...reader.keys()]).toEqual(['a'])
  appendFileSync(log, whole.subarray(-3))
  await reader.refresh()
  writeFileSync(log, whole.subarray(0, -3))
  await reader.refresh()
  expect([...reader.keys()]).toEqual(['a', 'b'])
  await expect(writer.close()).rejects.toMatchObject({ code: 'SKIPSTONE_DIRECTORY_CHANGED' })
})

test('a refresh indexes only what is new, and drops a record that the writer took back', async () => {
  const directory = temporaryDirectory()
  const writer = await openForTest(directory, { ...MANUAL, writeBufferSize: 1 << 20 })
  const reader = await openForTest(directory, READ_ONLY)
  let indexed = 0
  atRacePoint('memtable:applied-one', () => indexed++)
  for (let step = 0; step < 128; step++) {
    writer.putSync(String(step % 10), step)
    await reader.refresh()
    expect([...reader.entries()]).toEqual([...writer.entries()])
  }
  // Once by each handle, with the record of encodings.
  expect(indexed).toBe(2 * (128 + 1))

  // A second store with the same history but for one write stands in for the log after a failed commit.
  const other = temporaryDirectory()
  const twin = await openForTest(other, { ...MANUAL, writeBufferSize: 1 << 20 })
  for (let step = 0; step < 129; step++) twin.putSync(String(step % 10), step === 127 ? 'instead' : step)
  for (const name of named(other, '.wal')) copyFileSync(join(other, name), join(directory, name))
  await reader.refresh()
  expect([...reader.entries()]).toEqual([...twin.entries()])
  await expect(writer.close()).rejects.toMatchObject({ code: 'SKIPSTONE_DIRECTORY_CHANGED' })
})

test('reports a file that is really missing, and a store that was replaced', async () => {
  const directory = temporaryDirectory()
  const writer = await open(directory, MANUAL)
  await writer.put('a', 1)
  await writer.close()
  const reader = await openForTest(directory, READ_ONLY)
  const [table] = named(directory, '.table')
  rmSync(join(directory, table))
  await expect(open(directory, READ_ONLY)).rejects.toMatchObject({
    code: 'LEVEL_CORRUPTION',
    message: expect.stringContaining(table),
  })
  await destroy(directory)
  await (await open(directory, MANUAL)).close()
  await expect(reader.refresh()).rejects.toMatchObject({ code: 'SKIPSTONE_STORE_NOT_FOUND' })
  expect(reader.get('a')).toBe(1)
})

test('works through SkipstoneLevel', async () => {
  const directory = temporaryDirectory()
  const writer = new SkipstoneLevel(directory)
  await writer.put('a', '1')
  const reader = new SkipstoneLevel(directory, { readOnly: true })
  expect(await reader.get('a')).toBe('1')
  await expect(reader.put('b', '2')).rejects.toMatchObject({ code: 'LEVEL_READONLY' })
  await expect(reader.clear()).rejects.toMatchObject({ code: 'LEVEL_READONLY' })
  const before = reader.keys()
  await writer.put('b', '2')
  await reader.store.refresh()
  expect([await before.all(), await reader.keys().all()]).toEqual([['a'], ['a', 'b']])
  await Promise.all([reader.close(), writer.close()])
})

test('follows a writer in another process that flushes, compacts and reopens', async () => {
  const directory = temporaryDirectory()
  // Step n sets slot n % 50 to n, so a prefix of the steps holds exactly the last 50 numbers.
  const program = `import { open } from '${INDEX}'
    for (let step = 0; ; ) {
      const store = await open(process.argv[1], { ...${JSON.stringify(SMALL)}, maintenance: 'inline' })
      for (let left = 1500; left > 0; left--, step++) {
        await store.put(String(step % 50), [step, 'x'.repeat(300)], { sync: step % 7 === 0 })
        if (step === 50) console.log('ready')
      }
      await store.close()
    }`
  const child = spawn(process.execPath, ['--input-type=module', '-e', program, directory], {
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const exited = once(child, 'exit')
  onTestFinished(() => child.kill('SIGKILL') && exited)
  await once(child.stdout, 'data')
  const follower = await openForTest(directory, READ_ONLY)
  for (let newest = 0, round = 0; newest < (STRESS ? 200_000 : 2000) || round < 20; round++) {
    expect(child.exitCode).toBe(null)
    const store = round % 2 === 0 ? follower : await open(directory, READ_ONLY)
    await store.refresh()
    const steps = [...store.values()].map(([step]) => step).sort((a, b) => a - b)
    expect([steps.length, steps[49] - steps[0]]).toEqual([50, 49])
    expect(steps[49]).toBeGreaterThanOrEqual(newest)
    newest = steps[49]
    if (store !== follower) await store.close()
  }
})
