// How the store scales from one thread to two, and what the death of one costs the other.
import { setTimeout as sleep } from 'node:timers/promises'
import { runThreads, startThread } from '../../test/support/threads.js'
import { Data, shuffled } from './data.js'
import { ENGINES } from './engines.js'
import { check, load, MIB, same, subdirectory, sustainedRate, untilIdle } from './measure.js'

const OPTIONS = { cacheSize: 256 * MIB, writeBufferSize: 256 * MIB }

function meet(barrier, threads) {
  Atomics.add(barrier, 0, 1)
  while (Atomics.load(barrier, 0) < threads);
}

export async function reader({ job, directory, thread, threads, barrier }) {
  const data = new Data('standard', job.count)
  const { keys, values } = data.entries(shuffled(data.count, 10 + thread).subarray(0, 500_000))
  const db = await ENGINES.skipstone(directory, OPTIONS)
  const read = (start, end) => {
    for (let at = start; at < end; at++) check(same(db.get(keys[at]), values[at]), 'get')
  }
  read(0, keys.length)
  meet(barrier, threads)
  const rate = await sustainedRate({ windowMs: 2 * job.windowMs }, keys.length, 1000, read)
  await db.close()
  return rate
}

/** Resolves to when it began and ended, on a clock that threads share. */
export async function writer({ job, directory, thread, threads, barrier }) {
  const data = new Data('standard', job.count)
  const entries = data.entries(data.loadOrder().filter((_, at) => at % threads === thread))
  const warmUp = await ENGINES.skipstone(`${directory}-warm-up-${thread}`, OPTIONS)
  await load(warmUp, { keys: entries.keys.slice(0, 100_000), values: entries.values })
  await warmUp.close()
  const db = await ENGINES.skipstone(directory, OPTIONS)
  meet(barrier, threads)
  const start = process.hrtime.bigint()
  await load(db, entries)
  const end = process.hrtime.bigint()
  await db.close()
  return { start, end }
}

export async function scaling({ nextTurn: _, ...job }) {
  const onThreads = (name, directory, threads) => {
    const barrier = new Int32Array(new SharedArrayBuffer(4))
    const inputs = Array.from({ length: threads }, (_, thread) => ({ job, directory, thread, threads, barrier }))
    return runThreads(import.meta.url, name, inputs)
  }
  const rates = {}
  for (const threads of [1, 2]) {
    const directory = subdirectory(job.directory, `written-by-${threads}`)
    const db = await ENGINES.skipstone(directory, OPTIONS)
    const spans = await onThreads('writer', directory, threads)
    const [start, end] = [
      Math.min(...spans.map((span) => Number(span.start))),
      Math.max(...spans.map((span) => Number(span.end))),
    ]
    check(db.store.count() === job.count && db.store.stats().flushes === 0, 'every write is in the memtable')
    rates[`writes${threads}`] = (1e9 * job.count) / (end - start)
    await db.close()
  }

  const directory = subdirectory(job.directory, 'read')
  const data = new Data('standard', job.count)
  const db = await ENGINES.skipstone(directory, {})
  await load(db, data.entries(data.loadOrder()))
  await db.close()
  const held = await ENGINES.skipstone(directory, OPTIONS)
  await untilIdle()
  for (const threads of [1, 2]) {
    rates[`reads${threads}`] = (await onThreads('reader', directory, threads)).reduce((sum, rate) => sum + rate)
  }
  await held.close()
  return rates
}

export async function doomed({ directory }) {
  const data = new Data('standard', 1_000_000)
  const db = await ENGINES.skipstone(directory, {})
  await load(db, data.entries(data.loadOrder()))
  await db.close()
}

/** The longest that a write waits when another thread is terminated, mid-batch, with the memtable nearly full. */
export async function death({ directory }) {
  let pauseMs = 0
  // A thread may die between two batches, which holds nobody up.
  for (let round = 0; round < 3; round++) {
    const path = subdirectory(directory, String(round))
    const db = await ENGINES.skipstone(path, {})
    const { worker, result } = startThread(import.meta.url, 'doomed', { directory: path })
    // The first memtables are flushed early.
    while (db.store.stats().flushes < 4 || db.store.stats().bytes.memtables < 29 * MIB) await sleep(1)
    await Promise.all([worker.terminate(), result])
    const startMs = performance.now()
    await db.put('after', 'the death')
    pauseMs = Math.max(pauseMs, performance.now() - startMs)
    check(db.store.count() % 1000 === 1, 'whole batches')
    await db.close()
  }
  return { pauseMs }
}
