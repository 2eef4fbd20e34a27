import assert from 'node:assert/strict'
import { once } from 'node:events'
import { describe, expect, onTestFinished, test } from 'vitest'
import { openEngine } from '../../../build/engine/open.js'
import { resolveOptions } from '../../../build/engine/options.js'
import { Header } from '../../../build/engine/watch/layout.js'
import { openForTest, SMALL, STRESS } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { startThread } from '../../support/threads.js'
import { ballast, Copy, put, RESET, TEXT, take, times } from './support.js'

const newFlag = () => new Int32Array(new SharedArrayBuffer(4))

async function openShared(options = SMALL) {
  const path = temporaryDirectory()
  const store = await openForTest(path, { ...TEXT, ...options })
  const start = (name, input) => {
    const thread = startThread(new URL('./tasks.js', import.meta.url), name, { path, ...input })
    onTestFinished(() => thread.worker.terminate())
    return thread
  }
  /** Resolves once the thread has sent word. */
  const startAndHear = async (name, input) => {
    const thread = start(name, input)
    await Promise.race([once(thread.worker, 'message'), thread.result])
    return thread
  }
  return { path, store, start, startAndHear }
}

/** Whether a commit has more to do than its one load. */
async function isWatched(path) {
  const engine = await openEngine(path, resolveOptions({}))
  const tableLength = new Int32Array(engine.peer.memory.watch)[Header.TableLength]
  await engine.close()
  return tableLength !== 0
}

/** Checks that the commits of `scribble` come whole, in order, none missing, and none before a read can see it. */
function turnChecker(store, isFromTheStart) {
  const turns = new Map()
  return (changes) => {
    const marks = changes.filter((change) => /^turn\/\d\/(first|last)$/.test(change.key))
    for (let at = 0; at < marks.length; at += 2) {
      const { key, value } = marks[at]
      assert.deepEqual(marks[at + 1], put(key.replace('first', 'last'), value))
      if (isFromTheStart || turns.has(key)) assert.equal(Number(value), (turns.get(key) ?? 0) + 1)
      assert.ok(Number(store.get(key)) >= Number(value))
      turns.set(key, Number(value))
    }
  }
}

test.each(times(STRESS ? 30 : 1, (index) => index + 1))(
  'copies end up equal to their ranges, beside writers that flush, clear and ingest (seed %i)',
  async (seed) => {
    const { store, start } = await openShared()
    const copies = [
      [new Copy(store, { prefix: 'turn/' }, turnChecker(store, true)), 'turn/end'],
      [new Copy(store, { gte: 'data/2', lt: 'data/4' }), 'data/3end'],
      [new Copy(store, {}), 'end'],
    ]
    // Others begin in the midst of the writes.
    const starter = new Copy(store, { prefix: 'turn/0/last' }, () => {
      if (copies.length > 30 || Number(store.get('turn/0/last')) < 10 * copies.length) return
      copies.push([new Copy(store, { prefix: 'turn/' }, turnChecker(store, false)), `turn/end${copies.length}`])
    })
    await Promise.all(times(3, (writer) => start('scribble', { writer, seed: 3 * seed + writer, turns: 300 }).result))
    await starter.settle('turn/0/last!')
    for (const [copy, lastKey] of copies) await copy.settle(lastKey)

    expect(copies[0][0].entries.get('turn/2/last')).toBe('300')
    expect(copies.map(([copy]) => copy.resets > 0)).toEqual(copies.map((_, index) => index === 1 || index === 2))
    expect(store.stats().flushes).toBeGreaterThan(10)
  },
)

test('a watcher on a worker is woken by the main thread, and keeps its worker alive', async () => {
  const { store, startAndHear } = await openShared()
  const { result } = await startAndHear('listen', { range: { prefix: 'a' }, count: 2 })
  await store.put('a1', 'one')
  await store.put('b', 'other')
  await store.put('a2', 'two')
  expect(await result).toEqual([put('a1', 'one'), put('a2', 'two')])
})

test('a blocked thread misses nothing for writes to other ranges, even those that overrun its other watchers', async () => {
  const { store, start } = await openShared({})
  const [narrow, wide] = [store.watch({ prefix: 'a' }), store.watch()]
  const batches = times(12, (turn) => [put(`a${turn}`, 'small'), ['b', 3]])
  const done = newFlag()
  const { result } = start('commit', { batches, done })
  Atomics.wait(done, 0, 0, 60_000)
  expect(await take(narrow, 12)).toEqual(batches.map(([first]) => first))
  expect(await take(wide, 1)).toEqual([RESET])
  await result
})

test('a thread that has stopped with the pool full of its mail makes room for one that reads', async () => {
  const { store, startAndHear } = await openShared({})
  const prefixes = times(9, (index) => `stuck${index}/`)
  await startAndHear('watchAndBlock', { ranges: prefixes.map((prefix) => ({ prefix })) })
  const watcher = store.watch({ prefix: 'read/' })
  for (const prefix of prefixes) {
    await store.batch(ballast(prefix, 3.9))
    await store.batch(ballast('read/', 1))
    expect(await take(watcher, 16)).toHaveLength(16)
  }
})

