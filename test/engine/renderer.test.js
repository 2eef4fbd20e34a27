import { fileURLToPath } from 'node:url'
import { expect, test, vi } from 'vitest'
import { node, ROOT } from '../package/run.js'
import { temporaryDirectory } from '../support/temporary.js'

const SCRIPT = fileURLToPath(new URL('renderer-conditions.js', import.meta.url))
const ALL = ['noSharedMemory', 'noWorkers', 'noWaiting']

// The whole suite takes minutes on a busy machine.
vi.setConfig({ testTimeout: 600_000 })

const runUnder = async (conditions, task) =>
  JSON.parse(await node([SCRIPT, task, temporaryDirectory(), ...conditions], ROOT))

test.each([
  [ALL, 'inline'],
  [['noSharedMemory'], 'inline'],
  [['noWorkers'], 'inline'],
  [['noWaiting'], 'worker'],
])('the model test passes with %j', async (conditions, maintenance) => {
  const result = await runUnder(conditions, 'model')
  expect(result).toMatchObject({ maintenance, workersStarted: maintenance === 'worker' ? 1 : 0 })
  expect(result.runs.some(({ flushes, compactions }) => flushes > 0 && compactions > 0)).toBe(true)
})

test('the model test passes on an encrypted store under all three conditions', async () => {
  expect((await runUnder(ALL, 'encryptedModel')).flushes).toBeGreaterThan(0)
})

test.runIf(process.env.SKIPSTONE_STRESS).each([[ALL], ...ALL.map((condition) => [[condition]])])(
  "abstract-level's suite passes with %j",
  async (conditions) => {
    const { passed, failures } = await runUnder(conditions, 'suite')
    expect(failures).toEqual([])
    expect(passed).toBeGreaterThanOrEqual(5168)
  },
)

test('a renderer flushes in the background, a slice at a time', async () => {
  const { flushesBefore, sizesSeen } = await runUnder(ALL, 'flushUnasked')
  expect(flushesBefore).toBe(0)
  expect(sizesSeen).toBeGreaterThan(2)
})

test('a hundred stores share one maintenance thread', async () => {
  expect(await runUnder([], 'hundredStores')).toEqual({ served: 100, workersStarted: 1, threadsAdded: 0 })
})
