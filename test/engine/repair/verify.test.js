import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Directory } from '../../../build/base/files/directory.js'
import { repairStore } from '../../../build/engine/repair/repair.js'
import { verifyStore } from '../../../build/engine/repair/verify.js'
import { commitManifest, draftManifest } from '../../../build/engine/versions/edit.js'
import { readManifest } from '../../../build/engine/versions/manifest.js'
import { open, repair, verify } from '../../../build/index.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { startThread } from '../../support/threads.js'
import { entryOffsets, numberOf, resealed } from './layout.js'
import { CLOSED, CRASHED, diskWith, entriesIn, on, readFiles, STRESS, withStore, writeFiles } from './sample.js'

const SOUND = { ok: true, problems: [] }
const problem = (file, words) => ({ ok: false, problems: [{ file, message: expect.stringContaining(words) }] })

describe('with every checksum valid, verify finds', () => {
  /** One table of raw blocks, three entries to each: a b b | b c d | e f g. */
  async function smallStore() {
    const path = temporaryDirectory()
    const fill = async (store) => {
      // The record of the encodings goes to an earlier table.
      await store.put('z', '')
      await store.flush()
      store.snapshot()
      for (const key of 'abbbcdefg') await store.put(key, '0123456789')
      await store.flush()
    }
    await withStore(path, fill, { compression: false, blockSize: 64, valueEncoding: 'utf8' })
    return readFiles(path)
  }
  const [TAG, KEY] = [11, 12]
  const TABLE_CHANGES = [
    ['keys out of order in a block', 'out of order', ({ bytes, entries }) => bytes.write('a', entries[5] + KEY)],
    [
      'keys out of order across blocks',
      'out of order',
      ({ bytes, entries }) => bytes.write('c', entries[6] + KEY) && bytes.writeUInt8(9, entries[6]),
    ],
    ['versions out of order', 'out of order', ({ bytes, entries }) => bytes.writeUInt8(9, entries[3])],
    ['a lost "is older" flag', 'flag', ({ bytes, entries }) => bytes.writeUInt8(0xb1, entries[2] + TAG)],
    ['a lost "has older" flag', 'flag', ({ bytes, entries }) => bytes.writeUInt8(0x31, entries[1] + TAG)],
    ['a last key that promises more', 'missing', ({ bytes, entries }) => bytes.writeUInt8(0xb1, entries[8] + TAG)],
    [
      'an emptied hash index',
      'hash index',
      ({ bytes, parts }) => bytes.fill(0, parts[2].payload + 4, parts[2].payload + 9),
    ],
    ['an emptied filter', 'filter', ({ bytes, parts }) => bytes.fill(0, parts[3].payload + 4, parts[3].payload + 36)],
    ['a wrong entry count', 'miscounts', ({ bytes, parts }) => bytes.writeUInt8(9, parts[3].payload + 40)],
    ['a wrong separator', 'separators', ({ bytes }) => bytes.write('f', bytes.length - 1)],
  ]
  test.each(TABLE_CHANGES)('%s', async (_, words, change) => {
    const files = await smallStore()
    const name = [...files.keys()].sort().findLast((each) => each.endsWith('.table'))
    const changed = resealed(name, files.get(name), (bytes, parts) =>
      change({ bytes, parts, entries: parts.slice(0, -1).flatMap((part) => entryOffsets(bytes, part)) }),
    )
    await expectFoundAndRepaired(diskWith(files.set(name, changed)), problem(name, words))
  })

  const editTable = (change) => (manifest) => {
    const [table, ...rest] = manifest.levels[6]
    return { levels: manifest.levels.with(6, [{ ...table, ...change(table, manifest) }, ...rest]) }
  }
  const shortened = (key) => Object.assign(key.clone(), { end: key.length - 1 })
  const MANIFEST_CHANGES = [
    ...['entryCount', 'deletionCount', 'olderCount', 'oldestSequence', 'newestSequence'].map((field) => [
      `a wrong ${field}`,
      '.table',
      field,
      editTable((table) => ({ [field]: table[field] + 1 })),
    ]),
    ['a wrong first key', '.table', 'first key', editTable((table) => ({ smallest: shortened(table.smallest) }))],
    ['a wrong last key', '.table', 'last key', editTable((table) => ({ largest: shortened(table.largest) }))],
    ['tables that overlap', '.manifest', 'overlap', editTable((_, { levels }) => ({ largest: levels[6][1].largest }))],
    [
      'older above newer',
      '.manifest',
      'above',
      ({ levels }) => ({ levels: levels.with(5, levels[6]).with(6, levels[5]) }),
    ],
    [
      'a clear from the future',
      '.ranges',
      'newer',
      ({ tombstones }) => ({ tombstones: [], added: [{ ...tombstones[0], sequence: 1e6 }] }),
    ],
  ]
  test.each(MANIFEST_CHANGES)('%s', async (_, type, words, change) => {
    const disk = diskWith(CLOSED.files)
    const directory = new Directory(disk, '/store')
    const manifest = readManifest(directory, numberOf(CLOSED.named('manifest')[0]))
    let lastNumber = manifest.number
    const { added, ...changes } = change(manifest)
    const files = { directory, nextFileNumber: () => ++lastNumber }
    commitManifest(directory, draftManifest(files, { ...manifest, ...changes }, { tombstones: added }))
    await expectFoundAndRepaired(disk, problem(expect.stringContaining(type), words))
    if (type === '.manifest') expect(await entriesIn('/store', on(disk))).toEqual(CLOSED.entries)
  })

  test('a gap in the sequence numbers of synced writes', async () => {
    const [name] = CRASHED.named('wal')
    const changed = resealed(name, CRASHED.files.get(name), (bytes, [first]) => bytes[first.start + 16]++)
    await expectFoundAndRepaired(diskWith(CRASHED.with([[name, changed]])), problem(name, 'was synced'))
  })

  async function expectFoundAndRepaired(disk, expected) {
    expect(await verifyStore(disk, '/store')).toEqual(expected)
    await repairStore(disk, '/store')
    expect(await verifyStore(disk, '/store')).toEqual(SOUND)
  }
})