test('commits stop paying for watchers that have closed, fallen behind, or died with their thread', async () => {
  const { path, store, startAndHear } = await openShared()
  const watchers = times(3, (index) => store.watch({ prefix: 'x'.repeat(50 * index) }))
  for (const index of [1, 2, 0]) {
    expect(await isWatched(path)).toBe(true)
    watchers[index].close()
  }
  expect(await isWatched(path)).toBe(false)

  store.watch()
  await store.batch(ballast('b', 5))
  expect(await isWatched(path)).toBe(false)

  const { worker } = await startAndHear('watchAndBlock', { ranges: [{ prefix: 'a' }] })
  expect(await isWatched(path)).toBe(true)
  await worker.terminate()
  for (let turn = 0; turn < 100; turn++) store.putSync('elsewhere', '')
  expect(await isWatched(path)).toBe(false)
})

test("a thread that takes a dead watcher's slot gets none of its mail", async () => {
  const { store, startAndHear } = await openShared({ maintenance: 'inline' })
  const { worker } = await startAndHear('watchAndBlock', { ranges: [{}] })
  await store.put('a', 'for the dead')
  await worker.terminate()
  // The first to join frees the slot, and the second takes it.
  const listeners = [await startAndHear('listen', { count: 1 }), await startAndHear('listen', { count: 1 })]
  await store.put('a', 'for the living')
  for (const { result } of listeners) expect(await result).toEqual([put('a', 'for the living')])
})

describe('a commit is delivered once it can be read, and not before', () => {
  const small = [put('a1', 'one'), put('a2', 'two')]
  const huge = [small[0], ['other/', 5], small[1]]

  test('by a watcher that begins while it is being inserted', async () => {
    const { store, startAndHear } = await openShared()
    const resume = newFlag()
    const paused = { batch: small, pauseAt: 'commit:before-publish', resume, pauseMs: 100 }
    const { result } = await startAndHear('commitSlowly', paused)
    const watcher = store.watch()
    expect(store.get('a2')).toBe('two')
    await store.put('a3', 'three')
    expect(await take(watcher, 1)).toEqual([put('a3', 'three')])
    await result
  })

  test.each(['ingest:writers-blocked', 'ingest:installed'])('to watchers from before and after %s', async (pauseAt) => {
    const { store, startAndHear } = await openShared()
    const early = store.watch({ prefix: 'a' })
    const resume = newFlag()
    const { result } = await startAndHear('commitSlowly', { batch: huge, pauseAt, resume })
    const late = store.watch({ prefix: 'a' })
    const pending = early.next().then((first) => ({ ...first, read: store.get('a2') }))
    await new Promise(setImmediate)
    expect(store.get('a1')).toBeUndefined()
    Atomics.store(resume, 0, 1)
    Atomics.notify(resume, 0)
    expect(await pending).toEqual({ value: small, done: false, read: 'two' })
    expect(await take(late, 2)).toEqual(small)
    await result
  })

  test.each([
    ['watch:posted', small, false],
    ['commit:logged', small, true],
    ['memtable:applied-one', small, true],
    ['ingest:writers-blocked', huge, false],
    ['ingest:installed', huge, true],
  ])('if at all, when its thread dies at %s', async (dieAt, batch, isCommitted) => {
    const { store, startAndHear } = await openShared()
    const watcher = store.watch({ prefix: 'a' })
    const { worker } = await startAndHear('commit', { batches: [batch], dieAt })
    await worker.terminate()
    // The first of these takes the sequence numbers of a commit that did not take place.
    await store.batch(times(3, (index) => put(`elsewhere${index}`, '')))
    await store.put('a3', 'three')
    const expected = [...(isCommitted ? small : []), put('a3', 'three')]
    expect(await take(watcher, expected.length)).toEqual(expected)
    expect(store.count({ prefix: 'a' })).toBe(expected.length)
  })

  test('though its thread has died before waking anyone, and nobody writes again', async () => {
    const { store, startAndHear } = await openShared()
    const watcher = store.watch()
    const { worker } = await startAndHear('commit', { batches: [small], dieAt: 'commit:reserved' })
    await worker.terminate()
    expect(await take(watcher, 2)).toEqual(small)
    expect(store.get('a2')).toBe('two')
  })

  test('as a reset, to a watcher that began during the ingest of a thread that then died', async () => {
    const { store, startAndHear } = await openShared()
    const { worker } = await startAndHear('commit', { batches: [huge], dieAt: 'ingest:installed' })
    const copy = new Copy(store, { prefix: 'a' })
    await worker.terminate()
    expect([...(await copy.settle('a3')).keys()]).toEqual(['a1', 'a2', 'a3'])
  })
})

test.each([
  ['commit:locked', false, false],
  ['commit:logged', false, true],
  ['memtable:applied-one', false, true],
  ['commit:locked', true, true],
  ['memtable:applied-one', true, false],
])('a collection, its record and its watchers agree after a death at %s (drop: %s)', async (dieAt, isDrop, exists) => {
  const { store, startAndHear } = await openShared()
  const notes = store.collection('notes')
  const watcher = notes.watch()
  const heard = newFlag()
  const taking = take(watcher, 1).finally(() => {
    Atomics.store(heard, 0, 1)
    Atomics.notify(heard, 0)
  })
  const { worker } = await startAndHear('changeCollection', { dieAt, isDrop, heard })
  await worker.terminate()
  await store.put('own', 'write')
  expect([store.collections(), store.count(), notes.count()]).toEqual([exists ? ['notes'] : [], 1, Number(exists)])
  await notes.put('last', 'write')
  const [first] = await taking
  if (exists) expect([first, notes.expiresAt(1)]).toEqual([{ ...put(1, 'one'), expiresAt: 2 ** 50 }, 2 ** 50])
  else if (!isDrop) expect(first).toEqual(put('last', 'write'))
})
