import { expect, onTestFinished } from 'vitest'
import { setRaceHook } from '../../build/base/threads/race-point.js'

/** The race points that stand in loops whose length could grow with the store. */
const LOOPS = new Set([
  'memtable:applied-one',
  'memtable:version-passed',
  'scan:dead-key',
  'skyline:step',
  'table:block-loaded',
  'transaction:write-passed',
])

/**
 * Runs `habit` for `steps` steps and for ten times as many, and checks that a step takes about as much work. A cost of
 * log² n passes, and one that grows with n is ten times over. The habit may call `startCounting` after its set-up.
 */
export async function expectLevelCost(steps, habit) {
  let work = 0
  setRaceHook((name) => LOOPS.has(name) && work++)
  onTestFinished(() => setRaceHook(undefined))
  const startCounting = () => {
    work = 0
  }
  const costAt = async (count) => {
    startCounting()
    await habit(count, startCounting)
    return work / count
  }
  const [few, many] = [await costAt(steps), await costAt(10 * steps)]
  expect(few).toBeGreaterThan(0)
  expect(many, `work for each step, against ${few} with a tenth of the steps`).toBeLessThan(3 * few)
}
