import { expect, test } from 'vitest'
import { createClients } from '../client.js'
import { describeMutants, describeStructure } from '../contract.js'
import { numberedKey } from '../keys.js'
import { runPooled } from '../thread-pool.js'

/** Three levels, and a commission period short enough that nodes are both revived and buried. */
const BRISK = { threads: 8, commission: 6 }

describeStructure('skip-graph', [BRISK, { threads: 8, lazy: false, sparse: true }])

describeMutants('skip-graph', [
  {
    without: 'the check that a node is still vacant when it is revived',
    file: 'skip-graph/index.js',
    find: 'lists.swap(node, VALUE, VACANT, value)',
    replace: 'lists.swap(node, VALUE, Math.max(lists.valueAt(node), VACANT), value)',
    tuning: BRISK,
  },
])

const seed = Number(process.env.SKIPSTONE_SEED ?? Math.floor(Math.random() * 2 ** 30))
const CHURNS = [[BRISK, 600]]
if (process.env.SKIPSTONE_STRESS) CHURNS.push([{}, 1500], [{ threads: 16, lazy: false }, 40], [{ sparse: true }, 300])

test.each(CHURNS)(`threads that remove each other's nodes leak none: %o (seed ${seed})`, async (tuning, keyCount) => {
  const options = { name: 'skip-graph', removable: true, tuning, seed, sizeBytes: 512 << 10 }
  const { host, clients, handle } = await createClients(options)
  const [client] = clients
  const emptyBytes = host.usedBytes()
  const operationCount = process.env.SKIPSTONE_STRESS ? 100_000 : 2000
  const inputs = [1, 2, 3, 4].map((thread) => ({ handle, seed: seed + thread, keyCount, operationCount }))
  const balances = await runPooled(new URL('./threads.js', import.meta.url), 'churn', inputs)
  client.check()
  for (let number = 0; number < keyCount; number++) {
    const balance = balances.reduce((sum, ofThread) => sum + ofThread[number], 0)
    expect(Math.sign(client.remove(numberedKey(number)))).toBe(balance)
  }
  client.detach()
  expect(host.usedBytes()).toBe(emptyBytes)
})
