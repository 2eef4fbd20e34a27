// The key at each entry point, and the conversions between keys.
import { execFileSync } from 'node:child_process'
import { createSecretKey } from 'node:crypto'
import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inspect } from 'node:util'
import { runInNewContext } from 'node:vm'
import { ClassicLevel } from 'classic-level'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { destroy, open, repair, SkipstoneLevel, verify } from '../../../build/index.js'
import { entriesIn, readFiles, withStore, writeFiles } from '../../engine/repair/sample.js'
import { Cast } from '../../engine/shared/cast.js'
import { until } from '../../engine/shared/puppets.js'
import { atRacePoint, numbered, openForTest, puts, SMALL } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { ENTRIES, filesInTheClear, KEY, OTHER_KEY, TEXT, writeCrashedStore } from './sample.js'

const INDEX = new URL('../../../build/index.js', import.meta.url).href
const WRONG_KEY = { code: 'SKIPSTONE_WRONG_KEY' }
const WITH_KEY = { encryptionKey: KEY }
const WITH_OTHER = { encryptionKey: OTHER_KEY }
const newPath = () => join(temporaryDirectory(), 'store')
const crashedStore = async (options) => writeFiles(newPath(), await writeCrashedStore(newPath(), options))

async function openLevel(path, options, openOptions) {
  const db = new SkipstoneLevel(path, options)
  await db.open(openOptions).catch((error) => Promise.reject(error.cause ?? error))
  return db
}

const ENTRY_POINTS = {
  open,
  'a read-only open': (path, options) => open(path, { ...options, readOnly: true }),
  SkipstoneLevel: (path, options) => openLevel(path, options, {}),
  "SkipstoneLevel's open": (path, options) => openLevel(path, {}, options),
  verify,
  repair,
  "SkipstoneLevel's repair": (path, options) => SkipstoneLevel.repair(path, options),
}

describe.for(Object.entries(ENTRY_POINTS))('%s', ([, enter]) => {
  test('refuses a wrong, missing or needless key, and changes nothing', async () => {
    const [encrypted, clear] = [await crashedStore(WITH_KEY), await crashedStore({})]
    for (const [path, options, message] of [
      [encrypted, {}, 'no key was given'],
      [encrypted, WITH_OTHER, 'another key'],
      [clear, WITH_KEY, 'is not encrypted'],
    ]) {
      const before = readFiles(path)
      await expect(enter(path, options)).rejects.toMatchObject({
        ...WRONG_KEY,
        message: expect.stringContaining(message),
      })
      expect(readFiles(path)).toEqual(before)
    }
  })

  test('copies the key at the call', async () => {
    const path = await crashedStore(WITH_KEY)
    const encryptionKey = runInNewContext('Uint8Array').from(KEY)
    const entering = enter(path, { encryptionKey })
    encryptionKey.fill(0)
    await (await entering).close?.()
    expect(await entriesIn(path, { ...TEXT, ...WITH_KEY })).toEqual(ENTRIES)
  })
})

test.for([['a1'.repeat(16)], [undefined], [null], [Buffer.alloc(31, 0xa1)], [new Uint16Array(16)], [[...KEY]]])(
  'what is not a key is refused, and is not quoted (%#)',
  async ([encryptionKey]) => {
    const path = newPath()
    const store = await openForTest(newPath(), SMALL)
    const calls = [open, verify, repair, async (...all) => new SkipstoneLevel(...all)]
    if (encryptionKey !== null) calls.push((...all) => store.checkpoint(...all))
    for (const call of calls) {
      const error = await call(path, { encryptionKey }).catch((thrown) => thrown)
      expect(error).toMatchObject({ code: 'SKIPSTONE_INVALID_ARGUMENT', message: expect.stringContaining('guide.md') })
      expect(inspect(error)).not.toMatch(/a1 ?a1/)
    }
    expect(existsSync(path)).toBe(false)
  },
)

test('a key in the wrong place is neither quoted nor ignored', async () => {
  const path = newPath()
  const invalid = (message) => ({ code: 'SKIPSTONE_INVALID_ARGUMENT', message })
  await expect(open(path, KEY.toString('hex'))).rejects.toMatchObject(
    invalid('The options must be an object, not a string'),
  )
  await expect(verify(path, KEY)).rejects.toMatchObject(invalid('The options must be an object, not binary data'))
  await expect(openLevel(path, { encryptionkey: KEY }, {})).rejects.toMatchObject(
    invalid(expect.stringContaining('encryptionKey')),
  )
  await expect(open(path, createSecretKey(KEY))).rejects.toMatchObject(
    invalid('The options must be an object, not a key'),
  )
  expect(() => new SkipstoneLevel(path, KEY)).toThrow('The options must be an object, not binary data')
  expect(existsSync(path)).toBe(false)
})

