import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { addOne } from '../../support/store-threads.js'
import { MANUAL, openForTest, SMALL, STRESS, startReady, THREADS } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { runThreads } from '../../support/threads.js'

const INLINE = { maintenance: 'inline', cacheSize: 1 << 20 }

/** Runs `hit` over and over on this thread. The result stops it. */
function keepHitting(hit) {
  let isStopped = false
  const done = (async () => {
    while (!isStopped) await hit()
  })()
  return () => {
    isStopped = true
    return done
  }
}

/** Resolves to how many runs it took. */
async function addOneSlowly(store, during = () => sleep(40)) {
  let runs = 0
  await store.transaction(async (transaction) => {
    addOne(transaction)
    await during(++runs, transaction)
  })
  return runs
}

test('four threads each add 1 to one key 5,000 times', async () => {
  const directory = temporaryDirectory()
  const store = await openForTest(directory, { ...SMALL, writeBufferSize: 256 << 10 })
  const input = { directory, times: 5000, threads: 4, arrived: new Int32Array(new SharedArrayBuffer(4)) }
  await runThreads(THREADS, 'count', Array(4).fill(input))
  expect(store.get('hot')).toBe(20_000)
})

test('threads that append after the last key never take the same place', async () => {
  const directory = temporaryDirectory()
  const store = await openForTest(directory, SMALL)
  const times = STRESS ? 20_000 : 300
  await runThreads(
    THREADS,
    'append',
    [...'abc'].map((name) => ({ directory, name, times })),
  )
  expect([...store.values()]).toEqual(Array.from({ length: 3 * times }, (_, at) => at + 1))
  expect(store.stats().flushes).toBeGreaterThan(2)
})

test.each([
  ['synchronous', () => undefined],
  ['asynchronous', () => nextTurn()],
])('1,000 %s transactions at once on one key take a few runs each', async (_, wait) => {
  const store = await openForTest(temporaryDirectory(), INLINE)
  let runs = 0
  const body = (transaction) => {
    runs++
    addOne(transaction)
    return wait()
  }
  await Promise.all(Array.from({ length: 1000 }, () => store.transaction(body)))
  expect(store.get('hot')).toBe(1000)
  expect(runs).toBeLessThan(4000)
})

test.each(['transactions', 'puts', 'putSync', 'clears'])("a slow one outlasts another thread's %s", async (kind) => {
  const directory = temporaryDirectory()
  const store = await openForTest(directory, INLINE)
  const other = await startReady('hit', { directory, kind })
  const stopOurs = keepHitting(() => (kind === 'puts' ? store.put('hot', 0) : store.transaction(addOne)))
  const runs = [await addOneSlowly(store), await addOneSlowly(store)]
  await Promise.all([stopOurs(), other.stop()])
  expect(Math.max(...runs)).toBeGreaterThan(1)
})

test('a slow one that reads further each time finishes', async () => {
  const store = await openForTest(temporaryDirectory(), INLINE)
  const runs = await addOneSlowly(store, (run, transaction) => {
    transaction.get(`item:${run + 100}`)
    store.put(`item:${run + 100}`, 0)
    return sleep(5)
  })
  expect(runs).toBeGreaterThan(3)
})

test('in its turn it can await a write to another key, and others can too', async () => {
  const directory = temporaryDirectory()
  const store = await openForTest(directory, INLINE)
  const other = await startReady('hit', { directory, kind: 'puts' })
  const runs = await addOneSlowly(store, async (run) => {
    await store.put('log', run)
    await store.transaction((inner) => inner.put('more', inner.get('log')))
    await sleep(20)
  })
  await other.stop()
  expect(store.get('more')).toBe(runs)
})

test('an unbroken line of turns does not starve a plain write', async () => {
  const store = await openForTest(temporaryDirectory(), INLINE)
  let finished = 0
  let plain
  const line = Array.from({ length: 200 }, async () => {
    await addOneSlowly(store, (run) => {
      if (run === 3) plain ??= store.put('hot', 0).then(() => finished)
      return sleep(2)
    })
    finished++
  })
  await Promise.all(line)
  expect(await plain).toBeLessThan(100)
})

test('one that awaits a write to its own key loses its lease, and blocks nobody', async () => {
  const store = await openForTest(temporaryDirectory(), MANUAL)
  expect(await addOneSlowly(store, (run) => run <= 4 && store.put('hot', 10 * run))).toBe(5)
  expect(store.get('hot')).toBe(41)
})

test.each(STRESS ? ['putSync', 'put'] : ['putSync'])('one that always undoes itself by %s gives up', async (put) => {
  const store = await openForTest(temporaryDirectory(), MANUAL)
  await expect(addOneSlowly(store, () => store[put]('hot', 0))).rejects.toMatchObject({
    code: 'SKIPSTONE_TRANSACTION_CONFLICT',
  })
  expect(store.get('hot')).toBe(0)
})

test.each(['blocked', 'dead'])('others get past a holder of the turn that is %s', async (state) => {
  const directory = temporaryDirectory()
  const store = await openForTest(directory, INLINE)
  const holder = await startReady('blockInTurn', { directory, runMs: 100 })
  if (state === 'dead') await holder.worker.terminate()
  await store.put('hot', 10)
  await addOneSlowly(store, (run) => run <= 2 && store.putSync('hot', 20))
  await holder.stop()
  expect(store.get('hot')).toBe(state === 'dead' ? 21 : 22)
})
