import { readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import fc from 'fast-check'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { open, openTemporary, repair, SkipstoneLevel } from '../../build/index.js'
import { MANUAL, openForTest, STRESS } from '../support/stores.js'
import { temporaryDirectory } from '../support/temporary.js'

const TEXT = { keyEncoding: 'utf8', valueEncoding: 'utf8' }
const openNew = (options) => openForTest(temporaryDirectory(), options)
const coded = (code, text = /./) => expect.objectContaining({ code, message: expect.stringMatching(text) })
const mismatch = (text) => coded('SKIPSTONE_ENCODING_MISMATCH', text)

async function openLevel(path, options) {
  const db = new SkipstoneLevel(path, { multithreading: true, ...options })
  onTestFinished(() => db.close())
  await db.open()
  return db
}

test('one transaction, snapshot or batch spans collections', async () => {
  const store = await openNew({ valueEncoding: 'utf8' })
  const notes = store.collection('notes')
  const byDate = store.collection('by-date', { keyEncoding: 'ordered' })
  const note = { edited: new Date(5), tags: new Set(['a']) }
  await store.transaction((tx) => {
    tx.in(notes).put('n', note)
    tx.in(byDate).put([note.edited, 'n'], true)
    expect([...tx.keys()]).toEqual([])
  })
  const snapshot = notes.snapshot()
  await notes.batch([
    { type: 'del', key: 'n' },
    { type: 'put', key: [7n], value: false, collection: byDate },
  ])
  expect(snapshot.get('n')).toEqual(note)
  expect([...snapshot.in(byDate).keys()]).toEqual([[new Date(5), 'n']])
  expect([notes.count(), byDate.count(), store.count()]).toEqual([0, 2, 0])
  expect(store.collections()).toEqual(['by-date', 'notes'])
})

test('refuses bad names, and anything but a collection of this store', async () => {
  const [store, other] = [await openNew(), await openNew()]
  const invalid = coded('SKIPSTONE_INVALID_ARGUMENT')
  for (const name of ['', 'a b', 'a!b', '"', 'é', 7, undefined]) expect(() => store.collection(name)).toThrow(invalid)
  expect(store.collection('a').collection).toBeUndefined()
  for (const collection of [other.collection('a'), store, 'a', { name: 'a' }, null]) {
    expect(() => store.snapshot().in(collection)).toThrow(invalid)
    await expect(store.transaction((tx) => tx.in(collection))).rejects.toEqual(invalid)
    await expect(store.batch([{ type: 'put', key: 'k', value: 1, collection }])).rejects.toEqual(invalid)
  }
  expect([store.count(), other.count()]).toEqual([0, 0])
})

describe('encodings', () => {
  test('are recorded with the first write, and then the name is enough', async () => {
    const store = await openNew()
    const [early, rival] = [store.collection('c'), store.collection('c', { valueEncoding: 'utf8' })]
    expect(store.collections()).toEqual([])
    const first = store.collection('c', { keyEncoding: 'ordered', valueEncoding: 'json' }).put([1], { a: 1 })
    const [refused, beside] = [rival.put('k', 'text'), store.put('own', 1)]
    await Promise.all([first, beside, expect(refused).rejects.toEqual(mismatch(/"ordered", not "utf8"/))])
    expect([...early.entries()]).toEqual([[[1], { a: 1 }]])
    expect(() => store.collection('c', { valueEncoding: 'msgpack' })).toThrow(mismatch(/"json", not "msgpack"/))
    await early.drop()
    await rival.put('k', 'text')
    expect([...early.entries()]).toEqual([['k', 'text']])
  })

  test('are not recorded by a write that fails', async () => {
    const store = await openNew()
    const notes = store.collection('notes')
    await expect(notes.put('a', Promise.resolve())).rejects.toEqual(coded('LEVEL_INVALID_VALUE'))
    await expect(notes.transaction((tx) => Promise.reject(tx.put('a', 1)))).rejects.toBeUndefined()
    await notes.clear()
    expect(store.collections()).toEqual([])
  })

  test('must both be given for keys with no record, and a custom one each time', async () => {
    const path = temporaryDirectory()
    const [store, db] = [await openForTest(path), await openLevel(path)]
    await db.sublevel('old').put('a', 'text')
    expect(() => store.collection('old', { valueEncoding: 'utf8' })).toThrow(mismatch(/Give both/))
    expect(store.collection('old', TEXT).get('a')).toBe('text')
    expect([...store.keys()]).toEqual(['!old!a'])

    const shout = { name: 'shout', format: 'utf8', encode: (text) => `${text}!`, decode: (text) => text.slice(0, -1) }
    await store.collection('loud', { valueEncoding: shout }).put('a', 'hey')
    expect(() => store.collection('loud')).toThrow(coded('LEVEL_ENCODING_NOT_FOUND', /"shout"/))
    expect(store.collection('loud', { valueEncoding: shout }).get('a')).toBe('hey')
    expect(await db.sublevel('loud').get('a')).toBe('hey!')
  })

  test('are recorded by a batch too large for a memtable', async () => {
    const store = await openNew(MANUAL)
    await store.collection('big', TEXT).put('a', 'x'.repeat(5 << 20))
    expect(store.collection('big').get('a')).toHaveLength(5 << 20)
  })
})

test('records show in no API and no count, and survive a checkpoint, a repair and a refresh', async () => {
  const [path, copy] = [temporaryDirectory(), join(temporaryDirectory(), 'copy')]
  const [store, db] = [await openForTest(path), await openLevel(path, { keyEncoding: 'buffer' })]
  const reader = await openForTest(path, { readOnly: true })
  await store.put('own', 1)
  await store.collection('c', { keyEncoding: 'ordered' }).put(1, 'one')
  expect((await db.keys().all()).map((key) => key.toString('latin1', 0, 3))).toEqual(['!c!', 'own'])
  const reserved = Buffer.from(`${'\0'.repeat(16)}\xffskipstone:c`, 'latin1')
  await expect(db.del(reserved)).rejects.toEqual(coded('LEVEL_INVALID_KEY'))
  expect(reader.collections()).toEqual([])
  await reader.refresh()
  expect(reader.collection('c').get(1)).toBe('one')

  await store.checkpoint(copy)
  expect(store.stats().levels.reduce((sum, level) => sum + level.entries, 0)).toBe(2)
  rmSync(
    join(
      copy,
      readdirSync(copy).find((name) => name.endsWith('manifest')),
    ),
  )
  expect(await repair(copy)).toMatchObject({ repaired: true, keptEntries: 2 })
  expect((await openForTest(copy)).collection('c').get(1)).toBe('one')
})

test("a transaction that has read the store's range conflicts with a new collection there", async () => {
  const store = await openNew(TEXT)
  await store.put('!c!a', 'loose')
  const counts = []
  await store.transaction((tx) => {
    if (counts.push(tx.count()) === 1) store.collection('c', TEXT).deleteSync('other')
    tx.put('count', String(counts.at(-1)))
  })
  expect(counts).toEqual([1, 0])
})

test("the store's ranges skip recorded collections, as a model says", async () => {
  const name = fc.constantFrom('a', 'ab', 'b', '~')
  const ownKey = fc.constantFrom('', ' ', '!', '!a', '!a"', '!ab', '!c!x', '!~"', '"', 'k1', 'k2')
  const bound = fc.oneof(ownKey, fc.constantFrom('!a!', '!a!2', '!ab!', '!b!1'))
  const range = fc.record(
    { gt: bound, lte: bound, prefix: bound, reverse: fc.boolean(), limit: fc.nat(3) },
    { requiredKeys: [] },
  )
  const step = fc.oneof(
    fc.record({ put: ownKey }),
    { weight: 2, arbitrary: fc.record({ name, put: fc.constantFrom('', '1', '2', '3') }) },
    fc.record({ drop: name }),
    fc.record({ clear: range }),
    { weight: 3, arbitrary: fc.record({ read: range }) },
    fc.record({ flush: fc.constant(true) }),
  )
  const path = temporaryDirectory()
  const [store, db] = [await openForTest(path, { ...TEXT, ...MANUAL }), await openLevel(path)]
  const run = async (steps) => {
    for (const each of store.collections()) await store.collection(each).drop()
    await store.clear()
    const [keys, recorded] = [new Set(), new Set()]
    const isHidden = (text) => [...recorded].some((each) => text.startsWith(`!${each}!`))
    const select = ({ gt, lte, prefix = '', reverse, limit }) => {
      const inRange = (key) => !(key <= gt) && !(key > lte) && key.startsWith(prefix)
      const found = [...keys].filter((key) => inRange(key) && (isHidden(prefix) || !isHidden(key))).sort()
      return (reverse ? found.reverse() : found).slice(0, limit)
    }
    for (const { name, put, drop, clear, read, flush } of steps) {
      if (put !== undefined) {
        await (name ? store.collection(name, TEXT) : store).put(put, 'v')
        keys.add(name ? `!${name}!${put}` : put)
        if (name) recorded.add(name)
      } else if (drop) {
        await store.collection(drop).drop()
        for (const key of keys) if (key.startsWith(`!${drop}!`)) keys.delete(key)
        recorded.delete(drop)
      } else if (clear) {
        await store.clear(clear)
        for (const key of select(clear)) keys.delete(key)
      } else if (flush) await store.flush()
      else {
        const inTransaction = await store.transaction((tx) => [...tx.keys(read)])
        const expected = select(read)
        expect([[...store.keys(read)], inTransaction, store.count(read)]).toEqual([expected, expected, expected.length])
      }
    }
    expect(await db.keys().all()).toEqual([...keys].sort())
    expect(store.collections()).toEqual([...recorded].sort())
  }
  await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 30, size: 'max' }), run), {
    numRuns: STRESS ? 3000 : 100,
  })
})

