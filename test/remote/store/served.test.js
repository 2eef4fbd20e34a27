import { fork } from 'node:child_process'
import { EventEmitter, once } from 'node:events'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { connect, RemoteLevel, serve } from '../../../build/remote/index.js'
import { SimulatedFileSystem } from '../../support/simulated-file-system.js'
import { numbered, openForTest, puts, STRESS } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { rawClient, servedPort } from '../served.js'
import { all, clientOf, coded, openServed } from './support.js'

const exceeded = (limit) => coded('SKIPSTONE_LIMIT_EXCEEDED', new RegExp(limit))

test('readOnly refuses every write', async () => {
  const { store, remote } = await openServed({}, { readOnly: true })
  await store.collection('c').put('a', 1)
  const c = remote.collection('c')
  for (const write of [c.put('b', 2), c.delete('a'), c.clear(), c.drop(), c.transaction((tx) => tx.put('b', 2))].map(
    (each) => each.catch((error) => error),
  )) {
    expect(await write).toEqual(coded('LEVEL_READONLY'))
  }
  expect(await all(c.entries())).toEqual([['a', 1]])
})

test("RemoteLevel sees a collection's keys, and neither sees nor clears the records", async () => {
  const store = await openForTest(temporaryDirectory())
  await store.put('own', 1)
  await store.collection('c', { valueEncoding: 'json' }).put('a', 1)
  const { port1, port2 } = new MessageChannel()
  const server = serve(store, port1)
  onTestFinished(() => server.close())
  const db = new RemoteLevel(port2)
  expect(await db.keys().all()).toEqual(['!c!a', 'own'])
  await db.clear({ limit: 1 })
  expect([await db.keys({ reverse: true }).all(), store.collections()]).toEqual([['own'], ['c']])
  await db.clear()
  expect([await db.keys().all(), store.collections()]).toEqual([[], ['c']])
})

test('the limits cover watchers and transactions', async () => {
  const { store, remote } = await openServed({}, { maxIterators: 1, maxSnapshots: 1, maxMessageBytes: 2000 })
  const watcher = remote.watch()
  await expect(remote.watch().next()).rejects.toEqual(exceeded('maxIterators'))
  await expect(all(remote.keys())).rejects.toEqual(exceeded('maxIterators'))
  await store.put('large', 'x'.repeat(3000))
  expect((await watcher.next()).value).toEqual([{ type: 'reset' }])
  await expect(remote.get('large')).rejects.toEqual(exceeded('maxMessageBytes'))

  const snapshot = remote.snapshot()
  await expect(remote.transaction(() => {})).rejects.toEqual(exceeded('maxSnapshots'))
  snapshot.close()
  const fill = (tx) => [...'abc'].map((key) => tx.put(key, 'x'.repeat(900)))
  await expect(remote.transaction(fill)).rejects.toEqual(exceeded('maxMessageBytes'))
  expect(store.count()).toBe(1)
})

test('on a slow disk, no read for a client blocks', async () => {
  const fileSystem = new SimulatedFileSystem()
  const options = { testing: { fileSystem }, cacheSize: 1 << 20 }
  const READS = [
    (reads) => reads.get(numbered(700)),
    (reads) => reads.has(numbered(700)),
    (reads) => all(reads.keys()),
    (reads) => reads.count(),
  ]
  const first = await openForTest('/store', options)
  await first.batch(puts(0, 1000, String))
  await first.close()
  const counts = { read: 0, fetch: 0 }
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => 10 * (counts.read + counts.fetch))
  onTestFinished(() => clock.mockRestore())
  for (const read of READS.flatMap((each) => [each, (remote) => remote.transaction(each)])) {
    const store = await openForTest('/store', options)
    const stop = fileSystem.inject(
      ({ type, path }) => void (path.endsWith('.table') && type in counts && counts[type]++),
    )
    expect(await read((await clientOf(store)).remote)).toBeTruthy()
    stop()
    await store.close()
  }
  expect(counts.read).toBe(0)
  expect(counts.fetch).toBeGreaterThan(16)
})

