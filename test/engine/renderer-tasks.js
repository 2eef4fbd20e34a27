import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate, setTimeout } from 'node:timers/promises'
import { open, SkipstoneLevel } from '../../build/index.js'
import { runAbstractLevelSuite } from '../support/abstract-level-suite.js'
import { runModel } from '../support/model-run.js'

const MODEL_SEEDS = process.env.SKIPSTONE_STRESS ? 40 : 1

/** The suite opens hundreds of stores, and V8 answers each large unshared buffer with a full garbage collection. */
class SmallLevel extends SkipstoneLevel {
  _open(options) {
    return super._open({ ...options, writeBufferSize: 65_536, cacheSize: 65_536 })
  }
}

/** Resolves once the store has had to flush by itself. */
async function openAndOverfill(path) {
  const store = await open(path, { writeBufferSize: 4096, cacheSize: 0 })
  for (let index = 0; index < 10; index++) await store.put(String(index), 'v'.repeat(1000))
  while (store.stats().flushes === 0) await setTimeout(1)
  return store
}

export function suite(directory) {
  let count = 0
  return runAbstractLevelSuite((options) => new SmallLevel(join(directory, String(count++)), options))
}

export async function model(directory) {
  const runs = []
  for (let seed = 0; seed < MODEL_SEEDS; seed++)
    runs.push(await runModel(open, join(directory, String(seed)), seed, 300))

  const store = await openAndOverfill(join(directory, 'last'))
  const { maintenance } = store.stats()
  await store.close()
  return { runs, maintenance }
}

export function encryptedModel(directory) {
  return runModel(open, directory, 1, 300, { encryptionKey: new Uint8Array(32).fill(7) })
}

/** Fills a memtable, and then only watches its table grow from one turn of the event loop to the next. */
export async function flushUnasked(directory) {
  const store = await open(directory, { writeBufferSize: 16 << 20, valueEncoding: 'utf8', compression: false })
  for (let index = 0; store.stats().bytes.memtables < 17 << 20; ) {
    store.batchSync(Array.from({ length: 1000 }, () => ({ type: 'put', key: String(index++), value: 'v'.repeat(100) })))
  }
  const flushesBefore = store.stats().flushes
  const sizes = new Set()
  while (store.stats().flushes === 0) {
    await setImmediate()
    const table = readdirSync(directory).find((name) => name.endsWith('.table'))
    if (table !== undefined) sizes.add(statSync(join(directory, table)).size)
  }
  await store.close()
  return { flushesBefore, sizesSeen: sizes.size }
}

export async function hundredStores(directory) {
  const countThreads = () => (process.platform === 'linux' ? readdirSync('/proc/self/task').length : 0)
  // Each thread that has a store open, the worker too, holds a lock file.
  const hasWorker = (path) => readdirSync(path).filter((name) => name.endsWith('.lock')).length === 2
  const stores = []
  let threadsWithOne
  for (let index = 0; index < 100; index++) {
    const path = join(directory, String(index))
    stores.push(await openAndOverfill(path))
    while (!hasWorker(path)) await setTimeout(1)
    threadsWithOne ??= countThreads()
  }
  const threadsAdded = countThreads() - threadsWithOne
  const served = stores.filter((store) => store.stats().maintenance === 'worker' && store.count() === 10)
  await Promise.all(stores.map((store) => store.close()))
  return { served: served.length, threadsAdded }
}
