import { getEventListeners } from 'node:events'
import { describe, expect, test } from 'vitest'
import { SkipstoneLevel } from '../../build/index.js'
import { ballast, Copy, del, put, RESET, take } from '../engine/watch/support.js'
import { openForTest } from '../support/stores.js'
import { temporaryDirectory } from '../support/temporary.js'

const DONE = { value: undefined, done: true }
const openNew = (options) => openForTest(temporaryDirectory(), options)
const coded = (code, text) => expect.objectContaining({ code, message: expect.stringMatching(text) })

test('gives the puts and deletes in its range, from the call on, by every way of writing', async () => {
  const path = temporaryDirectory()
  const [store, other] = [await openForTest(path), await openForTest(path)]
  const earlier = store.watch()
  await store.put('b0', 'before')
  const watcher = store.watch({ gt: 'a', lte: 'c' })
  await store.put('b1', { at: new Date(5), bytes: Buffer.from('é') })
  other.putSync('c', 2)
  await other.batch([put('a', 0), del('b0'), put('bé', 3), put('d', 0)])
  await store.transaction((tx) => tx.put('b2', tx.get('c') + 2))
  await expect(store.transaction((tx) => Promise.reject(tx.put('b3', 'undone')))).rejects.toBeUndefined()
  await store.clear({ prefix: 'b', limit: 1 })
  expect(await take(watcher, 6)).toEqual([
    put('b1', { at: new Date(5), bytes: Buffer.from('é') }),
    put('c', 2),
    del('b0'),
    put('bé', 3),
    put('b2', 4),
    del('b1'),
  ])
  expect((await take(earlier, 1))[0]).toEqual(put('b0', 'before'))
})

test("decodes with the handle's encodings, into values that each watcher owns", async () => {
  const store = await openNew({ keyEncoding: 'ordered', valueEncoding: 'buffer' })
  const watchers = [store.watch({ prefix: ['user'] }), store.watch()]
  await store.put(['user', 1], Buffer.from('one'))
  for (const watcher of watchers) {
    const changes = await take(watcher, 1)
    expect(changes).toEqual([put(['user', 1], Buffer.from('one'))])
    changes[0].value.fill(0)
  }
})

test('a clear is a reset, in its place, only for the ranges that it overlaps', async () => {
  const store = await openNew()
  const [inside, beside] = [store.watch({ gte: 'a', lt: 'c' }), store.watch({ gte: 'c' })]
  await Promise.all([store.put('a', 1), store.clear({ gte: 'b', lt: 'c' }), store.put('b', 2), store.put('c', 3)])
  expect((await inside.next()).value).toEqual([put('a', 1), RESET, put('b', 2)])
  expect((await beside.next()).value).toEqual([put('c', 3)])
})

test('on a read-only handle, a refresh that finds changes is a reset, and no other is', async () => {
  const path = temporaryDirectory()
  const store = await openForTest(path)
  await store.put('a', 1)
  const reader = await openForTest(path, { readOnly: true })
  const watcher = reader.watch()
  for (const value of [2, 3]) {
    const pending = watcher.next().then((result) => [result.value, reader.get('a')])
    await store.compact()
    await reader.refresh()
    await store.put('a', value)
    await reader.refresh()
    expect(await pending).toEqual([[RESET], value])
  }
  const last = watcher.next()
  await reader.close()
  expect(await last).toEqual(DONE)
})