test('a key that comes after SkipstoneLevel has opened by itself is not ignored', async () => {
  const [clear, encrypted] = [await openLevel(newPath()), await openLevel(newPath(), WITH_KEY)]
  onTestFinished(() => Promise.all([clear.close(), encrypted.close()]))
  await expect(clear.open(WITH_KEY)).rejects.toMatchObject(WRONG_KEY)
  await expect(encrypted.open(WITH_OTHER)).rejects.toMatchObject(WRONG_KEY)
  await encrypted.open(WITH_KEY)
  expect(() => clear.sublevel('secrets', WITH_KEY)).toThrow('A sublevel takes no encryptionKey')
})

test('a second handle needs the same key, on any thread', async () => {
  const cast = new Cast({ ...SMALL, ...WITH_KEY })
  const store = await openForTest(cast.path, cast.options)
  const thread = cast.thread()
  for (const options of [{}, WITH_OTHER]) {
    await expect(open(cast.path, options)).rejects.toMatchObject(WRONG_KEY)
    await expect(thread.run('open', cast.path, options)).rejects.toMatchObject(WRONG_KEY)
  }
  await (await cast.open(thread)).run('call', 'put', 'key', 1)
  expect([store.get('key'), (await openForTest(cast.path, WITH_KEY)).get('key')]).toEqual([1, 1])

  const clear = newPath()
  await openForTest(clear, SMALL)
  await expect(open(clear, WITH_KEY)).rejects.toMatchObject(WRONG_KEY)
})

test('the worker flushes and compacts, a reader follows, and nothing is in the clear', async () => {
  const path = newPath()
  const store = await openForTest(path, { ...SMALL, ...WITH_KEY, compression: false })
  const reader = await openForTest(path, { readOnly: true, ...WITH_KEY })
  for (let from = 0; from < 2000; from += 100) {
    await store.batch(puts(from, from + 100, (at) => ({ secret: `secret ${at}`.padEnd(100) })))
    await store.put('secret key', from, { sync: from % 300 === 0 })
    await reader.refresh()
    expect([reader.count(), reader.get('secret key')]).toEqual([from + 101, from])
  }
  await until('the worker has come', () => readdirSync(path).filter((name) => name.endsWith('.lock')).length === 2)
  await store.compact()
  await store.put('secret key', 'in the log')
  expect(store.stats()).toMatchObject({ maintenance: 'worker', failure: undefined })
  expect(await verify(path, WITH_KEY)).toEqual({ ok: true, problems: [] })
  expect(filesInTheClear(path)).toEqual([])
})

test('the key shows nowhere', async () => {
  const encryptionKey = Buffer.alloc(32, 0xa1)
  const db = await openLevel(newPath(), { encryptionKey })
  const store = await openForTest(newPath(), { encryptionKey })
  const shown = inspect([db, db.store, store, store.stats(), store.entries()], { depth: 20, showHidden: true })
  expect(shown).not.toMatch(/a1 ?a1|161,\s+161/)
  await db.close()
})

test('destroy needs no key', async () => {
  const path = await crashedStore(WITH_KEY)
  await destroy(path)
  expect(existsSync(path)).toBe(false)
})

test('a store with no key does not load node:crypto', () => {
  const script = join(temporaryDirectory(), 'life.mjs')
  writeFileSync(
    script,
    `import { open } from '${INDEX}'
    const store = await open(process.argv[2])
    await store.put('key', 1)
    await store.close()
    console.log(process.moduleLoadList.includes('NativeModule crypto'))`,
  )
  // Windows has no other source of random names.
  expect(String(execFileSync(process.execPath, [script, newPath()])).trim()).toBe(String(process.platform === 'win32'))
})

