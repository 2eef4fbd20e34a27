import { open } from '../../../build/index.js'
import { seededRandom } from '../../support/random.js'

/** Keeps a store's logs, tables and manifest changing. */
export async function churn({ path, options, rounds }) {
  const random = seededRandom(1)
  const store = await open(path, options)
  const put = () => ({ type: 'put', key: `${random.below(500)}`, value: random.bytes(60) })
  for (let round = 0; round < rounds; round++) {
    // Some batches are too large for the memtable, and go straight to a table.
    await store.batch(Array.from({ length: round % 100 === 50 ? 2000 : 8 }, put), { sync: random.chance(0.5) })
    if (round % 40 === 0) await store.clear({ prefix: `${random.below(50)}` })
  }
  const stats = store.stats()
  await store.close()
  return stats
}
