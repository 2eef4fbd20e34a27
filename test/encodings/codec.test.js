import { readdirSync, readFileSync } from 'node:fs'
import { runInNewContext } from 'node:vm'
import { expect, onTestFinished, test } from 'vitest'
import { SkipstoneLevel } from '../../build/index.js'
import { SharedMap } from '../../build/maps/index.js'
import { temporaryDirectory } from '../support/temporary.js'
import { detached, openNew } from './support.js'

const coded = (code) => expect.objectContaining({ code: expect.stringMatching(code) })

async function openLevel(options) {
  const db = new SkipstoneLevel(temporaryDirectory(), options)
  await db.open()
  onTestFinished(() => db.close())
  return db
}

function expectOwned(found) {
  expect(found.length).toBeGreaterThan(0)
  for (const { byteOffset, byteLength, buffer } of found)
    expect([byteOffset, buffer.byteLength]).toEqual([0, byteLength])
}

test.each(['buffer', 'view', 'msgpack', 'ordered'])('bytes read as %s own their ArrayBuffer', async (encoding) => {
  const db = await openLevel({ keyEncoding: encoding, valueEncoding: encoding })
  const { store } = db
  const all = [0, 1, 12, 64, 65, 3000, 5000].map((length) => Buffer.alloc(length, length))
  await db.batch(all.map((bytes) => ({ type: 'put', key: bytes, value: bytes })))
  for (let round = 0; round < 3; round++) {
    expectOwned([...all.map((key) => store.get(key)), ...store.getMany(all), ...store.keys(), ...store.values()])
    expectOwned([...store.entries(), ...(await db.iterator().all())].flat())
    expectOwned([await db.get(all[2]), db.getSync(all[2]), ...(await db.getMany(all)), ...(await db.keys().all())])
    await store.flush()
  }
})

test.each(['buffer', 'view'])("so do a sublevel's keys, read as %s", async (keyEncoding) => {
  const inner = (await openLevel()).sublevel('outer').sublevel('inner', { keyEncoding })
  await inner.put(Buffer.from('key'), 'value')
  expectOwned([...(await inner.keys().all()), (await inner.iterator().all())[0][0]])
})

test('so do bytes within a value, and those from a map', async () => {
  const store = await openNew()
  const floats = new Float32Array([1, 2, 3])
  await store.put('a', { list: [Buffer.from('ab'), floats.subarray(1), new DataView(floats.buffer, 4, 4)] })
  expectOwned(store.get('a').list)
  for (const encoding of ['buffer', 'view']) {
    const map = new SharedMap({ keyEncoding: encoding, valueEncoding: encoding })
    map.set(Buffer.from('key'), Buffer.alloc(100))
    expectOwned([map.get(Buffer.from('key')), ...[...map.range()].flat()])
  }
})

const detachedKinds = () =>
  [Buffer.alloc(4), new Uint8Array(4), new DataView(new ArrayBuffer(4)), new ArrayBuffer(4)].map(detached)

test.each([undefined, 'utf8', 'buffer', 'binary', 'view', 'hex', 'base64', 'json', 'msgpack', 'ordered'])(
  'a detached buffer is refused by the encoding %s',
  async (encoding) => {
    const options = { keyEncoding: encoding, valueEncoding: encoding }
    const db = await openLevel(options)
    const { store } = db
    const good = 'abcd'
    for (const data of detachedKinds()) {
      await expect(store.put(good, data)).rejects.toEqual(coded('LEVEL_INVALID_VALUE'))
      await expect(store.put(data, good)).rejects.toEqual(coded('LEVEL_INVALID_KEY'))
      await expect(store.clear({ gte: data })).rejects.toEqual(coded('LEVEL_INVALID_KEY'))
      expect(() => store.get(data)).toThrow(coded('LEVEL_INVALID_KEY'))
      // As in classic-level, JSON.stringify decides.
      if (encoding === 'json') continue
      for (const level of [db, db.sublevel('sub', options)]) {
        const calls = [() => level.put(good, data), () => level.put(data, good), () => level.get(data)]
        calls.push(
          () => level.clear({ gte: data }),
          () => level.keys({ lt: data }).all(),
        )
        for (const call of calls) await expect(async () => call()).rejects.toEqual(coded(/^LEVEL_INVALID_/))
      }
    }
    expect(store.count()).toBe(0)
  },
)

test('an empty buffer is not taken for a detached one, nor one of another realm for an object', async () => {
  for (const keyEncoding of ['view', 'buffer', 'ordered']) {
    const store = await openNew({ keyEncoding, valueEncoding: 'view' })
    for (const bytes of [new Uint8Array(0), runInNewContext('Uint8Array.of(0, 1, 2)')]) {
      await store.put(bytes, bytes)
      expect([...store.get(Buffer.from(bytes))]).toEqual([...bytes])
    }
  }
})

test('the direct json encoding refuses a built-in that it would empty, and the level one does not', async () => {
  const db = await openLevel({ valueEncoding: 'json' })
  const map = new SharedMap({ valueEncoding: 'json' })
  const emptied = [
    Promise.resolve(1),
    runInNewContext('new Map([[1, 2]])'),
    new Set(),
    /a/,
    new Error('a'),
    new Blob([]),
  ]
  for (const item of emptied) {
    const message = expect.stringContaining('The field list[1] is')
    await expect(db.store.put('a', item)).rejects.toEqual(coded('LEVEL_INVALID_VALUE'))
    await expect(db.store.put('a', { list: [{}, item] })).rejects.toMatchObject({
      code: 'LEVEL_INVALID_VALUE',
      message,
    })
    expect(() => map.set('a', [item])).toThrow(coded('LEVEL_INVALID_VALUE'))
    await db.put('a', item)
    expect(await db.get('a')).toEqual({})
  }
  const kept = [{}, '{}', new (class {})(), new Date(0), new Uint8Array(0), Object(1), { toJSON: () => ({}) }]
  await db.store.put('a', kept)
  expect(db.store.get('a')).toEqual(JSON.parse(JSON.stringify(kept)))
})

test('the encodings import nothing from Node', () => {
  const folder = new URL('../../build/encodings/', import.meta.url)
  const names = readdirSync(folder, { recursive: true }).filter((each) => each.endsWith('.js'))
  const reached = new Set(names.map((name) => new URL(name, folder).href))
  for (const file of reached) {
    const imports = readFileSync(new URL(file), 'utf8').match(/(?<=from ")[^"]+/g) ?? []
    expect(
      imports.filter((path) => path.startsWith('node:')),
      file,
    ).toEqual([])
    for (const path of imports) if (path.startsWith('.')) reached.add(new URL(path, file).href)
  }
})