describe('ends quietly', () => {
  const ENDINGS = {
    close: ({ watcher }) => watcher.close(),
    return: ({ watcher }) => watcher.return(),
    using: ({ watcher }) => watcher[Symbol.dispose](),
    'an abort': ({ controller }) => controller.abort(),
    "the store's close": ({ store }) => store.close(),
  }

  test.each(Object.keys(ENDINGS))('at %s, waiting or not, and leaves other watchers be', async (name) => {
    const path = temporaryDirectory()
    const other = await openForTest(path)
    const survivor = other.watch()
    for (const isWaiting of [true, false]) {
      const store = await openForTest(path)
      const controller = new AbortController()
      const watcher = store.watch({}, { signal: controller.signal })
      const pending = isWaiting ? [watcher.next(), watcher.next()] : []
      if (isWaiting) await new Promise(setImmediate)
      else await store.put('unread', 1)
      await ENDINGS[name]({ watcher, controller, store })
      await other.put('after', 1)
      for (const result of [...pending, watcher.next()]) expect(await result).toEqual(DONE)
      expect(getEventListeners(controller.signal, 'abort')).toEqual([])
    }
    expect(await take(survivor, 3)).toEqual([put('after', 1), put('unread', 1), put('after', 1)])
  })

  test('at a break', async () => {
    const store = await openNew()
    const watcher = store.watch()
    await store.put('a', 1)
    for await (const _ of watcher) break
    await store.put('b', 2)
    expect(await watcher.next()).toEqual(DONE)
  })

  test('at once, with a signal that has aborted', async () => {
    const store = await openNew()
    expect(await store.watch(undefined, { signal: AbortSignal.abort() }).next()).toEqual(DONE)
  })

  test('when the SkipstoneLevel that its store belongs to closes', async () => {
    const db = new SkipstoneLevel(temporaryDirectory())
    await db.open()
    const watcher = db.store.watch()
    await db.put('a', 'text')
    expect((await watcher.next()).value).toEqual([put('a', 'text')])
    const pending = watcher.next()
    await db.close()
    expect(await pending).toEqual(DONE)
  })
})

test('calls of next that overlap are answered in turn', async () => {
  const store = await openNew()
  const watcher = store.watch()
  const calls = [watcher.next(), watcher.next(), watcher.next()]
  for (const [index, call] of calls.entries()) {
    await store.put('a', index)
    expect(await call).toEqual({ value: [put('a', index)], done: false })
  }
})

test('a value that cannot be decoded is an error for that watcher alone, and ends it', async () => {
  const path = temporaryDirectory()
  const [json, text] = [
    await openForTest(path, { valueEncoding: 'json' }),
    await openForTest(path, { valueEncoding: 'utf8' }),
  ]
  const [failing, other] = [json.watch(), text.watch()]
  const [first, second] = [failing.next().catch((error) => error), failing.next()]
  await text.put('a', '{')
  expect(await first).toEqual(coded('LEVEL_DECODE_ERROR', /not valid json/))
  expect(await second).toEqual(DONE)
  expect(await take(other, 1)).toEqual([put('a', '{')])
})

test('refuses what makes no sense', async () => {
  const store = await openNew()
  for (const [parameters, text] of [
    [[{ limit: 1 }], /limit/],
    [[{ reverse: true }], /reverse/],
    [[{ prefx: 'a' }], /prefx/],
    [[{ signal: AbortSignal.abort() }], /Pass it second/],
    [['a'], /must be an object/],
    [[{}, { signal: new AbortController() }], /AbortSignal/],
    [[{}, { singal: 1 }], /singal/],
    [[{}, () => {}], /must be an object/],
  ]) {
    expect(() => store.watch(...parameters)).toThrow(coded('SKIPSTONE_INVALID_ARGUMENT', text))
  }
  await store.close()
  expect(() => store.watch()).toThrow(coded('LEVEL_DATABASE_NOT_OPEN', /closed/))
})

test("a put's change has expiresAt only if it expires", async () => {
  const store = await openNew()
  const watcher = store.watch()
  const expiresAt = Date.now() + 1e9
  await store.batch([{ ...put('a', 'soon'), expiresAt }, put('b', 'lasting')])
  expect(await take(watcher, 2)).toStrictEqual([{ ...put('a', 'soon'), expiresAt }, put('b', 'lasting')])
})

