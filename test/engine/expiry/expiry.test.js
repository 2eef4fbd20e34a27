import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { open, SkipstoneLevel, verify } from '../../../build/index.js'
import { seededRandom } from '../../support/random.js'
import { diskBytes, MANUAL, numbered, openForTest, STRESS } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

const invalid = expect.objectContaining({ code: 'SKIPSTONE_INVALID_ARGUMENT' })

/** Stops this thread's clock, until the test ends. */
function fakeClock() {
  const { now } = Date
  const clock = { nowMs: now() }
  Date.now = () => clock.nowMs
  onTestFinished(() => {
    Date.now = now
  })
  return clock
}

test('every put takes it, and expiresAt gives it back', async () => {
  const { nowMs } = fakeClock()
  const db = new SkipstoneLevel(temporaryDirectory())
  onTestFinished(() => db.close())
  await db.open()
  const { store } = db
  const options = { expiresInMs: 5 }
  await store.put('a', 'v', { ...options, sync: true })
  store.putSync('b', 'v', { expiresAt: nowMs + 5 })
  await store.batch([{ type: 'put', key: 'c', value: 'v', ...options }])
  await store.transaction((tx) => {
    tx.put('d', 'v', options)
    tx.put('gone', 'v', { expiresAt: nowMs })
    expect([tx.expiresAt('d'), tx.get('gone'), tx.count({ prefix: 'g' })]).toEqual([nowMs + 5, undefined, 0])
  })
  await db.put('e', 'v', options)
  await db.batch([{ type: 'put', key: 'f', value: 'v' }], options)
  await db.batch().put('g', 'v', options).write()
  await db.sublevel('s').put('h', 'v', options)
  await store.collection('c').put('i', 'v', options)
  const keys = await db.keys().all()
  expect(keys.map((key) => store.expiresAt(key))).toEqual(Array(9).fill(nowMs + 5))

  await store.put('a', 'lasting')
  expect([store.expiresAt('a'), store.expiresAt('absent')]).toEqual([Number.POSITIVE_INFINITY, undefined])
  const wrong = [0, -1, '5', Number.NaN].map((expiresInMs) => ({ expiresInMs }))
  for (const each of [...wrong, { expiresAt: new Date() }, { expiresAt: 1, expiresInMs: 1 }]) {
    await expect(store.put('x', 'v', each)).rejects.toEqual(invalid)
    await expect(db.put('x', 'v', each)).rejects.toEqual(invalid)
  }
  await expect(store.batch([{ type: 'put', key: 'x', value: 'v' }], options)).rejects.toEqual(invalid)
  await expect(db.batch().put('x', 'v').write(options)).rejects.toEqual(invalid)
  expect(store.has('x')).toBe(false)
})

test('reads agree with a model, through flushes, compactions, snapshots and reopening', async () => {
  const clock = fakeClock()
  const key = fc.nat(7).map(String)
  const step = fc.oneof(
    { weight: 6, arbitrary: fc.record({ put: key, expiresInMs: fc.constantFrom(undefined, 1, 3, 10) }) },
    { weight: 3, arbitrary: fc.record({ wait: fc.integer({ min: 1, max: 4 }) }) },
    { weight: 3, arbitrary: fc.constantFrom('flush', 'flush', 'compact', 'reopen', 'snapshot', 'iterator') },
  )
  const run = async (steps) => {
    const path = temporaryDirectory()
    const model = new Map()
    const live = () => [...model].filter(([, { at }]) => at > clock.nowMs).map(([each, { value }]) => [each, value])
    let store = await open(path, MANUAL)
    let held = []
    const checkHeld = () => {
      for (const [read, expected] of held.splice(0)) expect([...read()]).toEqual(expected)
    }
    try {
      for (const [value, each] of steps.entries()) {
        if (each.put) {
          await store.put(each.put, value, { expiresInMs: each.expiresInMs })
          model.set(each.put, { value, at: clock.nowMs + (each.expiresInMs ?? Number.POSITIVE_INFINITY) })
        } else if (each.wait) clock.nowMs += each.wait
        else if (each === 'snapshot' || each === 'iterator') {
          const taken = each === 'snapshot' ? store.snapshot() : store.entries()
          held = [...held, [() => taken.entries?.() ?? taken, live().sort()]]
        } else if (each === 'reopen') {
          checkHeld()
          await store.close()
          store = await open(path, MANUAL)
        } else await store[each]()
        const expected = live().sort()
        const gotten = [...model.keys()].sort().flatMap((name) => (store.has(name) ? [[name, store.get(name)]] : []))
        expect([[...store.entries()], gotten, store.count()]).toEqual([expected, expected, expected.length])
      }
      checkHeld()
    } finally {
      await store.close()
    }
    expect((await verify(path)).problems).toEqual([])
  }
  await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 40, size: 'max' }), run), {
    numRuns: STRESS ? 1000 : 25,
  })
})

test('a transaction reads at the time that it began', async () => {
  const clock = fakeClock()
  const store = await openForTest(temporaryDirectory())
  await store.put('a', 1, { expiresInMs: 1 })
  await store.transaction((tx) => {
    clock.nowMs += 5
    expect([tx.get('a'), tx.count(), store.get('a')]).toEqual([1, 1, undefined])
  })
})

test('the space comes back on an idle store: from the log, from tables with no worker, and after a reopen', async () => {
  const random = seededRandom(1)
  const run = async (options, settle) => {
    const path = temporaryDirectory()
    const first = await openForTest(path, options)
    await first.batch(Array.from({ length: 10 }, (_, at) => ({ type: 'put', key: numbered(100 * at), value: 'old' })))
    await first.flush()
    const put = (at) => ({ type: 'put', key: numbered(at), value: random.bytes(1000), expiresInMs: 1500 })
    await first.batch([...Array.from({ length: 2000 }, (_, at) => put(at)), { type: 'put', key: 'kept', value: 1 }])
    const store = (await settle(first, path)) ?? first
    while (diskBytes(path) > 200_000) await sleep(100)
    expect([...store.keys()]).toEqual(['kept'])
  }
  await Promise.all([
    run({}, () => {}),
    run({ maintenance: 'inline' }, (store) => store.compact()),
    run({}, (store, path) => store.close().then(() => openForTest(path))),
  ])
})