test('verify changes nothing, takes no lock, and closes what it opens', async () => {
  const disk = diskWith(CRASHED.with([[CRASHED.named('table')[0], undefined]]))
  const changes = []
  disk.inject((operation) => void (operation.changesDisk && changes.push(operation)))
  expect((await verifyStore(disk, '/store')).ok).toBe(false)
  expect(changes).toEqual([])
  expect(disk.openPaths).toEqual([])
})

test('verify lists every damaged file', async () => {
  const names = [CRASHED.named('ranges')[0], CRASHED.named('wal')[1], ...CRASHED.named('table').slice(0, 2)]
  const { problems } = await verifyStore(
    diskWith(CRASHED.with(names.map((name) => [name, Buffer.alloc(20)]))),
    '/store',
  )
  expect(problems.map(({ file }) => file).sort()).toEqual(names.sort())
})

test('verify rejects when a file cannot be read, and does not call that damage', async () => {
  const disk = diskWith(CLOSED.files)
  disk.inject(({ type, path }) => type === 'status' && path.endsWith('.table') && 'EIO')
  await expect(verifyStore(disk, '/store')).rejects.toMatchObject({ code: 'LEVEL_IO_ERROR' })
  expect(disk.openPaths).toEqual([])
})

test('verify works with fewer descriptors than tables', async () => {
  const disk = diskWith([])
  const fill = async (store) => {
    for (const round of [0, 1]) {
      await store.batch(
        Array.from({ length: 400 }, (_, key) => ({ type: 'put', key: `${key}`, value: `${round}`.repeat(90) })),
      )
      await store.flush()
    }
    await store.compact()
    expect(store.stats().levels[6].tables).toBeGreaterThan(30)
  }
  await withStore('/store', fill, { ...on(disk), maxFileSize: 1024, blockSize: 256, compression: false })
  disk.inject(({ type }) => type === 'open' && disk.openPaths.length >= 20 && 'EMFILE')
  expect(await verifyStore(disk, '/store')).toEqual(SOUND)
})

