import { describe, expect, test } from 'vitest'
import { repair, verify } from '../../../build/index.js'
import {
  differingKeys,
  entriesIn,
  flipped,
  isSuspect,
  readFiles,
  withStore,
  writeFiles,
} from '../../engine/repair/sample.js'
import { STRESS } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { decrypt, forged, HEADER_BYTES, partsOf } from './by-the-docs.js'
import { ENTRIES, filesInTheClear, KEY, OTHER_KEY, TEXT, writeCrashedStore } from './sample.js'

const WITH_KEY = { encryptionKey: KEY }
const TYPES = ['table', 'wal', 'ranges', 'manifest']
const read = (path, options) => entriesIn(path, { ...TEXT, ...WITH_KEY, ...options })

/** Stores that are written alike have files of the same names and sizes. */
async function sample(options = WITH_KEY) {
  const files = await writeCrashedStore(temporaryDirectory(), { compression: false, ...options })
  const path = temporaryDirectory()
  return {
    files,
    /** The first of its type. */
    name: (type) => [...files.keys()].find((name) => name.endsWith(type)),
    with: (...changes) => writeFiles(path, new Map([...files, ...changes])),
  }
}

/** Every way in refuses the store, and a repair keeps all that it does not name as suspect. */
async function expectDamage(path, name) {
  expect((await verify(path, WITH_KEY)).problems.map(({ file }) => file)).toEqual([name])
  await expect(read(path, { readOnly: true })).rejects.toMatchObject({ code: 'LEVEL_CORRUPTION' })
  const copy = writeFiles(temporaryDirectory(), readFiles(path))
  await expect(read(copy)).rejects.toMatchObject({ code: 'LEVEL_CORRUPTION' })
  const report = await repair(path, WITH_KEY)
  const entries = await read(path)
  expect(differingKeys(entries, ENTRIES).filter((key) => !isSuspect(report, key))).toEqual([])
  return { report, entries }
}

test('forging with no change changes nothing', async () => {
  const { files, name } = await sample()
  for (const each of TYPES.map(name)) expect(forged(each, files.get(each))).toEqual(files.get(each))
})

describe.for(TYPES)('a %s is damaged', (type) => {
  test('with any byte of its last part changed, and its checksum made right', async () => {
    const store = await sample()
    const name = store.name(type)
    const { start, end } = partsOf(name, store.files.get(name)).at(-1)
    const offsets = [start + 13, start + 30, end - 20, end - 9, end - 1, ...(type === 'wal' ? [] : [start + 8])]
    for (const at of offsets) {
      const path = store.with([name, forged(name, store.files.get(name), (file) => void file[at]++)])
      await expectDamage(path, name)
      expect(filesInTheClear(path)).toEqual([])
    }
  })

  test('with its header changed, whether or not its checksums are made right', async () => {
    const store = await sample()
    const name = store.name(type)
    const file = store.files.get(name)
    for (const at of STRESS ? Array(HEADER_BYTES).keys() : [0, 7, 20, 40, 50]) {
      const { entries } = await expectDamage(store.with([name, flipped(file, at)]), name)
      // The manifest has the salt that the header has lost.
      if (type !== 'ranges') expect(entries).toEqual(ENTRIES)
    }
    for (const at of [7, 20, 40]) await expectDamage(store.with([name, forged(name, flipped(file, at))]), name)
  })

  test.for([
    ['in the clear', {}],
    ['under another key', { encryptionKey: OTHER_KEY }],
    ...(type === 'manifest' ? [] : [['from another store with the same key', WITH_KEY]]),
  ])('when it is %s', async ([, options]) => {
    const [store, other] = [await sample(), await sample(options)]
    const name = store.name(type)
    const { entries } = await expectDamage(store.with([name, other.files.get(name)]), name)
    // The other store has the same content, so none of it was taken in if something is amiss.
    if (type !== 'manifest') expect(entries).not.toEqual(ENTRIES)
  })
})

test("another store's manifest, under the same key, fits none of the files", async () => {
  const [store, other] = [await sample(), await sample()]
  const name = store.name('manifest')
  await expect(read(store.with([name, other.files.get(name)]))).rejects.toMatchObject({ code: 'LEVEL_CORRUPTION' })
})

test('a manifest cannot be given a later number', async () => {
  const store = await sample()
  const name = '000099.manifest'
  await expectDamage(store.with([name, forged(name, store.files.get(store.name('manifest')))]), name)
})

