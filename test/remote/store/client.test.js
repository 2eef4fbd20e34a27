import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { connect, RemoteLevel } from '../../../build/remote/index.js'
import { openForTest, STRESS } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { openStore, servedPort } from '../served.js'
import { all, clientOf, coded, openServed } from './support.js'

const put = (key, value) => ({ type: 'put', key, value })

test('gives what the store itself gives, for any calls', async () => {
  const { store, remote } = await openServed()
  const twin = await openForTest(temporaryDirectory())
  const key = fc.constantFrom('', 'a', 'ab', 'b', 'é', '!c!a', '\ufeff')
  const value = fc.constantFrom(49, '', { at: new Date(1), seen: new Map([[1n, new Set()]]) }, Buffer.of(1), null)
  const range = fc.record(
    { gt: key, lte: key, prefix: key, reverse: fc.boolean(), limit: fc.nat(3) },
    { requiredKeys: [] },
  )
  const call = fc.oneof(
    {
      weight: 4,
      arbitrary: fc.tuple(
        fc.constant('put'),
        key,
        value,
        fc.constantFrom({}, { expiresAt: 2 ** 50 }, { expiresAt: 1 }),
      ),
    },
    fc.tuple(fc.constantFrom('get', 'has', 'expiresAt', 'delete'), key),
    fc.tuple(fc.constant('getMany'), fc.array(key)),
    { weight: 3, arbitrary: fc.tuple(fc.constantFrom('entries', 'keys', 'values', 'count', 'clear'), range) },
  )
  const step = fc.record({
    name: fc.constantFrom(undefined, 'c', 'd'),
    calls: fc.array(call, { maxLength: 4 }),
    via: fc.nat(2),
  })
  const outcome = async (target, [method, ...parameters]) => {
    try {
      const result = await target[method]?.(...parameters)
      return result?.next ? await all(result) : result
    } catch (error) {
      return error.code
    }
  }
  const perform = (root, { name, calls, via }) => {
    const space = name ? root.collection(name, { keyEncoding: 'utf8', valueEncoding: 'msgpack' }) : root
    const run = async (target) => {
      const outcomes = []
      for (const each of calls) outcomes.push(await outcome(target, each))
      if (via === 1) target.close()
      return outcomes
    }
    return via === 0 ? run(space) : via === 1 ? run(space.snapshot()) : space.transaction(run)
  }
  const agree = async (each) => void expect(await perform(remote, each)).toEqual(await perform(twin, each))
  await fc.assert(fc.asyncProperty(step, agree), { numRuns: STRESS ? 20_000 : 400, endOnFailure: true })
  expect(await remote.collections()).toEqual(twin.collections())
  expect([...store.entries()]).toEqual([...twin.entries()])
})

test('calls take effect in call order, awaited or not, and take their arguments at the call', async () => {
  const { store, remote } = await openServed({}, { maxCallsInFlight: 2 })
  await store.collection('raw', { keyEncoding: 'ordered', valueEncoding: 'buffer' }).put([0], Buffer.of(0))
  const [raw, fresh] = [remote.collection('raw'), remote.collection('fresh')]
  const [key, bytes, note] = [[1], Buffer.of(1), new Map([['n', 1]])]
  const watcher = raw.watch()
  const writes = [raw.put(key, bytes), fresh.put('a', note)]
  const [snapshot, keys] = [remote.snapshot(), raw.keys()]
  key[0] = bytes[0] = 2
  note.clear()
  writes.push(raw.put(key, bytes), fresh.drop())
  expect(await all(snapshot.in(raw).values())).toEqual([Buffer.of(0), Buffer.of(1)])
  expect(await snapshot.in(fresh).get('a')).toEqual(new Map([['n', 1]]))
  expect(await all(keys)).toEqual([[0], [1]])
  expect((await watcher.next()).value).toEqual([put([1], Buffer.of(1)), put([2], Buffer.of(2))])
  await Promise.all(writes)
  expect(await remote.collections()).toEqual(['raw'])
})

describe('encodings', () => {
  test("are the store's, and a custom one must be given", async () => {
    const shout = { name: 'shout', format: 'utf8', encode: (text) => `${text}!`, decode: (text) => text.slice(0, -1) }
    const store = await openForTest(temporaryDirectory(), { keyEncoding: 'hex', valueEncoding: shout })
    const { port } = servedPort(store)
    await expect(connect(port)).rejects.toEqual(coded('LEVEL_ENCODING_NOT_FOUND', /"shout"/))
    await expect(connect(port, { valueEncoding: 'json' })).rejects.toEqual(coded('SKIPSTONE_ENCODING_MISMATCH'))
    const remote = await connect(port, { valueEncoding: shout })
    await remote.put('00ff', 'hey')
    expect([store.get('00ff'), await all(remote.entries())]).toEqual(['hey', [['00ff', 'hey']]])
    await expect(remote.put('xyz', 'hey')).rejects.toEqual(coded('LEVEL_INVALID_KEY'))
  })

  test("follow a collection's record, and never contradict it", async () => {
    const { store, remote } = await openServed()
    const byName = remote.collection('c')
    const watcher = byName.watch()
    expect(await byName.count()).toBe(0)
    await store.collection('c', { keyEncoding: 'ordered', valueEncoding: 'json' }).put([1], { a: 1 })
    expect((await watcher.next()).value).toEqual([put([1], { a: 1 })])
    const mismatch = coded('SKIPSTONE_ENCODING_MISMATCH', /"json", not "utf8"/)
    await expect(remote.collection('c', { valueEncoding: 'utf8' }).put([2], 'text')).rejects.toEqual(mismatch)
    const both = remote.collection('c', { keyEncoding: 'ordered', valueEncoding: 'utf8' })
    await expect(remote.transaction((tx) => tx.in(both).put([2], 'text'))).rejects.toEqual(mismatch)
    await store.put('!old!a', 1)
    await expect(remote.collection('old').get('a')).rejects.toEqual(coded('SKIPSTONE_ENCODING_MISMATCH', /Give both/))
    expect(await all(byName.entries())).toEqual([[[1], { a: 1 }]])
  })
})

