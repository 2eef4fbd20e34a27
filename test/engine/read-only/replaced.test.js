// A read-only handle shows one store, whatever comes to stand at its path, and keeps up with it cheaply.
import { execFileSync } from 'node:child_process'
import { describe, expect, test } from 'vitest'
import { open, verify } from '../../../build/index.js'
import { openStore, readStore, STORE_PATH, storeOptions } from '../../support/crash/harness.js'
import { filesIn, putFiles, REPLACEMENTS } from '../../support/crash/mistakes.js'
import { testOnUnix } from '../../support/needs.js'
import { SimulatedFileSystem } from '../../support/simulated-file-system.js'
import { MANUAL, numbered, openForTest, puts } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { CLOSED, CRASHED } from '../repair/sample.js'

const INDEX = new URL('../../../build/index.js', import.meta.url).href
const REFUSED = 'SKIPSTONE_STORE_NOT_FOUND'
const TEXT = { keyEncoding: 'utf8', valueEncoding: 'utf8' }
const READER = { ...TEXT, readOnly: true, cacheSize: 1 << 20 }
const newDisk = (options) => new SimulatedFileSystem(options)
const valuesIn = (store) => [...new Set(store.values())].join()
const refusal = (error) => error.code

/** Leaves a table and a log of `value`, with the same names and sizes for any value of one length. */
async function writeRound(writer, value) {
  await writer.batch(puts(0, 20, () => value))
  await writer.flush()
  for (const key of [20, 21, 22]) await writer.put(numbered(key), value)
}

/** The files of a store, as its writer has them after `rounds`, starting from `files`. */
async function filesAfter(files, value, rounds) {
  const disk = newDisk()
  putFiles(disk, files)
  const writer = await openStore(disk, TEXT)
  for (let round = 0; round < rounds; round++) await writeRound(writer, value)
  return filesIn(disk)
}

async function emptyStore() {
  const disk = newDisk()
  await (await openStore(disk)).close()
  return filesIn(disk)
}

describe.each([true, false])('with inodes: %s', (inodes) => {
  describe.each(Object.keys(REPLACEMENTS))('a store that is replaced %s', (manner) => {
    test.each(['another store', 'a copy that went its own way'])('by %s is not mixed with it', async (source) => {
      const start = await emptyStore()
      const ours = await filesAfter(start, 'old', 1)
      for (const rounds of [1, 2]) {
        const theirs = await filesAfter(source === 'another store' ? await emptyStore() : start, 'new', rounds)
        const disk = newDisk({ inodes })
        putFiles(disk, ours)
        const [warm, cold] = [await openStore(disk, READER), await openStore(disk, READER)]
        expect([valuesIn(warm), valuesIn(warm)]).toEqual(['old', 'old'])
        REPLACEMENTS[manner](disk, theirs)

        const shown = async (reader) => valuesIn(reader)
        expect(await shown(cold).catch(refusal)).toBe(manner === 'in place' ? REFUSED : 'old')
        const copied = cold.checkpoint('/copy').then(() => readStore(disk, TEXT, '/copy'))
        const copiedValues = copied.then((entries) => [...new Set(entries.map(([, value]) => value))].join())
        expect(await copiedValues.catch(refusal)).toBe(manner === 'in place' ? REFUSED : 'old')
        expect(await warm.refresh().catch(refusal)).toBe(REFUSED)
        expect(['old', REFUSED]).toContain(await shown(warm).catch(refusal))
      }
    })
  })

  test('a replacement at any operation of an open or a refresh gives one store, or a refusal', async () => {
    const start = await emptyStore()
    const [ours, theirs] = [await filesAfter(start, 'old', 2), await filesAfter(await emptyStore(), 'new', 2)]
    const outcomes = new Set()
    for (const isRefresh of [false, true]) {
      for (let point = 0, wasReached = true; wasReached; point++) {
        const disk = newDisk({ inodes })
        putFiles(disk, start)
        let reader = isRefresh ? await openStore(disk, READER) : undefined
        REPLACEMENTS['after emptying it'](disk, ours)
        const first = disk.operationCount
        wasReached = false
        const stop = disk.inject(({ index }) => {
          if (index !== first + point) return
          wasReached = true
          REPLACEMENTS.whole(disk, theirs)
        })
        const look = async () => {
          if (isRefresh) await reader.refresh()
          else reader = await openStore(disk, READER)
          stop()
          return valuesIn(reader)
        }
        outcomes.add(await look().catch(refusal))
        await reader?.close()
        expect(disk.openPaths).toEqual([])
      }
    }
    expect([...outcomes].sort()).toEqual([REFUSED, 'new', 'old'])
  })
})

test('cached blocks of a table that is gone are not shown for a later one with its number', async () => {
  const start = await emptyStore()
  const disk = newDisk()
  putFiles(disk, start)
  const writer = await openStore(disk, TEXT)
  await writeRound(writer, 'old')
  const reader = await openStore(disk, READER)
  expect([reader.get(numbered(0)), reader.get(numbered(0))]).toEqual(['old', 'old'])
  await writer.clear()
  await writer.compact()
  await writer.close()
  await reader.refresh()

  const elsewhere = newDisk()
  putFiles(elsewhere, await filesAfter(start, 'new', 1))
  for (let round = 0; round < 4; round++) await (await openStore(elsewhere)).close()
  const last = await openStore(elsewhere, TEXT)
  await last.batch(puts(100, 110, () => 'new'))
  await last.close()
  REPLACEMENTS.whole(disk, filesIn(elsewhere))
  await reader.refresh()
  expect([reader.get(numbered(0)), valuesIn(reader)]).toEqual(['new', 'new'])
})