test.for(['table', 'wal'])('the parts of a %s cannot change places, or come from another file', async (type) => {
  const [store, other] = [await sample(), await sample()]
  const name = store.name(type)
  const file = store.files.get(name)
  const swap = (copy, [first, second]) => {
    copy.set(Buffer.concat([second, first].map(({ start, end }) => file.subarray(start, end))), first.start)
  }
  const borrow = (copy, [{ start, end }]) => other.files.get(name).copy(copy, start, start, end)
  for (const change of [swap, borrow]) {
    const { entries } = await expectDamage(store.with([name, forged(name, file, change)]), name)
    expect(entries.length).toBeGreaterThan(5)
  }
})

test('a table that is cut short, even between frames, is damaged', async () => {
  const store = await sample()
  const name = store.name('table')
  const file = store.files.get(name)
  for (const size of [0, 30, partsOf(name, file).at(-1).start, file.length - 1]) {
    await expectDamage(store.with([name, file.subarray(0, size)]), name)
  }
})

test('a torn last record is dropped, and is no damage', async () => {
  const store = await sample()
  const name = store.name('wal')
  const file = store.files.get(name)
  const { start, end } = partsOf(name, file).at(-1)
  for (const torn of [file.subarray(0, start + 20), file.subarray(0, end - 1), Buffer.from(file).fill(0, end - 24)]) {
    const path = store.with([name, torn])
    expect(await verify(path, WITH_KEY)).toEqual({ ok: true, problems: [] })
    expect(await read(path)).toEqual(ENTRIES.slice(0, -1))
  }
})

test('a synced record that looks torn is damage', async () => {
  const write = async (store) => {
    for (const [key, value] of ENTRIES) await store.put(key, value, { sync: true })
    return readFiles(source)
  }
  const source = temporaryDirectory()
  const files = await withStore(source, write, { ...TEXT, ...WITH_KEY })
  const name = [...files.keys()].find((each) => each.endsWith('.wal'))
  files.get(name).fill(0, HEADER_BYTES + 20, HEADER_BYTES + 40)
  const { entries } = await expectDamage(writeFiles(temporaryDirectory(), files), name)
  expect(entries).toEqual(ENTRIES.slice(1))
})

test('a repair finds the blocks past a damaged one, and encrypts its report', async () => {
  const store = await sample()
  const name = store.name('table')
  const file = store.files.get(name)
  const path = store.with([name, flipped(file, partsOf(name, file)[1].start + 5)])
  const { report, entries } = await expectDamage(path, name)
  expect(entries).toEqual(expect.arrayContaining([ENTRIES[0], ENTRIES[17]]))
  expect(filesInTheClear(path)).toEqual([])

  const { encrypted } = JSON.parse(readFiles(`${path}/damaged-1`).get('report.json'))
  const [text] = decrypt(KEY, '0', Buffer.from(encrypted, 'base64'))
  expect(JSON.parse(text).suspectRanges[0].gte).toBe(report.suspectRanges[0].gte.toString('hex'))
})

describe('a wrong key is never taken for damage', () => {
  const damages = {
    'the manifest is gone': (store) => [[store.name('manifest'), undefined]],
    "the manifest's header is wiped": (store) => {
      const name = store.name('manifest')
      return [[name, Buffer.from(store.files.get(name)).fill(0, 0, HEADER_BYTES)]]
    },
    'every header has lost its start': (store) => [...store.files].map(([name, file]) => [name, flipped(file, 1)]),
  }

  test.for(Object.keys(damages))('when %s', async (damage) => {
    const store = await sample()
    const path = store.with(...damages[damage](store))
    const before = readFiles(path)
    for (const options of [{}, { encryptionKey: OTHER_KEY }]) {
      for (const enter of [repair, verify, entriesIn, (at) => entriesIn(at, { ...options, readOnly: true })]) {
        await expect(enter(path, options)).rejects.toMatchObject({ code: 'SKIPSTONE_WRONG_KEY' })
      }
    }
    expect(readFiles(path)).toEqual(before)
    await expect(read(path)).rejects.toMatchObject({ code: 'LEVEL_CORRUPTION' })
    await repair(path, WITH_KEY)
    expect((await read(path)).length).toBeGreaterThanOrEqual(ENTRIES.length)
  })

  test('when a store in the clear has lost its manifest', async () => {
    const store = await sample({})
    const path = store.with([store.name('manifest'), undefined])
    await expect(repair(path, WITH_KEY)).rejects.toMatchObject({ code: 'SKIPSTONE_WRONG_KEY' })
  })

  test('when no header is left to check it by', async () => {
    const store = await sample()
    const path = store.with(...[...store.files].map(([name, file]) => [name, flipped(file, 40)]))
    const before = readFiles(path)
    await expect(repair(path, { encryptionKey: OTHER_KEY })).rejects.toThrow('the key cannot be checked')
    expect(readFiles(path)).toEqual(before)
  })
})