describe('a checkpoint', () => {
  const KEYS = { none: {}, one: WITH_KEY, another: WITH_OTHER }

  test.for([
    ['one', {}, 'one'],
    ['none', WITH_KEY, 'one'],
    ['one', WITH_OTHER, 'another'],
    ['one', { encryptionKey: null }, 'none'],
    ['none', { encryptionKey: null }, 'none'],
  ])('of a store with key %s, given %o, has key %s', async ([from, options, to]) => {
    const source = await crashedStore({ ...KEYS[from], compression: false })
    for (const readOnly of [true, false]) {
      const copy = newPath()
      const copyOptions = { ...TEXT, ...KEYS[from], compression: false, readOnly }
      await withStore(source, (store) => store.checkpoint(copy, options), copyOptions)
      expect(filesInTheClear(copy).length > 0).toBe(to === 'none')
      expect(await verify(copy, KEYS[to])).toEqual({ ok: true, problems: [] })
      expect(await entriesIn(copy, { ...TEXT, ...KEYS[to] })).toEqual(ENTRIES)
      if (from !== to) await expect(open(copy, KEYS[from])).rejects.toMatchObject(WRONG_KEY)
    }
  })

  test('under another key keeps collections, their encodings and times of expiry', async () => {
    const [path, copy] = [newPath(), newPath()]
    const store = await openForTest(path, { ...SMALL, ...WITH_KEY, compression: false })
    const notes = store.collection('secret-notes', { valueEncoding: 'json' })
    const expiresAt = Date.now() + 3_600_000
    await notes.put('lasting', { secret: 1 })
    await notes.put('passing', { secret: 2 }, { expiresAt })
    expect(filesInTheClear(path)).toEqual([])
    await store.checkpoint(copy, WITH_OTHER)
    expect([...filesInTheClear(path), ...filesInTheClear(copy)]).toEqual([])

    const copied = (await openForTest(copy, { ...WITH_OTHER, readOnly: true })).collection('secret-notes')
    expect([...copied.values()]).toEqual([{ secret: 1 }, { secret: 2 }])
    const clock = vi.spyOn(Date, 'now').mockReturnValue(expiresAt)
    onTestFinished(() => clock.mockRestore())
    expect([...copied.keys()]).toEqual(['lasting'])
  })

  test('under another key has every entry, with deletions, older versions and values of any size', async () => {
    const [path, copy] = [newPath(), newPath()]
    const store = await openForTest(path, { ...WITH_KEY, valueEncoding: 'utf8', maintenance: 'inline' })
    await store.batch(puts(0, 300, () => 'first'))
    await store.compact()
    const snapshot = store.snapshot()
    for (const value of ['second', 'third']) await store.batch(puts(0, 100, () => value))
    await store.delete(numbered(200))
    await store.put('large', 'x'.repeat(17 << 20))
    await store.checkpoint(copy, WITH_OTHER)
    snapshot.close()
    const copied = await openForTest(copy, { ...WITH_OTHER, valueEncoding: 'utf8', readOnly: true })
    const entryCounts = (each) => each.stats().levels.map((level) => level.entries)
    expect(entryCounts(copied)).toEqual(entryCounts(store))
    expect(JSON.stringify([...copied.entries()]) === JSON.stringify([...store.entries()])).toBe(true)
    expect(await verify(copy, WITH_OTHER)).toEqual({ ok: true, problems: [] })
  })
})

describe('a migration with a key', () => {
  async function levelDb() {
    const db = new ClassicLevel(newPath(), { compression: false })
    await db.batch(ENTRIES.map(([key, value]) => ({ type: 'put', key, value })))
    await db.close()
    return db.location
  }

  test.for([
    ['open', (path) => entriesIn(path, { ...TEXT, ...WITH_KEY, migrate: true })],
    ['repair', (path) => repair(path, WITH_KEY)],
  ])('by %s leaves only the originals in the clear', async ([, convert]) => {
    const path = await levelDb()
    await convert(path)
    expect(await entriesIn(path, { ...TEXT, ...WITH_KEY })).toEqual(ENTRIES)
    expect(filesInTheClear(path)).toEqual(filesInTheClear(join(path, 'leveldb-1')))
  })

  test('that was stopped can be finished only with that key', async () => {
    const path = await levelDb()
    let isStopping = true
    atRacePoint('migration fenced', () => {
      if (isStopping) throw new Error('stopped')
    })
    await expect(open(path, { ...WITH_KEY, migrate: true })).rejects.toThrow('stopped')
    isStopping = false
    const before = readFiles(path)
    for (const options of [{}, WITH_OTHER]) {
      await expect(open(path, { ...options, migrate: true })).rejects.toMatchObject(WRONG_KEY)
      await expect(repair(path, options)).rejects.toMatchObject(WRONG_KEY)
    }
    expect(readFiles(path)).toEqual(before)
    expect(await entriesIn(path, { ...TEXT, ...WITH_KEY, migrate: true })).toEqual(ENTRIES)
  })
})
