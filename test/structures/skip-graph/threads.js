import assert from 'node:assert/strict'
import { setRaceHook } from '../../../build/base/threads/race-point.js'
import { sleepSync } from '../../../build/base/threads/shared-memory.js'
import { seededRandom } from '../../support/random.js'
import { attachClients } from '../client.js'
import { numberedKey } from '../keys.js'

/** Inserts and removes keys that all threads share. Returns, for each key, its inserts less its removes. */
export async function churn({ handle, seed, keyCount, operationCount }) {
  const [client] = await attachClients(handle)
  const random = seededRandom(seed)
  const balances = new Int32Array(keyCount)
  setRaceHook(() => random.chance(0.002) && sleepSync(0.01))
  for (let count = 0; count < operationCount; count++) {
    const number = random.below(keyCount)
    const key = numberedKey(number)
    const value = 4 * (1 + number + keyCount * random.below(1000))
    if (random.chance(0.1)) {
      for (const [found, reference] of client.walk(key, random.chance(0.5), [1, -1, -1, 1])) {
        assert.deepEqual(found, numberedKey((reference / 4 - 1) % keyCount))
      }
    } else if (random.chance(0.5)) balances[number] += client.insert(key, value) === 0 ? 1 : 0
    else balances[number] -= client.remove(key) === 0 ? 0 : 1
  }
  return balances
}
