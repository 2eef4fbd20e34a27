import { setImmediate as nextTurn } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { nodeFileSystem } from '../../../build/base/files/node-file-system.js'
import { SkipstoneLevel } from '../../../build/index.js'
import { Model } from '../../support/model.js'
import { seededRandom } from '../../support/random.js'
import { addOne } from '../../support/store-threads.js'
import { MANUAL, numbered, openForTest, puts, STRESS } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

const openNew = (options) => openForTest(temporaryDirectory(), { ...MANUAL, ...options })
const withCode = (code) => expect.objectContaining({ code })

test('commits what it wrote, gives what it returned, and sees writes that nobody awaited', async () => {
  const store = await openNew()
  store.put('a', 1)
  store.put('b', 2)
  const result = await store.transaction(
    async (transaction) => {
      transaction.put('c', transaction.get('a') + transaction.get('b'))
      transaction.delete('a')
      expect(store.getMany(['a', 'c'])).toEqual([1, undefined])
      return [...transaction.entries()]
    },
    { sync: true },
  )
  expect(result).toEqual(Object.entries({ b: 2, c: 3 }))
  expect([...store.entries()]).toEqual(result)
})

test.each([
  ['throw', raise],
  ['rejection', (error) => Promise.reject(error)],
])('a %s leaves no trace', async (_, fail) => {
  const store = await openNew()
  const error = new Error('changed my mind')
  const failing = store.transaction((transaction) => {
    transaction.put('a', 1)
    return fail(error)
  })
  await expect(failing).rejects.toBe(error)
  expect([store.count(), store.stats().writeAmplification]).toEqual([0, 0])
})

function raise(error) {
  throw error
}

test('is of no use afterwards, and holds nothing back from compaction', async () => {
  const store = await openNew()
  await store.batch(puts(0, 50, String))
  const [transaction, iterator] = await store.transaction((each) => [each, each.keys()])
  const calls = { get: ['a'], has: ['a'], getMany: [[]], keys: [], count: [], put: ['a', 1], delete: ['a'] }
  for (const [call, input] of Object.entries(calls)) {
    expect(() => transaction[call](...input), call).toThrow(withCode('SKIPSTONE_TRANSACTION_ENDED'))
  }
  await store.clear()
  await store.compact()
  expect(store.stats().bytes.tables).toBe(0)
  expect(() => iterator.next()).toThrow(withCode('SKIPSTONE_TRANSACTION_ENDED'))
})

test('refuses bad input at once, and goes on without it', async () => {
  const directory = temporaryDirectory()
  const store = await openForTest(directory, MANUAL)
  await expect(store.transaction('a')).rejects.toEqual(withCode('SKIPSTONE_INVALID_ARGUMENT'))
  await expect(store.transaction(addOne, { snyc: true })).rejects.toEqual(withCode('SKIPSTONE_INVALID_ARGUMENT'))
  await store.transaction((transaction) => {
    expect(() => transaction.put('a', undefined)).toThrow(withCode('LEVEL_INVALID_VALUE'))
    expect(() => transaction.put('a'.repeat(2 ** 20 + 1), 1)).toThrow(withCode('LEVEL_INVALID_KEY'))
    transaction.put('b', transaction.count())
  })
  expect([...store.entries()]).toEqual([['b', 0]])
  const reader = await openForTest(directory, { readOnly: true })
  await expect(reader.transaction(addOne)).rejects.toEqual(withCode('LEVEL_READONLY'))
})

test('copies what it is given and what it gives', async () => {
  const store = await openNew({ keyEncoding: 'buffer', valueEncoding: 'buffer' })
  await store.transaction((transaction) => {
    const [key, value] = [Buffer.from('k'), Buffer.from('v')]
    transaction.put(key, value)
    for (const bytes of [transaction.get(key), key, value, ...transaction.entries().next().value]) bytes.fill(0)
    expect([...transaction.entries()].flat().map(String)).toEqual(['k', 'v'])
  })
  expect([...store.entries()].flat().map(String)).toEqual(['k', 'v'])
})

