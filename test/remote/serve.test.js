// The served side, given messages that RemoteLevel would never send.
import fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { RemoteLevel, serve } from '../../build/remote/index.js'
import { coded, connect, fill, hold, numberedKey, openStore, rawClient, servedPort, watchResources } from './served.js'

const range = { keyFormat: 'utf8', reverse: false }
const VALID = {
  hello: { method: 'hello', version: 1 },
  get: { method: 'get', keys: ['a'], keyFormat: 'utf8', valueFormat: 'utf8' },
  has: { method: 'has', keys: ['a'], keyFormat: 'utf8' },
  write: { method: 'write', writes: [['a', '1']], sync: false },
  clear: { method: 'clear', range, limit: -1, sync: false },
  snapshot: { method: 'snapshot', handle: 1 },
  iterator: { method: 'iterator', handle: 2, range, keys: true, values: true, valueFormat: 'utf8' },
  page: { method: 'page', handle: 2, count: 10 },
  release: { method: 'release', handle: 1 },
}
const exceeded = (limit) => ({ code: 'SKIPSTONE_LIMIT_EXCEEDED', message: expect.stringContaining(limit) })

describe('a served sublevel', () => {
  /** The keys nearest to the sublevel on both sides, and a neighbour's. */
  const OUTSIDE = ['', '!a!key', '!notes', '!notes"', '!notes"a', '!notesx!key', 'key']

  async function storeWithNeighbours() {
    const db = await openStore()
    await db.batch(OUTSIDE.map((key) => ({ type: 'put', key, value: 'private' })))
    const expectNeighboursIntact = async () => {
      const outside = (await db.iterator().all()).filter(([key]) => !key.startsWith('!notes!'))
      expect(outside).toEqual(OUTSIDE.map((key) => [key, 'private']))
    }
    return { db, notes: db.sublevel('notes'), expectNeighboursIntact }
  }

  test.each(['utf8', 'buffer'])('ends exactly at its prefix, with %s keys', async (keyEncoding) => {
    const { notes, expectNeighboursIntact } = await storeWithNeighbours()
    const { remote } = await connect(notes, {}, { keyEncoding })
    const cleared = vi.fn()
    notes.on('clear', cleared)
    await remote.put('', 'first')
    await remote.put('\u{10ffff}', 'last')

    expect(await remote.values().all()).toEqual(['first', 'last'])
    expect(await remote.values({ reverse: true }).all()).toEqual(['last', 'first'])
    expect(await remote.values({ gt: '', gte: '', lt: '', lte: '\u{10ffff}' }).all()).toEqual(['first', 'last'])
    const iterator = remote.values()
    iterator.seek(Buffer.alloc(8, 0xff), { keyEncoding: 'buffer' })
    expect(await iterator.all()).toEqual([])
    await remote.clear()
    expect(await notes.hasMany(['', '\u{10ffff}'])).toEqual([false, false])
    expect(cleared).toHaveBeenCalledOnce()
    await expectNeighboursIntact()
  })

  test('may be nested', async () => {
    const db = await openStore()
    const outer = db.sublevel('outer')
    await outer.put('!inner"', 'private')
    const { remote } = await connect(outer.sublevel('inner'))
    await remote.put('a', '1')
    expect(await remote.iterator().all()).toEqual([['a', '1']])
    await remote.clear()
    expect(await db.keys().all()).toEqual(['!outer!!inner"'])
  })

  test('is handed no option that the client added', async () => {
    const { db, notes, expectNeighboursIntact } = await storeWithNeighbours()
    const call = rawClient(servedPort(notes).port)
    const spies = ['batch', 'getMany', 'hasMany', 'clear', 'iterator'].map((method) => vi.spyOn(db, method))
    spies.push(vi.fn())
    notes.on('clear', spies.at(-1))
    const names = ['sublevel', 'keyEncoding', 'valueEncoding', 'prefix', 'signal', 'owner', 'constructor', '__proto__']
    const stuff = (target) => {
      for (const name of names) Object.defineProperty(target, name, { value: { gte: 'smuggled' }, enumerable: true })
      return target
    }

    for (const valid of Object.values(VALID)) {
      const request = stuff({ ...valid, range: stuff({ ...range }), writes: [stuff(['key', 'mine'])] })
      expect((await call(request)).error).toBeUndefined()
    }
    for (const spy of spies) {
      expect(spy).toHaveBeenCalledOnce()
      expect(JSON.stringify(spy.mock.calls)).not.toContain('smuggled')
    }
    expect({}.gte).toBeUndefined()
    await expectNeighboursIntact()
  })

  test('answers every mangled request, shows and changes nothing outside, and leaks nothing', async () => {
    const { db, notes, expectNeighboursIntact } = await storeWithNeighbours()
    const resources = watchResources(db, notes)
    const { port, server } = servedPort(notes)
    const call = rawClient(port)
    const key = fc.oneof(fc.constantFrom(...OUTSIDE), fc.uint8Array({ maxLength: 3 }))
    const anything = fc.anything({ maxDepth: 2, withBigInt: true, withMap: true, withSparseArray: true })
    const bounds = fc.record({ gt: key, gte: key, lt: key, lte: key, reverse: fc.boolean() }, { requiredKeys: [] })
    const fields = [...new Set(Object.values(VALID).flatMap(Object.keys)), 'snapshot', 'seek']
    const change = fc.oneof(
      fc.dictionary(fc.constantFrom(...fields), fc.oneof(anything, fc.nat(2)), { maxKeys: 1 }),
      bounds.map((chosen) => ({ range: { ...range, ...chosen } })),
      key.map((chosen) => ({ seek: chosen, keys: [chosen], writes: [[chosen, 'mine']] })),
    )

    const property = fc.asyncProperty(fc.constantFrom(...Object.values(VALID)), change, async (valid, changed) => {
      const reply = await call({ ...valid, ...changed })
      expect(JSON.stringify(reply)).not.toMatch(/private|LEVEL_REMOTE_ERROR/)
    })
    await fc.assert(property, { numRuns: process.env.SKIPSTONE_STRESS ? 100_000 : 1000 })
    await server.close()
    expect(resources()).toEqual({ iterators: 0, snapshots: 0 })
    await expectNeighboursIntact()
  })
})