test("bytes that are read own their buffer, be they a collection's keys or a transaction's writes", async () => {
  const raw = (await openNew()).collection('raw', { keyEncoding: 'buffer', valueEncoding: 'view' })
  const sizesIn = (reads) =>
    [...reads.entries(), [reads.get(Buffer.of(1))]].flat().map((bytes) => bytes.buffer.byteLength)
  await raw.transaction((tx) => {
    tx.put(Buffer.of(1), Buffer.of(2, 3))
    expect(sizesIn(tx)).toEqual([1, 2, 2])
  })
  expect(sizesIn(raw)).toEqual([1, 2, 2])
})

test('a temporary store is deleted when it closes, and open() still needs a path', async () => {
  const parent = temporaryDirectory()
  for (const name of ['TMPDIR', 'TEMP']) vi.stubEnv(name, parent)
  onTestFinished(() => vi.unstubAllEnvs())
  const store = await openTemporary({ keyEncoding: 'ordered' })
  await store.put([1], 'one')
  expect(readdirSync(tmpdir())).toHaveLength(1)
  await store.close()
  await expect(openTemporary({ readOnly: true })).rejects.toEqual(coded('SKIPSTONE_STORE_NOT_FOUND'))
  expect(readdirSync(parent)).toEqual([])
  await expect(open(undefined)).rejects.toEqual(coded('SKIPSTONE_INVALID_ARGUMENT'))
})