test('a close waits for it, also through SkipstoneLevel', async () => {
  const directory = temporaryDirectory()
  const db = new SkipstoneLevel(directory, { valueEncoding: 'msgpack' })
  await db.open()
  const { store } = db
  const slow = store.transaction(async (transaction) => {
    await new Promise((resolve) => setTimeout(resolve, 20))
    addOne(transaction)
  })
  await db.close()
  await expect(store.transaction(addOne)).rejects.toEqual(withCode('LEVEL_DATABASE_NOT_OPEN'))
  expect((await openForTest(directory, { multithreading: false })).get('hot')).toBe(1)
  await slow
})

test('one too large for a memtable is checked all the same', async () => {
  const store = await openNew()
  let runs = 0
  await store.transaction((transaction) => {
    addOne(transaction)
    transaction.put('large', Buffer.alloc(5 << 20))
    if (++runs <= 2) store.putSync('hot', 10 * runs)
  })
  expect([runs, store.get('hot'), store.get('large').length]).toEqual([3, 21, 5 << 20])
})

// The store holds b, d, f and h.
const first = (iterator) => iterator.next()
const CASES = [
  ['get, then a put', (tx) => tx.get('d'), (store) => store.put('d', 1), true],
  ['get, then a delete', (tx) => tx.get('d'), (store) => store.delete('d'), true],
  ['get, then a clear', (tx) => tx.get('d'), (store) => store.clear({ gt: 'c' }), true],
  ['has of nothing, then a put', (tx) => tx.has('c'), (store) => store.put('c', 1), true],
  ['get, then a put beside it', (tx) => tx.getMany(['b', 'd']), (store) => store.put('c', 1), false],
  ['get, then a clear beside it', (tx) => tx.get('d'), (store) => store.clear({ gt: 'd' }), false],
  ['get of its own write', (tx) => [tx.put('d', 2), tx.get('d')], (store) => store.put('d', 1), false],
  ['count, then a phantom', (tx) => tx.count({ lt: 'g' }), (store) => store.put('c', 1), true],
  ['count, then a delete', (tx) => tx.count({ lt: 'g' }), (store) => store.delete('f'), true],
  ['count, then a clear', (tx) => tx.count({ lt: 'g' }), (store) => store.clear({ gt: 'c', lt: 'e' }), true],
  ['count, then a clear past it', (tx) => tx.count({ lt: 'g' }), (store) => store.clear({ gte: 'g' }), false],
  ['count, then a put at its bound', (tx) => tx.count({ lt: 'g' }), (store) => store.put('g', 1), false],
  ['an empty range, then a phantom', (tx) => first(tx.keys({ prefix: 'c' })), (store) => store.put('cc', 1), true],
  ['the first key, then one before', (tx) => first(tx.keys()), (store) => store.put('a', 1), true],
  ['the first key, then itself', (tx) => first(tx.values()), (store) => store.put('b', 1), true],
  ['the first key, then one after', (tx) => first(tx.keys()), (store) => store.put('b\0', 1), false],
  ['the last key, then one after', (tx) => first(tx.keys({ reverse: true })), (store) => store.put('i', 1), true],
  ['the last key, then itself', (tx) => first(tx.keys({ reverse: true })), (store) => store.delete('h'), true],
  ['the last key, then one before', (tx) => first(tx.keys({ reverse: true })), (store) => store.put('g', 1), false],
  ['a limit, then a put past it', (tx) => tx.count({ limit: 2 }), (store) => store.put('e', 1), false],
  ['an unread iterator', (tx) => tx.entries(), (store) => store.put('a', 1), false],
]

describe.each([
  ['in the memtable', () => {}],
  ['after many other writes', (store) => store.batch(Array(4200).fill({ type: 'del', key: 'g~' }))],
  ['after a flush', (store) => store.flush()],
  ['after a compaction', (store) => store.compact()],
])('%s', (name, afterwards) => {
  test('it runs again exactly when what it read has changed', async () => {
    const store = await openNew({ writeBufferSize: 8 << 20 })
    for (const [title, read, write, conflicts] of CASES) {
      await store.clear()
      await store.batch([...'bdfh'].map((key) => ({ type: 'put', key, value: 0 })))
      let runs = 0
      await store.transaction(async (transaction) => {
        read(transaction)
        transaction.put('~', 0)
        if (++runs > 1) return
        await write(store)
        await afterwards(store)
      })
      expect(runs, `${title}, ${name}`).toBe(conflicts ? 2 : 1)
    }
  })
})