describe('with collections', () => {
  test('each sees its own keys, and the store sees neither theirs nor any record', async () => {
    const store = await openNew({ valueEncoding: 'utf8' })
    const notes = store.collection('notes')
    const byDate = store.collection('by-date', { keyEncoding: 'ordered', valueEncoding: 'utf8' })
    const watchers = [store.watch(), notes.watch(), byDate.watch({ gte: [2] }), store.watch({ prefix: '!by-date!' })]
    await store.transaction((tx) => {
      tx.in(notes).put('n', { text: 'note' })
      tx.in(byDate).put([1], 'early')
      tx.in(byDate).put([2], 'late')
      tx.put('own', 'value')
    })
    await notes.batch(ballast('', 5))
    await store.put('!unrecorded!key', 'sublevel')
    expect(await take(watchers[0], 2)).toEqual([put('own', 'value'), put('!unrecorded!key', 'sublevel')])
    expect(await take(watchers[1], 1)).toEqual([RESET])
    expect(await take(watchers[2], 1)).toEqual([put([2], 'late')])
    expect((await take(watchers[3], 2)).map((change) => change.value)).toEqual(['early', 'late'])
  })

  test("a collection's clear or drop resets only its watchers, and the store's clear only the store's", async () => {
    const store = await openNew()
    const [notes, tags] = [store.collection('notes'), store.collection('tags')]
    await Promise.all([notes.put('n', 1), tags.put('t', 1)])
    const [own, ofNotes, ofTags] = [store.watch(), notes.watch(), tags.watch()]
    for (const wipe of [() => notes.clear(), () => notes.drop()]) {
      await wipe()
      expect((await ofNotes.next()).value).toEqual([RESET])
    }
    await notes.put('n', 2)
    await store.put('own', 2)
    await store.clear()
    await tags.put('t', 2)
    expect((await own.next()).value).toEqual([put('own', 2), RESET])
    expect((await ofNotes.next()).value).toEqual([put('n', 2)])
    expect((await ofTags.next()).value).toEqual([put('t', 2)])
  })

  test("keys that a first write takes into a collection leave the store's copy", async () => {
    const store = await openNew({ valueEncoding: 'utf8' })
    await store.put('!old!a', 'migrated')
    const copy = new Copy(store, {})
    const old = store.collection('old', { keyEncoding: 'utf8', valueEncoding: 'utf8' })
    const watcher = old.watch()
    await old.put('b', 'new')
    expect([...(await copy.settle('end')).keys()]).toEqual(['end'])
    expect((await watcher.next()).value).toEqual([put('b', 'new')])
  })

  test('one that is known by name alone takes the encodings that its first write records', async () => {
    const path = temporaryDirectory()
    const [store, other] = [await openForTest(path), await openForTest(path)]
    const pending = store.collection('notes').watch().next()
    await new Promise(setImmediate)
    await other.collection('notes', { keyEncoding: 'ordered', valueEncoding: 'json' }).put([1], { text: 'note' })
    expect((await pending).value).toEqual([put([1], { text: 'note' })])
  })

  test('bounds that were encoded before the first write are encoded again', async () => {
    const store = await openForTest(temporaryDirectory())
    const watcher = store.collection('notes').watch({ gte: 'm', lt: 'n' })
    const notes = store.collection('notes', { keyEncoding: 'ordered' })
    await notes.put('more', 1)
    expect((await watcher.next()).value).toEqual([RESET])
    await notes.put('most', 2)
    expect((await watcher.next()).value).toEqual([put('most', 2)])
  })

  test('a first write outside the bounds, in the encodings that were expected, is not heard', async () => {
    const notes = (await openForTest(temporaryDirectory())).collection('notes')
    const pending = notes.watch({ gte: 'm' }).next()
    await notes.put('a', 1)
    await new Promise(setImmediate)
    await notes.put('z', 2)
    expect((await pending).value).toEqual([put('z', 2)])
  })

  test('changes whose record was dropped before they were read give a reset', async () => {
    const store = await openForTest(temporaryDirectory())
    const watcher = store.collection('notes').watch()
    const notes = store.collection('notes', { valueEncoding: 'json' })
    await notes.put('a', { text: 'note' })
    await notes.drop()
    expect((await watcher.next()).value).toEqual([RESET])
  })
})