describe('a malformed message', () => {
  test('is refused by name, writes nothing, and leaves the connection usable', async () => {
    const db = await openStore()
    const call = rawClient(servedPort(db).port)
    const invalid = 'SKIPSTONE_INVALID_ARGUMENT'
    const good = ['a', '1']
    const cases = [
      [null, invalid, 'request'],
      [{ method: 'constructor' }, invalid, 'method'],
      [{ method: 'close' }, invalid, 'method'],
      [{ ...VALID.hello, version: 2 }, 'LEVEL_NOT_SUPPORTED', 'protocol 2'],
      [{ ...VALID.get, keyFormat: 'json' }, invalid, 'keyFormat'],
      [{ ...VALID.get, valueFormat: { name: 'utf8' } }, invalid, 'valueFormat'],
      [{ ...VALID.get, snapshot: {} }, invalid, 'snapshot'],
      [{ ...VALID.get, keys: { length: 1, 0: 'a' } }, invalid, 'keys'],
      [{ ...VALID.has, keys: Object.assign([], { [2 ** 32 - 2]: 'a' }) }, 'LEVEL_INVALID_KEY', 'undefined'],
      [{ ...VALID.write, writes: [good, { type: 'put', key: 'b', value: '2' }] }, invalid, 'write'],
      [{ ...VALID.write, writes: [good, [7, '2']] }, 'LEVEL_INVALID_KEY', '7'],
      [{ ...VALID.write, writes: [good, ['b', null]] }, 'LEVEL_INVALID_VALUE', 'null'],
      [{ ...VALID.write, sync: 'yes' }, invalid, 'sync'],
      [{ ...VALID.clear, limit: Number.NaN }, invalid, 'limit'],
      [{ ...VALID.clear, range: { ...range, gt: null } }, 'LEVEL_INVALID_KEY', 'null'],
      [{ ...VALID.page, count: 1e9 }, invalid, 'count'],
    ]
    for (const [request, code, named] of cases) {
      expect((await call(request)).error).toMatchObject({ code, message: expect.stringContaining(named) })
    }
    expect((await call(VALID.has)).result).toEqual([false])
  })

  test.each([null, 'text', { request: VALID.write }])('with no id to answer ends the connection: %j', async (bad) => {
    const { remote, port, server } = await connect(await openStore())
    port.postMessage(bad)
    await server.closed
    await expect(remote.get('a')).rejects.toMatchObject(coded('LEVEL_CONNECTION_LOST'))
  })

  test("cannot reach another client's handles, or reuse one of its own", async () => {
    const db = await openStore()
    const [owner, stranger] = [rawClient(servedPort(db).port), rawClient(servedPort(db).port)]
    await Promise.all([owner(VALID.snapshot), owner(VALID.iterator)])
    await stranger(VALID.release)

    expect((await stranger(VALID.page)).error.code).toBe('LEVEL_ITERATOR_NOT_OPEN')
    expect((await stranger({ ...VALID.get, snapshot: 1 })).error.code).toBe('LEVEL_SNAPSHOT_NOT_OPEN')
    expect((await owner(VALID.iterator)).error.code).toBe('SKIPSTONE_INVALID_ARGUMENT')
    expect((await owner(VALID.page)).result).toEqual({ entries: [], ended: true })
  })
})

