// On Windows, a timed wait can last a whole tick of 15.6 ms. Here it lasts so long that one which only its timeout
// ends cannot be mistaken for one that another thread ends, however busy the machine is.
import { startThread } from '../../support/threads.js'
import { raise, sharedWords, until } from './waiting.js'

const TICK_MS = 10_000
const [STOP, STARTED, WAITS, TIMEOUTS] = [0, 1, 2, 3]
const ENOUGH_WAITS = 20
/** Together, the writers stay inside one memtable, so neither is slowed down on purpose. */
const MOST_PUTS = 100_000

function coarsenTimers(words) {
  const { wait } = Atomics
  Atomics.wait = (array, index, value, timeoutMs) => {
    // One timeout decides the test, and need not be sat through again.
    if (Atomics.load(words, TIMEOUTS) > 0) return wait(array, index, value, timeoutMs)
    const outcome = wait(array, index, value, Math.max(timeoutMs ?? Infinity, TICK_MS))
    if (outcome !== 'not-equal') Atomics.add(words, outcome === 'ok' ? WAITS : TIMEOUTS, 1)
    return outcome
  }
}

export async function write({ words }) {
  const store = await (await import('skipstone')).open('store', { writeBufferSize: 64 << 20 })
  Atomics.add(words, STARTED, 1)
  await until(() => Atomics.load(words, STARTED) >= 2)
  const { wait } = Atomics
  coarsenTimers(words)
  for (let puts = 0; puts < MOST_PUTS && Atomics.load(words, STOP) === 0; puts++) {
    store.putSync(`key ${puts % 1000}`, 1)
    if (Atomics.load(words, WAITS) >= ENOUGH_WAITS || Atomics.load(words, TIMEOUTS) > 0) break
  }
  raise(words, STOP)
  Atomics.wait = wait
  Atomics.add(words, STARTED, 1)
  await until(() => Atomics.load(words, STARTED) === 4)
  await store.close()
}

export async function twoWriters() {
  const words = sharedWords(4)
  await Promise.all([write({ words }), startThread(import.meta.url, 'write', { words }).result])
  return { woken: words[WAITS], timeouts: words[TIMEOUTS] }
}
