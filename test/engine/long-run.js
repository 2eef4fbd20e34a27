// Fifty rounds of one kind of work, in a process of its own. Prints what the process held after each.
import { existsSync, readdirSync, readlinkSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { open } from '../../build/index.js'
import { seededRandom } from '../support/random.js'

const [kind, path] = process.argv.slice(2)
const KEY_COUNT = 50_000
const random = seededRandom(1)
const filler = random.bytes(10_000).toString('hex')
const randomKey = () => String(random.below(KEY_COUNT)).padStart(16, '0')

/** The descriptors on the store's files, deleted ones included. Only Linux says which those are. */
function descriptors() {
  const isOurs = (fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith(path)
    } catch {
      return false
    }
  }
  return existsSync('/proc/self/fd') ? readdirSync('/proc/self/fd').filter(isOurs).length : 0
}

function putMany(store, count) {
  const operation = () => {
    const start = random.below(filler.length - 200)
    return { type: 'put', key: randomKey(), value: filler.slice(start, start + 200) }
  }
  return store.batch(Array.from({ length: count }, operation))
}

const ROUNDS = {
  async batches(store) {
    for (const count of [5000, 5000, 40_000]) await putMany(store, count)
    store.getMany(Array.from({ length: 10_000 }, randomKey))
    for (const _ of store.entries());
  },
  /** 10,000 iterators: read to their end, closed early, or forgotten. */
  async iterators(store) {
    await putMany(store, 10_000)
    for (let count = 0; count < 10_000; count++) {
      const iterator = store.entries({ gte: randomKey(), limit: 5 })
      iterator.next()
      if (count % 3 === 0) for (const _ of iterator);
      else if (count % 3 === 1) iterator.close()
    }
  },
}

const before = descriptors()
const store = await open(path, { valueEncoding: 'utf8', writeBufferSize: 4 * 2 ** 20, cacheSize: 8 * 2 ** 20 })
const rounds = []
while (rounds.length < 50) {
  await ROUNDS[kind](store)
  // Finalizers, and the freeing of native buffers, wait for a turn of the event loop.
  for (let turn = 0; turn < 2; turn++) await sleep(5).then(globalThis.gc)
  const { heapUsed, rss } = process.memoryUsage()
  rounds.push({ heapBytes: heapUsed, residentBytes: rss, descriptors: descriptors() })
}
await store.close()
console.log(JSON.stringify({ before, rounds, after: descriptors() }))