test('a snapshot released in the middle of a read stays open until the read ends', async () => {
  const db = await openStore()
  const resources = watchResources(db)
  const call = rawClient(servedPort(db).port)
  const { release } = hold(db, '_hasMany')
  const calls = [call(VALID.snapshot), call({ ...VALID.has, snapshot: 1 }), call(VALID.release)]
  await call(VALID.get)
  expect(resources().snapshots).toBe(1)
  release()
  expect((await Promise.all(calls))[1].result).toEqual([false])
  expect(resources().snapshots).toBe(0)
})

test('readOnly refuses every kind of write', async () => {
  const db = await openStore()
  await db.put('a', '1')
  const { remote } = await connect(db, { readOnly: true })
  const writes = [remote.put('a', '2'), remote.del('a'), remote.clear(), remote.batch().del('a').write()]
  const outcomes = await Promise.allSettled(writes)
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual(Array(4).fill('LEVEL_READONLY'))
  expect(await remote.iterator({ snapshot: remote.snapshot() }).all()).toEqual([['a', '1']])
})

test("the served database's hooks see a client's writes, and can refuse them", async () => {
  const notes = (await openStore()).sublevel('notes')
  notes.hooks.prewrite.add(({ key }) => {
    if (key === 'reserved') throw new Error('That key is reserved')
  })
  const { remote } = await connect(notes)
  await remote.put('free', '1')
  await expect(remote.put('reserved', '1')).rejects.toMatchObject({
    code: 'LEVEL_HOOK_ERROR',
    cause: { message: 'That key is reserved' },
  })
})

