import { describe, expect, test } from 'vitest'
import { open } from '../../build/index.js'
import { STRUCTURES } from '../../build/structures/structures.js'
import { runModel } from '../support/model-run.js'
import { temporaryDirectory } from '../support/temporary.js'

const ROUNDS = process.env.SKIPSTONE_STRESS ? 20 : 1

describe.each(Object.keys(STRUCTURES).map((memtable, index) => [memtable, index]))('%s', (memtable, index) => {
  test.each(['worker', 'inline'])('matches a sorted map, with %s maintenance', async (maintenance) => {
    const seeds = ROUNDS * (memtable === 'b-skiplist' ? 4 : 1)
    const work = { flushes: 0, compactions: 0 }
    for (let round = 0; round < seeds; round++) {
      const seed = 1000 * index + 2 * round + (maintenance === 'worker' ? 0 : 1)
      const done = await runModel(open, temporaryDirectory(), seed, 900, { memtable, maintenance })
      work.flushes += done.flushes
      work.compactions += done.compactions
    }
    expect(work.flushes).toBeGreaterThan(0)
    expect(work.compactions).toBeGreaterThan(0)
  })
})
