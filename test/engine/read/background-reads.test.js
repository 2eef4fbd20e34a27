import { expect, onTestFinished, test, vi } from 'vitest'
import { open, SkipstoneLevel } from '../../../build/index.js'
import { seededRandom } from '../../support/random.js'
import { SimulatedFileSystem } from '../../support/simulated-file-system.js'

const COUNT = 3000
const keyOf = (index) => `key${String(index).padStart(5, '0')}`
const KEYS = Array.from({ length: COUNT }, (_, index) => keyOf(index))

/** A level database of several runs of tables, on a disk whose reads take `disk.readMs` by a clock of our own. */
async function coldDatabase(options) {
  const fileSystem = new SimulatedFileSystem()
  const settings = { maxFileSize: 16_384, cacheSize: 0, testing: { fileSystem, manualMaintenance: true }, ...options }
  const random = seededRandom(1)
  const model = new Map()
  const store = await open('/store', { ...settings, valueEncoding: 'utf8' })
  for (const share of [1, 0.2, 0.1]) {
    const keys = KEYS.filter(() => random.chance(share))
    for (const key of keys) model.set(key, random.bytes(40).toString('hex'))
    await store.batch(keys.map((key) => ({ type: 'put', key, value: model.get(key) })))
    await (share === 1 ? store.compact() : store.flush())
  }
  await store.close()

  const disk = { readMs: 10, read: 0, fetch: 0, nowMs: 0, fault: undefined, fileSystem }
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => disk.nowMs)
  onTestFinished(() => clock.mockRestore())
  fileSystem.inject(({ type, path }) => {
    if (!path.endsWith('.table') || (type !== 'read' && type !== 'fetch')) return undefined
    disk[type]++
    disk.nowMs += disk.readMs
    return disk.fault
  })
  const db = new SkipstoneLevel('/store', settings)
  await db.open()
  onTestFinished(() => db.close())
  return { db, disk, model, random }
}

const READS = {
  get: async (db) => [[await db.get(KEYS[7]), await db.has(KEYS[900])], (model) => [model.get(KEYS[7]), true]],
  getMany: async (db) => [await db.getMany([...KEYS, 'none']), (model) => [...model.values(), undefined]],
  hasMany: async (db) => [await db.hasMany([KEYS[2000], 'key00100x']), () => [true, false]],
  getManyAsync: async (db) => [await db.store.getManyAsync(KEYS), (model) => [...model.values()]],
  forward: async (db) => [await db.iterator({ limit: 600 }).all(), (model) => [...model].slice(0, 600)],
  backward: async (db) => {
    const values = []
    for await (const value of db.values({ reverse: true, gte: KEYS[2500] })) values.push(value)
    return [values.reverse(), (model) => [...model.values()].slice(2500)]
  },
}

test.each(Object.keys(READS))('%s does not block on a slow disk', async (name) => {
  const { db, disk, model } = await coldDatabase()
  const [found, expected] = await READS[name](db)
  expect(found).toEqual(expected(model))
  expect(disk.read).toBe(0)
  expect(disk.fetch).toBeGreaterThan(0)
  expect(disk.fetch).toBeLessThan(120)
})

test('calls that are made together share their fetches', async () => {
  const { db, disk, model } = await coldDatabase()
  const keys = KEYS.filter((_, index) => index % 5 === 0)
  expect(await Promise.all(keys.map((key) => db.get(key)))).toEqual(keys.map((key) => model.get(key)))
  expect([disk.read, disk.fetch < keys.length / 4]).toEqual([0, true])
})

test('reads leave the thread pool when the disk is quick, and go back when it is slow', async () => {
  const { db, disk, model, random } = await coldDatabase()
  const countsFor = async (readMs) => {
    Object.assign(disk, { readMs, read: 0, fetch: 0 })
    for (let step = 0; step < 60; step++) {
      const key = random.pick(KEYS)
      expect(await db.get(key)).toBe(model.get(key))
    }
    return disk
  }
  expect((await countsFor(0.001)).fetch).toBe(1)
  expect((await countsFor(10)).read).toBe(1)
  expect((await countsFor(0.001)).fetch).toBeLessThan(10)
})

test('a result is from the instant of the call, whatever becomes of the store, its files or the key', async () => {
  const { db, disk, model } = await coldDatabase({ maxOpenFiles: 2 })
  const key = Buffer.from(KEYS[5])
  const iterator = db.iterator({ limit: 500 })
  const reading = Promise.all([db.get(key, { keyEncoding: 'buffer' }), db.store.getManyAsync(KEYS), iterator.all()])
  key.fill(0)
  for (const each of KEYS) db.store.deleteSync(each)
  await db.store.compact()
  expect(await reading).toEqual([model.get(KEYS[5]), [...model.values()], [...model].slice(0, 500)])
  await db.close()
  expect(disk.fileSystem.openPaths).toEqual([])
})

test('a close waits for reads, and a failing disk is reported', async () => {
  const { db, disk, model } = await coldDatabase()
  disk.fault = 'EIO'
  await expect(db.getMany(KEYS.slice(0, 9))).rejects.toMatchObject({ code: 'LEVEL_IO_ERROR' })
  await expect(db.keys().next()).rejects.toMatchObject({ code: 'LEVEL_IO_ERROR' })
  disk.fault = 'short'
  const [values] = await Promise.all([db.getMany(KEYS), db.close()])
  expect(values).toEqual([...model.values()])
  expect(disk.fileSystem.openPaths).toEqual([])
})