describe('limits', () => {
  test('on iterators and snapshots hold until one is closed', async () => {
    const db = await openStore()
    const resources = watchResources(db)
    const { remote } = await connect(db, { maxIterators: 2, maxSnapshots: 1 })
    const [snapshot, refused] = [remote.snapshot(), remote.snapshot()]
    await expect(remote.get('a', { snapshot: refused })).rejects.toMatchObject(exceeded('maxSnapshots'))
    await expect(remote.keys({ snapshot: refused }).all()).rejects.toMatchObject(exceeded('maxSnapshots'))
    const [iterator] = [remote.keys(), remote.keys()]
    await expect(remote.keys().all()).rejects.toMatchObject(exceeded('maxIterators'))
    expect(resources()).toEqual({ iterators: 2, snapshots: 1 })

    await Promise.all([iterator.close(), snapshot.close()])
    expect(await remote.keys({ snapshot: remote.snapshot() }).all()).toEqual([])
    await remote.close()
    expect(resources()).toEqual({ iterators: 0, snapshots: 0 })
  })

  test('on calls in flight hold against a client that ignores them', async () => {
    const db = await openStore()
    const call = rawClient(servedPort(db, { maxCallsInFlight: 3 }).port)
    const { started, release } = hold(db, 'batch')
    const allowed = [call(VALID.write), call(VALID.write), call(VALID.write)]
    expect((await call(VALID.write)).error).toMatchObject(exceeded('maxCallsInFlight'))
    expect(started).toHaveLength(3)
    release()
    await Promise.all(allowed)
    expect((await call(VALID.write)).error).toBeUndefined()
  })

  test('on a call count each use of a repeated array, and each empty key', async () => {
    const db = await openStore()
    const call = rawClient(servedPort(db, { maxMessageBytes: 1000 }).port)
    const writes = Array(3).fill(['a', new Uint8Array(400)])
    expect((await call({ ...VALID.write, writes })).error).toMatchObject(exceeded('maxMessageBytes'))
    expect((await call({ ...VALID.has, keys: Array(100).fill('') })).error).toMatchObject(exceeded('maxMessageBytes'))

    const { remote } = await connect(db, { maxMessageBytes: 1000 })
    await expect(remote.put('a', 'x'.repeat(1000))).rejects.toMatchObject(exceeded('maxMessageBytes'))
    expect(await db.keys().all()).toEqual([])
  })

  test('on an answer stop a getMany before it has read everything', async () => {
    const db = await openStore()
    await db.put('a', 'x'.repeat(50_000))
    const { remote } = await connect(db, { maxMessageBytes: 100_000 })
    const getMany = vi.spyOn(db, 'getMany')
    await expect(remote.getMany(Array(5000).fill('a'))).rejects.toMatchObject(exceeded('maxMessageBytes'))
    expect(getMany.mock.calls.flatMap(([keys]) => keys)).toHaveLength(32)
  })

  test('do not stop a long getMany from reading one state', async () => {
    const db = await openStore()
    await fill(db, 100, 'old')
    const { remote } = await connect(db)
    const resources = watchResources(db)
    const { started, release } = hold(db, 'getMany')
    const reading = remote.getMany(Array.from({ length: 100 }, (_, number) => numberedKey(number)))
    await expect.poll(() => started.length, { timeout: 30_000 }).toBe(1)
    await fill(db, 100, 'new')
    release()
    expect(await reading).toEqual(Array(100).fill('old'))
    expect(resources().snapshots).toBe(0)
  })

  test('keep pages small, and fail an iterator exactly at an entry that is too large', async () => {
    const db = await openStore()
    await fill(db, 10, 'x'.repeat(100_000))
    await db.put(numberedKey(5), 'x'.repeat(300_000))
    const { remote } = await connect(db, { maxMessageBytes: 200_000 })

    const iterator = remote.iterator()
    expect(await iterator.nextv(1000)).toHaveLength(3)
    expect(await iterator.nextv(1000)).toHaveLength(2)
    await expect(iterator.next()).rejects.toMatchObject(exceeded('maxMessageBytes'))
    await expect(iterator.next()).rejects.toMatchObject(exceeded('maxMessageBytes'))
    iterator.seek(numberedKey(6))
    expect(await iterator.all()).toHaveLength(4)
    expect(await remote.keys().all()).toHaveLength(10)
  })
})

test('a wrong argument is named', async () => {
  const db = await openStore()
  const { port1 } = new MessageChannel()
  const cases = [
    [() => serve({}, port1), 'db'],
    [() => serve(db, undefined), 'port'],
    [() => serve(db, port1, { readonly: true }), '"readonly"'],
    [() => serve(db, port1, { readOnly: 'yes' }), 'readOnly'],
    [() => serve(db, port1, { maxIterators: 0 }), 'maxIterators'],
    [() => new RemoteLevel('./data'), 'port'],
    [() => new RemoteLevel(port1, { openTimeoutMs: -1 }), 'openTimeoutMs'],
  ]
  for (const [attempt, named] of cases) {
    const expected = { code: 'SKIPSTONE_INVALID_ARGUMENT', message: expect.stringContaining(named) }
    expect(attempt).toThrow(expect.objectContaining(expected))
  }
})
