import { describe, expect, test } from 'vitest'
import { crashEverywhere, failEverywhere, isReplay, runWorkload } from '../support/crash/harness.js'
import {
  brief,
  destruction,
  ingest,
  manifestInDoubt,
  mixed,
  onPlainDisk,
  onWindows,
  rejectedRecord,
  tour,
  unsyncedPath,
} from '../support/crash/workloads.js'

const STRESS = Boolean(process.env.SKIPSTONE_STRESS)
const LEAST_STATES = STRESS ? 100_000 : 2000

/** Each workload is run with one seed after another, until it has had its share of the crash states. */
const CRASHES = [
  { workload: mixed, share: 0.3 },
  { workload: tour, share: 0.2, powerLosses: 1, recoveryCrashes: 1 },
  { workload: onWindows(brief), share: 0.08 },
  { workload: onPlainDisk(tour), share: 0.05, powerLosses: 1 },
  { workload: destruction, share: 0.04 },
  { workload: onWindows(destruction), share: 0.02, powerLosses: 1 },
  { workload: ingest, share: 0.02, powerLosses: 1 },
  { workload: manifestInDoubt, share: 0.02 },
  { workload: rejectedRecord, share: 0.01, powerLosses: 1 },
  { workload: unsyncedPath, share: 0.01, powerLosses: 1 },
]
const FAILURES = [
  { workload: brief, share: 0.2 },
  { workload: destruction, share: 0.05, laterCrashes: 0 },
]
const LONG_FAILURES = [tour, mixed, ingest, onWindows(brief)].map((workload) => ({ workload, share: 0.01 }))

function register(cases, harness) {
  for (const { workload, share, ...options } of cases) {
    test(workload.name, async () => {
      if (isReplay) return void (await harness(workload, options))
      for (let seed = 1, states = 0; states < share * LEAST_STATES; seed++) {
        const added = await harness(workload, { ...options, seeds: [seed], everyWay: STRESS })
        expect(added).toBeGreaterThan(0)
        states += added
      }
    })
  }
}

describe('a crash at any operation leaves a prefix of the commit order, with every synced write', () => {
  register(CRASHES, crashEverywhere)
})

describe('a failure of any operation is coded, leaks no file, and loses no write, even to a later crash', () => {
  register(STRESS ? [...FAILURES, ...LONG_FAILURES] : FAILURES, failEverywhere)
})

test(`those are at least ${LEAST_STATES} crash states`, () => {
  const states = [...CRASHES, ...FAILURES].reduce((sum, { share }) => sum + Math.ceil(share * LEAST_STATES), 0)
  expect(states).toBeGreaterThanOrEqual(LEAST_STATES)
})

test('a seed always gives the same operations', async () => {
  const trace = async (seed) => {
    const operations = []
    await runWorkload(mixed, seed, ({ type, path }) => void operations.push(`${type} ${path}`))
    return operations
  }
  const first = await trace(7)
  expect(await trace(8)).not.toEqual(first)
  expect(await trace(7)).toEqual(first)
})
