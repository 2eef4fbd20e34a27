// How long a commit takes to reach a watcher on another thread, and what watchers cost a writer.
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { parentPort } from 'node:worker_threads'
import { startThread } from '../../test/support/threads.js'
import { ENGINES } from './engines.js'
import { check, median, percentile, sustainedRate } from './measure.js'

const LATENCY_SAMPLES = 300
const END = 'watched/end'
/** Threads share this clock. */
const nowMs = () => Number(process.hrtime.bigint()) / 1e6

/** Reads until the key END. Resolves to how late each put of a time arrived. */
export async function watcher({ directory }) {
  const db = await ENGINES.skipstone(directory, {})
  const watching = db.store.watch({ prefix: 'watched/' })
  parentPort.postMessage('watching')
  const delaysMs = []
  for await (const changes of watching) {
    const arrivedMs = nowMs()
    for (const { key, value } of changes) if (key === 'watched/time') delaysMs.push(arrivedMs - Number(value))
    if (db.store.has(END)) break
  }
  await db.close()
  return delaysMs
}

export async function watching(job) {
  const db = await ENGINES.skipstone(job.directory, {})
  const value = 'v'.repeat(100)
  const putRate = (prefix) =>
    sustainedRate(job, job.count, 100, async (start, end) => {
      for (let at = start; at < end; at++) await db.put(prefix + at, value)
    })

  const unwatched = await putRate('a/')
  const { worker, result } = startThread(import.meta.url, 'watcher', { directory: job.directory })
  await once(worker, 'message')
  for (let sample = 0; sample < LATENCY_SAMPLES; sample++) {
    await db.put('watched/time', String(nowMs()))
    await sleep(2)
  }
  const outside = await putRate('b/')
  const inside = await putRate('watched/')
  await db.put(END, '')
  const delaysMs = await result
  await db.close()
  check(delaysMs.length === LATENCY_SAMPLES, 'every change arrives')
  return { medianMs: median(delaysMs), slowMs: percentile(delaysMs, 0.99), unwatched, outside, inside }
}