test('has nothing else, and refuses collections that are not its own', async () => {
  const { store, remote } = await openServed()
  for (const name of ['checkpoint', 'flush', 'compact', 'stats', 'putSync', 'drop'])
    expect(remote[name]).toBeUndefined()
  const invalid = coded('SKIPSTONE_INVALID_ARGUMENT')
  for (const collection of [store.collection('a'), (await clientOf(store)).remote.collection('a'), remote, 'a']) {
    expect(() => remote.snapshot().in(collection)).toThrow(invalid)
    await expect(remote.batch([{ ...put('k', 1), collection }])).rejects.toEqual(invalid)
  }
  await expect(remote.clear({ prefx: 'a' })).rejects.toEqual(invalid)
  await expect(connect(servedPort(await openStore()).port)).rejects.toEqual(coded('LEVEL_NOT_SUPPORTED', /db\.store/))
})

test('RemoteLevel sees all of a served store, as SkipstoneLevel would', async () => {
  const store = await openForTest(temporaryDirectory())
  await store.collection('notes', { valueEncoding: 'json' }).put('a', { n: 1 })
  const level = new RemoteLevel(servedPort(store).port)
  await level.put('own', 'text')
  const iterator = level.keys()
  iterator.seek('!')
  expect(await iterator.all()).toEqual(['!notes!a', 'own'])
  expect(await level.sublevel('notes', { valueEncoding: 'json' }).values().all()).toEqual([{ n: 1 }])
})

describe('transactions', () => {
  const addOne = async (tx) => tx.put('count', ((await tx.get('count')) ?? 0) + 1)

  test('are serializable among clients and the store', async () => {
    const { store, remote } = await openServed()
    const adders = [store, remote, remote, (await clientOf(store)).remote]
    const add = async (adder) => {
      for (let turn = 0; turn < 50; turn++) await adder.transaction(addOne)
    }
    await Promise.all(adders.map(add))
    expect(store.get('count')).toBe(200)
  })

  test('write nothing if the function throws, and end with it', async () => {
    const { store, remote } = await openServed({}, { maxSnapshots: 1 })
    let kept
    const failing = remote.transaction(async (tx) => {
      kept = tx
      await addOne(tx)
      throw new RangeError('no')
    })
    await expect(failing).rejects.toThrow(RangeError)
    expect(() => kept.put('a', 1)).toThrow(coded('SKIPSTONE_TRANSACTION_ENDED'))
    expect(await remote.transaction((tx) => tx.count())).toBe(0)
    expect(store.count()).toBe(0)
  })

  /** Resolves once a transaction has lost twice, and so hangs with the turn. */
  function hangWithTurn(store, remote) {
    let runs = 0
    return new Promise((resolve) => {
      const outcome = remote
        .transaction(async (tx) => {
          await addOne(tx)
          if (++runs <= 2) return store.put('count', 10 * runs)
          resolve({ outcome })
          await new Promise(() => {})
        })
        .catch((error) => error.code)
    })
  }

  test('hold others back for a turn at most', async () => {
    const { store, remote } = await openServed({}, { maxTurnMs: 5 })
    await hangWithTurn(store, remote)
    await store.put('count', 99)
    const slow = remote.transaction(async (tx) => {
      await addOne(tx)
      await store.put('count', 0)
    })
    await expect(slow).rejects.toEqual(coded('SKIPSTONE_TRANSACTION_CONFLICT', /maxTurnMs/))
  })

  test.each([
    ['port', 'LEVEL_CONNECTION_LOST', 'LEVEL_CONNECTION_LOST'],
    ['server', 'LEVEL_CONNECTION_LOST', 'LEVEL_CONNECTION_LOST'],
    ['store', 'LEVEL_DATABASE_NOT_OPEN', true],
    ['remote', 'SKIPSTONE_TRANSACTION_ENDED', true],
  ])('that hang are aborted, and watchers ended, by the close of the %s', async (closed, code, ending) => {
    const served = await openServed()
    const { store, remote, server } = served
    const watching = remote.watch({ prefix: 'other' }).next()
    const ended = watching.then(
      ({ done }) => done,
      (error) => error.code,
    )
    const { outcome } = await hangWithTurn(store, remote)
    await served[closed].close()
    expect([await outcome, await ended]).toEqual([code, ending])
    if (closed === 'store') return
    await server.closed
    expect(store.get('count')).toBe(20)
  })
})