test('an older copy is refused, be it older by a manifest or by writes', async () => {
  for (const flushes of [false, true]) {
    const disk = newDisk()
    const writer = await openStore(disk, TEXT)
    await writeRound(writer, 'old')
    const older = filesIn(disk)
    await writer.batch(puts(0, 23, () => 'new'))
    await writer.put(numbered(0), 'new')
    if (flushes) await writer.flush()
    const reader = await openStore(disk, READER)
    REPLACEMENTS.whole(disk, older)
    await expect(reader.refresh()).rejects.toMatchObject({ code: REFUSED, message: expect.stringContaining('older') })
    expect(valuesIn(reader)).toBe('new')
  }
})

test('a touch changes nothing, and a deletion is named', async () => {
  const disk = newDisk()
  const writer = await openStore(disk, TEXT)
  await writeRound(writer, 'old')
  const reader = await openStore(disk, READER)
  for (const name of disk.list(STORE_PATH)) disk.setModified(`${STORE_PATH}/${name}`)
  await reader.refresh()
  expect(valuesIn(reader)).toBe('old')
  await writeRound(writer, 'new')
  await reader.refresh()
  expect(valuesIn(reader)).toBe('new')
  disk.rename(STORE_PATH, '/moved')
  await expect(reader.refresh()).rejects.toMatchObject({ code: REFUSED, message: expect.stringContaining('moved') })
})

test('a store of format 1 is followed through its upgrade, and is told from a replacement', async () => {
  const disk = newDisk()
  putFiles(disk, CRASHED.files)
  const options = storeOptions(disk, { keyEncoding: 'utf8', valueEncoding: 'msgpack' })
  const reader = await open(STORE_PATH, { ...options, readOnly: true })
  const writer = await open(STORE_PATH, options)
  await writer.put('zebra', 1)
  await reader.refresh()
  expect([...reader.entries()]).toEqual([...CRASHED.entries, ['zebra', 1]])
  await writer.close()

  REPLACEMENTS.whole(disk, CLOSED.files)
  const earlier = await open(STORE_PATH, { ...options, readOnly: true })
  REPLACEMENTS['after emptying it'](disk, CRASHED.files)
  await expect(earlier.refresh()).rejects.toMatchObject({ code: REFUSED })
  expect([...earlier.entries()]).toEqual(CLOSED.entries)
})

test('a refresh reads only what is new, and snapshots keep what they showed', async () => {
  const disk = newDisk()
  let readBytes = 0
  const fileSystem = {
    list: (path) => disk.list(path),
    realPath: (path) => disk.realPath(path),
    open(path, mode) {
      const file = disk.open(path, mode)
      const read = (...parameters) => {
        readBytes += parameters[2]
        return file.read(...parameters)
      }
      return { ...file, read }
    },
  }
  const writer = await openStore(disk, { ...TEXT, writeBufferSize: 1 << 20 })
  const reader = await openStore(disk, { ...READER, testing: { fileSystem } })
  const snapshots = []
  for (let step = 0; step < 300; step++) {
    writer.putSync(numbered(step % 50), String(step).padEnd(100))
    if (step % 70 === 69) await writer.clear({ lt: numbered(5) })
    readBytes = 0
    await reader.refresh()
    expect(readBytes).toBeLessThan(400)
    if (step % 25 === 0) snapshots.push([reader.snapshot(), [...writer.entries()]])
  }
  for (const [snapshot, entries] of snapshots) expect([...snapshot.entries()]).toEqual(entries)
})

test('refreshes during a checkpoint add nothing to it', async () => {
  const [directory, copy] = [temporaryDirectory(), temporaryDirectory()]
  const writer = await openForTest(directory, { ...MANUAL, writeBufferSize: 1 << 20 })
  await writer.batch(puts(0, 500, () => 'flushed'))
  await writer.flush()
  await writer.batch(puts(0, 500, () => 'early'))
  const reader = await openForTest(directory, { readOnly: true, writeBufferSize: 16 << 10 })
  await writer.put(numbered(500), 'early')
  await reader.refresh()
  const done = reader.checkpoint(copy)
  writer.putSync(numbered(501), 'late')
  await Promise.all([reader.refresh(), done])
  expect(await verify(copy)).toEqual({ ok: true, problems: [] })
  expect(valuesIn(await openForTest(copy, MANUAL))).toBe('early')
})

testOnUnix('with more tables than the process may open, it says which limit to raise, and holds no file', async () => {
  const directory = temporaryDirectory()
  const writer = await open(directory, { ...MANUAL, maxFileSize: 1024, blockSize: 256, compression: false })
  await writer.batch(puts(0, 800, () => 'x'.repeat(200)))
  await writer.flush()
  await writer.put(numbered(400), '')
  await writer.compact()
  await writer.close()
  const program = `const { open } = await import('${INDEX}')
    const { closeSync, openSync } = await import('node:fs')
    const held = []
    try { for (;;) held.push(openSync(process.execPath)) } catch {}
    for (const fd of held.splice(0, 40)) closeSync(fd)
    const { code, message } = await open(process.argv[1], { readOnly: true }).catch((error) => error)
    for (let count = 0; count < 35; count++) openSync(process.execPath)
    console.log(code, message)`
  const command = ['-c', 'ulimit -n 512; exec "$0" "$@"', process.execPath, '--input-type=module', '-e', program]
  expect(String(execFileSync('sh', [...command, directory]))).toMatch(/^LEVEL_IO_ERROR .* all \d+ tables .*ulimit -n/)
})