test('no request reaches outside a served collection, or stops the server', async () => {
  const store = await openForTest(temporaryDirectory(), { valueEncoding: 'utf8' })
  const OUTSIDE = ['', '!notes', '!notes"', '!other!a', 'a']
  await store.collection('other', { valueEncoding: 'utf8' }).put('a', 'SECRET')
  await store.batch(OUTSIDE.map((key) => ({ type: 'put', key, value: 'SECRET' })))

  const sometimes = (usual) => fc.oneof({ weight: 30, arbitrary: usual }, fc.anything({ maxDepth: 1 }))
  const rarely = (unusual) => fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, unusual)
  const key = sometimes(fc.constantFrom(...OUTSIDE, Uint8Array.of(0xff), '\0'))
  const handle = sometimes(fc.nat(3))
  const format = fc.constantFrom('utf8', 'view')
  const collection = rarely(fc.record({ name: fc.constantFrom('other', 'notes', '', 'a!b') }))
  const methods = 'hello get has expiresAt count write clear drop snapshot iterator page release collections encodings'
  const request = fc.record({
    method: fc.constantFrom(...`${methods} watch changes transaction begin commit checkpoint`.split(' ')),
    range: fc.record({
      gt: rarely(key),
      lte: rarely(key),
      startsWith: rarely(key),
      keyFormat: format,
      reverse: fc.boolean(),
    }),
    writes: fc.array(fc.tuple(key, rarely(key), rarely(fc.record({ collection, expiresAt: rarely(handle) }))), {
      maxLength: 2,
    }),
    keys: fc.oneof(fc.array(key, { maxLength: 2 }), fc.constant(true)),
    key,
    handle,
    collection,
    snapshot: rarely(handle),
    transaction: rarely(handle),
    seek: rarely(key),
    isDirect: fc.boolean(),
    keyFormat: format,
    valueFormat: format,
  })
  const FIXED = { version: 1, name: 'other', sync: false, values: true, limit: -1, count: 5 }
  const run = async (requests) => {
    const { server, port } = servedPort(store.collection('notes'))
    const [call, replies] = [rawClient(port), []]
    const calls = requests.map((each) => call({ ...FIXED, ...each }).then((reply) => replies.push(reply)))
    expect((await call({ method: 'hello', version: 1 })).result.store.name).toBe('notes')
    await server.close()
    await Promise.all(calls)
    const text = JSON.stringify(replies, (_, value) =>
      value instanceof Uint8Array ? Buffer.from(value).toString() : value,
    )
    expect(text).not.toMatch(/SECRET|LEVEL_REMOTE_ERROR|\["notes"|"other"\]/)
    expect(store.getMany(OUTSIDE)).toEqual(OUTSIDE.map(() => 'SECRET'))
    expect([store.count(), store.collections().filter((name) => name !== 'notes')]).toEqual([4, ['other']])
  }
  await fc.assert(fc.asyncProperty(fc.array(request, { maxLength: 40, size: 'max' }), run), {
    numRuns: STRESS ? 5000 : 100,
  })
})

test("forked children write one store, over channels that stay the app's", async () => {
  const store = await openForTest(temporaryDirectory())
  const run = async (ending) => {
    const child = fork(new URL('child.js', import.meta.url), [ending], { serialization: 'advanced', execArgv: [] })
    onTestFinished(() => child.kill())
    const [ours, errors] = [[], []]
    child.on('message', (message) => typeof message === 'string' && ours.push(message))
    child.on('error', (error) => errors.push(error))
    const server = serve(store.collection('shared'), child)
    child.send('not for skipstone')
    const [[code]] = await Promise.all([once(child, 'exit'), server.closed])
    return { code, ours, errors }
  }
  expect(await Promise.all([run('close'), run('exit')])).toEqual([
    { code: 0, ours: ['still connected'], errors: [] },
    { code: 0, ours: [], errors: [] },
  ])
  expect(store.collection('shared').get('count')).toBe(40)
})

test("Electron's utility process may serve, and is left open", async () => {
  // Their documented surfaces: the parent is given bare messages, and the child events.
  const [utility, parentPort] = [new EventEmitter(), new EventEmitter()]
  const relay = (target, wrap) => (data) =>
    setImmediate((copy) => target.emit('message', wrap(copy)), structuredClone(data))
  Object.assign(utility, { postMessage: relay(parentPort, (data) => ({ data, ports: [] })), kill: expect.unreachable })
  parentPort.postMessage = relay(utility, (data) => data)

  const store = await openForTest(temporaryDirectory())
  const connecting = connect(utility)
  await once(parentPort, 'message')
  const server = serve(store, parentPort)
  const remote = await connecting
  utility.postMessage(null)
  await remote.put('a', new Date(1))
  expect(store.get('a')).toEqual(new Date(1))

  const watching = remote.watch().next()
  utility.emit('exit', 0)
  await expect(watching).rejects.toEqual(coded('LEVEL_CONNECTION_LOST', /exited/))
  await server.close()
  expect([utility, parentPort].map((each) => each.listenerCount('message'))).toEqual([0, 0])
})