const KEY_BYTES = [0, 1, 0x61, 0xff]
const randomKey = (random) => Buffer.from(Array.from({ length: random.below(4) }, () => random.pick(KEY_BYTES)))

function randomRange(random) {
  const range = { reverse: random.chance(0.5), limit: random.pick([undefined, undefined, 0, 1, 3]) }
  for (const bound of ['gt', 'gte', 'lt', 'lte', 'prefix']) if (random.chance(0.2)) range[bound] = randomKey(random)
  return range
}

function randomStep(random) {
  const call = random.pick(['put', 'put', 'put', 'delete', 'get', 'has', 'entries', 'keys', 'values', 'count', 'wait'])
  if (call === 'put') return [call, randomKey(random), random.bytes(random.below(60))]
  return [call, ['delete', 'get', 'has'].includes(call) ? randomKey(random) : randomRange(random)]
}

function stepOnModel(model, [call, input, value]) {
  if (call === 'put' || call === 'delete') return model.apply([{ type: call, key: input, value }])
  if (call === 'get' || call === 'has') return call === 'get' ? model.get(input) : model.get(input) !== undefined
  if (call === 'wait') return undefined
  const entries = model.entries(input)
  if (call === 'count') return entries.length
  return call === 'entries' ? entries : entries.map((entry) => entry[call === 'keys' ? 0 : 1])
}

/** The operations of each commit, in the order of the log. */
function recordingCommits(commits) {
  const open = (path, mode) => {
    const file = nodeFileSystem.open(path, mode)
    if (!path.endsWith('.wal') || mode !== 'write') return file
    const write = file.write.bind(file)
    file.write = (source, start, length, position) => {
      commits.push(Buffer.from(source.subarray(start, start + length)).toString('latin1'))
      return write(source, start, length, position)
    }
    return file
  }
  return { ...nodeFileSystem, open }
}

test.each(Array.from({ length: STRESS ? 200 : 2 }, (_, seed) => seed))(
  'matches a serial model, seed %i',
  async (seed) => {
    const random = seededRandom(seed)
    const commits = []
    const testing = { manualMaintenance: true, fileSystem: recordingCommits(commits) }
    const store = await openNew({ keyEncoding: 'buffer', valueEncoding: 'buffer', writeBufferSize: 4096, testing })
    // Every change holds its own name, as a key that it deletes or as a bound, so the log gives the serial order.
    const changes = new Map()
    let [names, runs, transactions] = [0, 0, 0]
    const newName = () => Buffer.from(`a<${numbered(names++)}>`)

    const transact = () => {
      const name = newName()
      const steps = Array.from({ length: 8 }, () => randomStep(random))
      transactions++
      return store.transaction(async (transaction) => {
        const results = []
        runs++
        for (const [call, ...input] of steps) {
          const result = call === 'wait' ? await nextTurn() : transaction[call](...input)
          results.push(typeof result?.next === 'function' ? [...result] : result)
        }
        transaction.delete(name)
        changes.set(String(name), (model) => expect(results).toEqual(steps.map((step) => stepOnModel(model, step))))
      })
    }
    const write = () => {
      const name = newName()
      const operations = [{ type: random.pick(['put', 'del']), key: randomKey(random), value: random.bytes(9) }]
      changes.set(String(name), (model) => model.apply(operations))
      return store.batch([...operations, { type: 'del', key: name }])
    }
    const clear = () => {
      const name = newName()
      const range = random.pick([{ lt: name }, { gte: name }])
      changes.set(String(name), (model) => model.clear(range))
      return store.clear(range)
    }
    const upkeep = () => (random.chance(0.7) ? store.flush() : store.compact())
    const actions = [...Array(12).fill(transact), ...Array(4).fill(write), clear, upkeep]
    const client = async () => {
      for (let left = 60; left > 0; left--) await random.pick(actions)()
    }
    await Promise.all([client(), client(), client(), client()])

    const model = new Model()
    const order = commits.join().match(/a<\d{8}>/g)
    for (const name of order) changes.get(name)(model)
    expect(order.length).toBe(names)
    expect([...store.entries()]).toEqual(model.entries())
    expect(runs).toBeGreaterThan(transactions)
  },
)
