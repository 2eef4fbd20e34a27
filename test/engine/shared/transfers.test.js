import { expect, test } from 'vitest'
import { LedgerRun, MEMTABLES, STRESS } from './cast.js'
import { TINY } from './ledger.js'

const TURNS = STRESS ? 10_000 : 100
const RUNS = [
  ...MEMTABLES.map((memtable) => ({ memtable, maintenance: 'worker' })),
  ...(STRESS ? MEMTABLES : ['b-skiplist']).map((memtable) => ({ memtable, maintenance: 'inline' })),
]

test.for(RUNS)(
  'readers see whole batches through flushes, compactions, clears and ingests: $memtable, $maintenance',
  async (options) => {
    const run = new LedgerRun({ ...TINY, ...options })
    const threads = await run.openThreads(STRESS ? 6 : 4)
    const writers = STRESS ? [0, 1, 2, 3] : [0, 1, 2]
    await Promise.all(threads.map((thread, index) => thread.run('dawdle', run.seed + index, 500)))
    for (const writer of writers) run.write(threads[writer], writer, writer === 0 ? { ingestEvery: 45 } : {})
    for (const reader of threads.slice(writers.length)) run.read(reader)
    for (let round = 0; round < TURNS / 50; round++) await run.progress(writers, 50, 2)

    await run.until('it has compacted', async () => (await threads[0].run('call', 'stats')).compactions > 0)

    const stats = await run.finish(threads)
    expect(stats).toMatchObject({ ...options, threads: threads.length, failure: undefined })
    expect(stats.flushes).toBeGreaterThan(5)
  },
)

test('batches too large for an arena wait for compaction, as others do', async () => {
  const run = new LedgerRun({ ...TINY, maintenance: 'inline', testing: { manualMaintenance: true } })
  const thread = await run.open()
  const value = Buffer.alloc(4.5 * 2 ** 20)
  for (let count = 0; count < 36; count++) await thread.run('call', 'putSync', 'key', value)
  expect((await thread.run('call', 'stats')).levels[0].tables).toBeLessThanOrEqual(32)
})
