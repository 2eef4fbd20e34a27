import { expect, onTestFinished, test } from 'vitest'
import { setRaceHook } from '../../../build/base/threads/race-point.js'
import { attachClients, createClients } from '../client.js'
import { describeMutants, describeStructure } from '../contract.js'

const tuning = { nodeCapacity: 4 }

describeStructure('unrolled', [tuning, { nodeCapacity: 3, groupLock: 'keane-moir' }])

test('a search finds its key though the nodes after it split between two of its levels', async () => {
  onTestFinished(() => setRaceHook(undefined))
  for (let seed = 1; seed <= 200; seed++) {
    const { clients, handle } = await createClients({
      name: 'unrolled',
      tuning,
      seed,
      removable: false,
      sizeBytes: 1 << 18,
    })
    const [reader, writer] = [...clients, ...(await attachClients(handle))]
    // The second word falls as the first rises, so a comparison that skips the first goes wrong.
    const keysOf = (stem, from, count) => Array.from({ length: count }, (_, at) => Buffer.from(`${stem}${from + at}`))
    for (const key of [...keysOf('bbbb', 9000, 12), ...keysOf('bbbb', 9500, 2)]) reader.insert(key, 4)
    const later = keysOf('cccc', 1000, 12)
    setRaceHook((name) => {
      if (name !== 'unrolled:between-levels') return
      setRaceHook(undefined)
      for (const key of later) writer.insert(key, 8)
    })
    expect(reader.lookup(Buffer.from(`bbbb${9000 + (seed % 12)}`)), `seed ${seed}`).toBe(4)
  }
})

describeMutants('unrolled', [
  {
    without: 'the check that a locked node is still in the list',
    file: 'unrolled/unrolled-skiplist.js',
    find: 'if (this.#words[node + MARKED] === 0) return node',
    replace: 'return node',
    tuning,
    removable: false,
  },
  {
    without: 'the check of the nodes that a seek passed',
    file: 'unrolled/cursor.js',
    find: 'if (trailLength === 3) return true',
    replace: 'return true',
    tuning: { nodeCapacity: 2 },
  },
  {
    without: "the range gate's check that a claim still stands",
    file: 'range-gate.js',
    find: 'if (this.#claims.withdraw(claim)) return entries',
    replace: 'this.#claims.withdraw(claim); return entries',
    tuning,
  },
  {
    without: "the range gate's wait for an update to end",
    file: 'range-gate.js',
    find: 'awaitEven(this.#host, this.#gate + VERSION)',
    replace: 'Atomics.load(this.#words, this.#gate + VERSION)',
    tuning,
  },
])