test('verify starts again when a writer replaces the files under it, whenever that happens', async () => {
  const compacted = diskWith(CRASHED.files)
  await withStore('/store', (store) => store.compact(), on(compacted))
  const after = new Directory(compacted, '/store')
  for (let moment = 0, isReached = true; isReached; moment++) {
    const disk = diskWith(CRASHED.files)
    const directory = new Directory(disk, '/store')
    let seen = 0
    isReached = false
    disk.inject(({ type }) => {
      if ((type !== 'open' && type !== 'list') || seen++ !== moment) return
      isReached = true
      for (const name of after.list()) directory.writeFile(name, after.readFile(name))
      for (const name of CRASHED.files.keys()) directory.remove(name)
    })
    expect(await verifyStore(disk, '/store'), `at ${moment}`).toEqual(SOUND)
  }
})

test('verify finds nothing wrong beside a thread that writes, syncs and compacts', async () => {
  const path = temporaryDirectory()
  const options = { writeBufferSize: 8192, maxFileSize: 8192, maintenance: 'inline' }
  await withStore(path, () => {})
  const writer = startThread(new URL('./writer.js', import.meta.url), 'churn', {
    path,
    options,
    rounds: STRESS ? 20_000 : 250,
  })
  let isWriting = true
  const finished = writer.result.finally(() => {
    isWriting = false
  })
  while (isWriting) expect(await verify(path)).toEqual(SOUND)
  expect((await finished).compactions).toBeGreaterThan(0)
})

describe.each([verify, repair])('%o', (run) => {
  const refusal = async (path, code) => {
    const before = [readdirSync(path), readFiles(path)]
    await expect(run(path)).rejects.toMatchObject({ code })
    expect([readdirSync(path), readFiles(path)]).toEqual(before)
  }

  test('refuses what is not a store, untouched', async () => {
    const path = temporaryDirectory()
    await refusal(path, 'SKIPSTONE_STORE_NOT_FOUND')
    await expect(run(join(path, 'absent'))).rejects.toMatchObject({ code: 'SKIPSTONE_STORE_NOT_FOUND' })
    for (const name of ['notes.txt', 'CURRENT', '000001.wal']) {
      await refusal(writeFiles(path, [[name, "another program's own data"]]), 'SKIPSTONE_NOT_A_STORE')
    }
  })

  test('refuses an unknown format version in any file, untouched', async () => {
    const path = temporaryDirectory()
    for (const [name, bytes] of CRASHED.files) {
      await refusal(writeFiles(path, CRASHED.with([[name, ofNewerVersion(name, bytes)]])), 'LEVEL_NOT_SUPPORTED')
    }
  })

  test('refuses wrong arguments', async () => {
    for (const args of [[''], [7], ['x', null], ['x', { onProgress: 1 }], ['x', { progress() {} }]]) {
      await expect(run(...args)).rejects.toMatchObject({ code: 'SKIPSTONE_INVALID_ARGUMENT' })
    }
  })

  test('reports progress, and lets the event loop run', async () => {
    const path = temporaryDirectory()
    const operations = Array.from({ length: 3000 }, (_, key) => ({ type: 'put', key: `${key}`, value: key }))
    await withStore(path, (store) => store.batch(operations))
    // However quick the machine, each block seems to take a millisecond.
    let nowMs = performance.now()
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => nowMs++)
    onTestFinished(() => clock.mockRestore())
    const calls = []
    let turns = 0
    const count = () => {
      turns++
      timer = setImmediate(count)
    }
    let timer = setImmediate(count)
    await run(path, { onProgress: (done, total) => calls.push({ done, total, turns }) })
    clearImmediate(timer)
    expect(calls.at(-1).done).toBe(calls.at(-1).total)
    expect(calls.at(-1).turns).toBeGreaterThan(calls[0].turns)
    expect(calls.every(({ done, total }, at) => done <= total && done >= (calls[at - 1]?.done ?? 0))).toBe(true)
  })
})

const ofNewerVersion = (name, bytes) => resealed(name, bytes, (copy) => copy.writeUInt16LE(3, 4))

test.each([CLOSED, CRASHED])(
  'open refuses a $name store of an unknown format version, untouched',
  async ({ files }) => {
    const newer = new Map([...files].map(([name, bytes]) => [name, ofNewerVersion(name, bytes)]))
    const path = writeFiles(temporaryDirectory(), newer)
    await expect(open(path)).rejects.toMatchObject({
      code: 'LEVEL_NOT_SUPPORTED',
      message: expect.stringContaining('version 3'),
    })
    expect(readFiles(path)).toEqual(newer)
  },
)
