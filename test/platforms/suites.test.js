import { expect, test } from 'vitest'
import { run, STRUCTURES } from './guests.js'

test("passes abstract-level's suite", async () => {
  const { passed, failures } = await run('suites.abstractLevel')
  expect(failures).toEqual([])
  expect(passed).toBeGreaterThanOrEqual(5168)
})

const RUNS = STRUCTURES.flatMap((memtable) => ['worker', 'inline'].map((maintenance) => ({ memtable, maintenance })))

test.each(RUNS)('$memtable matches a sorted map, with $maintenance maintenance', async (options) => {
  const { flushes } = await run('suites.model', { seed: RUNS.indexOf(options), steps: 1500, options })
  expect(flushes).toBeGreaterThan(0)
})
