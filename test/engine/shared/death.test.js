// `terminate()` runs no `finally`: whatever the thread held, it still holds.
import { readdirSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { seededRandom } from '../../support/random.js'
import { LedgerRun, MEMTABLES, STRESS } from './cast.js'
import { TINY } from './ledger.js'

const ROUNDS = STRESS ? 5 : 1
const SURVIVING_WRITER = 0
const DOOMED_WRITER = 1

/** A test in which a writer and a reader outlive a victim for each race point. `start` sets a victim to work. */
function killAt(points, options = {}, start = (run, victim) => run.write(victim, DOOMED_WRITER)) {
  return async ({ annotate }) => {
    const run = new LedgerRun({ ...TINY, ...options })
    const random = seededRandom(run.seed)
    const victims = Array(ROUNDS)
      .fill(points)
      .flat()
      .map((point) => ({ point, victim: run.thread() }))
    const survivors = await run.openThreads(2)
    await Promise.all(victims.map(({ victim }) => victim.run('ready')))
    // Their pauses leave the victims a share of the locks, and of the processor.
    await Promise.all(survivors.map((survivor) => survivor.run('dawdle', run.seed, 40)))
    run.write(survivors[0], SURVIVING_WRITER)
    run.read(survivors[1])
    await run.progress([SURVIVING_WRITER], 10)

    for (const { point, victim } of victims) {
      await run.open(victim)
      await run.trap(victim, point, 1 + random.below(STRESS ? 10 : 2), () => start(run, victim))
      const startMs = performance.now()
      await victim.kill()
      await run.progress([SURVIVING_WRITER], 2)
      await annotate(`${point}: writes went on after ${Math.round(performance.now() - startMs)} ms`)
      await run.progress([SURVIVING_WRITER], 10, 1)
    }
    // This waits for both arenas, so a pin or a lock that outlived a victim would stop it.
    for (let arena = 0; arena < 2; arena++) {
      await run.progress([SURVIVING_WRITER], 10, 1)
      await survivors[1].run('call', 'flush')
    }
    expect(await run.finish(survivors)).toMatchObject({ threads: 2, failure: undefined })
  }
}

const INDEX_POINTS = {
  'b-skiplist': ['b-skiplist:locked', 'b-skiplist:mid-split'],
  'skip-vector': ['skip-vector:locked', 'skip-vector:mid-split'],
  'skip-hash': ['skip-hash:locked', 'skip-hash:written'],
  unrolled: ['unrolled:claimed', 'unrolled:mid-split'],
  'skip-graph': ['skip-graph:linking', 'skip-graph:linked'],
}

describe('the others carry on, with no half batch and no resolved write lost, when a thread dies', () => {
  const commit = ['locked', 'logged', 'reserved', 'before-publish'].map((point) => `commit:${point}`)
  test('in a commit', killAt([...commit, 'memtable:applied-one', 'arenas:mid-rotate']))

  const encryptionKey = new Uint8Array(32).fill(7)
  test(
    'in an encrypted store',
    killAt(['commit:logged', 'memtable:applied-one', 'arenas:mid-rotate'], { encryptionKey }),
  )

  for (const memtable of MEMTABLES) test(`inside the ${memtable}`, killAt(INDEX_POINTS[memtable], { memtable }))

  const maintenance = ['step', 'before-publish', 'published'].map((point) => `maintenance:${point}`)
  test('in inline maintenance', killAt([...maintenance, 'arenas:mid-recycle'], { maintenance: 'inline' }))

  const ingest = ['ingest:writers-blocked', 'maintenance:before-publish', 'maintenance:published', 'ingest:installed']
  test(
    'in an ingest',
    killAt(ingest, {}, (run, victim) => run.write(victim, DOOMED_WRITER, { ingestEvery: 2 })),
  )

  const read = ['read:pinned', 'cache:found', 'cache:mid-fill']
  test(
    'in a read',
    killAt(read, {}, (run, victim) => run.read(victim)),
  )

  test.for(['rebuild:emptied', 'rebuild:refilled'])('at %s, after another has died', async (point) => {
    const run = new LedgerRun(TINY)
    const [first, second, survivor] = await run.openThreads(3)
    await run.trap(first, 'memtable:applied-one', 700, () => run.write(first, 1))
    await first.kill()
    await run.trap(second, point, 1, () => run.write(second, 2))
    run.write(survivor, SURVIVING_WRITER)
    await second.kill()
    await run.progress([SURVIVING_WRITER], 80)
    expect(await run.finish([survivor])).toMatchObject({ threads: 1 })
  })

  test('that owns the maintenance worker', async ({ annotate }) => {
    const run = new LedgerRun(TINY)
    const [owner, survivor] = await run.openThreads(2)
    run.write(owner, DOOMED_WRITER)
    await run.until('there is a worker', async () => (await owner.run('inspect')).hasWorker)
    expect(await owner.run('inspect')).toMatchObject({ isHirer: true })
    run.write(survivor, SURVIVING_WRITER)
    await run.progress([SURVIVING_WRITER], 50)
    await owner.kill()
    const startMs = performance.now()
    await run.progress([SURVIVING_WRITER], 100)
    await annotate(`both arenas were flushed again after ${Math.round(performance.now() - startMs)} ms`)
    await run.until('there is a new worker', async () => (await survivor.run('inspect')).hasWorker)
    expect(await survivor.run('inspect')).toMatchObject({ isHirer: true })
    await run.finish([survivor])
  })

  test('with a full memtable of the default size', async ({ annotate }) => {
    const FILLED = 180_000
    const run = new LedgerRun()
    const [victim, survivor] = await run.openThreads(2)
    // The first memtables are flushed early.
    await victim.run('fill', 'y/', 500, 100_000)
    await victim.run('call', 'flush')
    await victim.run('fill', 'z/', FILLED, 100)
    const { bytes } = await survivor.run('call', 'stats')
    expect(bytes.memtables).toBeGreaterThan(24 * 2 ** 20)
    await run.trap(victim, 'b-skiplist:locked', 30, () => run.write(victim, DOOMED_WRITER))
    run.write(survivor, SURVIVING_WRITER)
    const startMs = performance.now()
    await victim.kill()
    await run.progress([SURVIVING_WRITER], 1)
    await annotate(`${bytes.memtables} bytes: writes went on after ${Math.round(performance.now() - startMs)} ms`)
    expect(await survivor.run('call', 'count', { prefix: 'z/' })).toBe(FILLED)
    await run.finish([survivor])
  })

  const runs = [
    ...(STRESS ? MEMTABLES : ['b-skiplist']).map((memtable) => ({ memtable, maintenance: 'worker' })),
    ...(STRESS ? MEMTABLES : []).map((memtable) => ({ memtable, maintenance: 'inline' })),
  ]
  test.for(runs)('at a random moment, one of four writers every 200 ms: $memtable, $maintenance', async (options) => {
    const run = new LedgerRun({ ...TINY, ...options })
    const random = seededRandom(run.seed)
    const writers = [0, 1, 2, 3]
    const threads = await run.openThreads(5)
    const write = (writer) => run.write(threads[writer], writer, writer === 0 ? { ingestEvery: 300 } : {})
    writers.forEach(write)
    run.read(threads[4])
    for (let kills = 0; kills < (STRESS ? 100 : 5); kills++) {
      const [successor] = await Promise.all([run.open(), sleep(200), run.progress(writers, 2)])
      const doomed = random.below(threads.length)
      await threads[doomed].kill()
      threads[doomed] = successor
      if (writers.includes(doomed)) write(doomed)
      else run.read(successor)
    }
    await run.progress(writers, 20, 2)
    expect(await run.finish(threads)).toMatchObject({ threads: 5, failure: undefined })
  })
})

test("a dead thread's slot, snapshot and pin are released, and the space comes back by itself", async () => {
  const run = new LedgerRun({ writeBufferSize: 2 ** 18 })
  const [victim, survivor] = await run.openThreads(2)
  const tableFiles = () => readdirSync(run.path).filter((name) => name.endsWith('.table'))
  await survivor.run('fill', 'key', 3000, 1000)
  await survivor.run('call', 'compact')
  await victim.run('holdSnapshot')
  await survivor.run('call', 'clear')
  await survivor.run('call', 'compact')
  await run.trap(victim, 'read:pinned', 1, () => run.watch(victim.run('call', 'get', 'key1')))
  expect(tableFiles()).not.toEqual([])

  await victim.kill()
  await run.until('the tables are deleted', () => tableFiles().length === 0)
  await run.open()
  await run.until('only the living have slots', async () => {
    const { slots, hasWorker } = await survivor.run('inspect')
    return slots === (hasWorker ? 3 : 2)
  })
})

test('the cache fills again after a thread has died filling it', async () => {
  const run = new LedgerRun()
  const [victim, survivor] = await run.openThreads(2)
  await survivor.run('fill', 'key', 100, 100)
  await survivor.run('call', 'flush')
  await run.trap(victim, 'cache:mid-fill', 1, () => run.watch(victim.run('call', 'get', 'key1')))
  await victim.kill()
  await run.until('a read hits the cache', async () => {
    expect(await survivor.run('call', 'get', 'key1')).toHaveLength(100)
    return (await survivor.run('call', 'stats')).cache.hits > 0
  })
})

test('when the only thread dies, another opens the store and finds every resolved write', async () => {
  const run = new LedgerRun(TINY)
  let thread = await run.open()
  for (const point of ['commit:logged', 'b-skiplist:locked', undefined]) {
    const next = run.thread()
    run.write(thread, 0)
    await run.progress([0], 100)
    if (point !== undefined) await run.trap(thread, point, 1)
    await thread.kill()
    thread = await run.open(next)
    await thread.run('audit', { board: run.board })
  }
  expect(await run.finish([thread])).toMatchObject({ threads: 1 })
})
