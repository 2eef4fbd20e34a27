import assert from 'node:assert/strict'
import { total } from '../base/threads/timeouts.js'
import { seededRandom } from '../support/random.js'
import { createClients } from './client.js'
import { awkwardKeys, numberedKey } from './keys.js'
import { findViolation } from './linearizability.js'
import { performer } from './model.js'
import { runPooled } from './thread-pool.js'
import { newBoard } from './workloads.js'

const WORKLOADS = new URL('./workloads.js', import.meta.url)
const STRESS = Boolean(process.env.SKIPSTONE_STRESS)

function runWorkload(name, input, timeoutMs) {
  const inputs = Array.from({ length: input.threadCount }, (_, thread) => ({ ...input, thread }))
  return runPooled(WORKLOADS, name, inputs, timeoutMs)
}

/**
 * Records histories on few keys from five threads, and returns the first violation among them, if any.
 * With `takesTurns`, the same seed always gives the same histories.
 */
export async function searchForViolation({ name, removable, tuning, seed, takesTurns, build, timeoutMs }) {
  // An index that cannot remove is soon full, so it gets many short rounds.
  const [count, keyCount, operationCount] = removable
    ? [STRESS ? 4 : 1, 12, STRESS || takesTurns ? 640 : 400]
    : [STRESS ? 24 : 8, 32, 24]
  const options = { name, removable, tuning, seed, count, expectedKeys: keyCount, sizeBytes: 4 << 20 }
  const { clients, handle } = await createClients(options)
  const input = { handle: { ...handle, build }, board: newBoard(keyCount), seed, threadCount: 5, takesTurns }
  const histories = await runWorkload('recordHistories', { ...input, keyCount, operationCount }, timeoutMs)
  const keys = awkwardKeys(seededRandom(seed), keyCount)
  for (const [round, client] of clients.entries()) {
    const threads = histories.map((rounds) => rounds[round])
    const duringRun = findViolation(threads, keyCount)
    if (duringRun !== undefined) return duringRun
    const operation = { kind: 'ceiling', steps: Array(keyCount).fill(1) }
    const last = { operation, result: performer(client, keys)(operation), called: 2 ** 31, returned: 2 ** 31 }
    const atEnd = findViolation([...threads, [last]], keyCount)
    if (atEnd !== undefined) return atEnd
    assert.equal(client.check(), last.result.length)
  }
  return undefined
}

/** Three threads write thousands of keys side by side. */
export async function writeSideBySide({ name, removable, tuning, seed }) {
  const operationCount = STRESS ? 5000 : 1000
  const keyCount = operationCount * (removable ? 0.3 : 1.8)
  const sizeBytes = removable ? 2 << 20 : 4 << 20
  const { clients, handle } = await createClients({ name, removable, tuning, seed, sizeBytes })
  const input = { handle, board: newBoard(), seed, threadCount: 3, keyCount, operationCount }
  const expected = (await runWorkload('writeOwnKeys', input)).flat().sort(([a], [b]) => a - b)
  assert.equal(clients[0].check(), expected.length)
  assert.deepEqual(
    clients[0].walk(undefined, false, Array(keyCount).fill(1)),
    expected.map(([number, value]) => [numberedKey(number), value]),
  )
}

/** Returns how many of the threads' sleeps ran to their timeout. */
export async function countTimeouts({ name, removable, tuning, seed }) {
  const keyCount = removable ? 24 : 200
  const { handle } = await createClients({ name, removable, tuning, seed, sizeBytes: 2 << 20 })
  const input = { handle, board: newBoard(keyCount), seed, threadCount: 3, keyCount }
  const results = await runWorkload('fightOverKeys', { ...input, operationCount: STRESS ? 5000 : 400 })
  return total(results, 'timeouts')
}
