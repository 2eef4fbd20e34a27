// A long load with default options: how even it is, and what it costs in memory.
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { Data } from './data.js'
import { ENGINES } from './engines.js'
import { check, MIB, percentile, same, sizeOnDisk } from './measure.js'

/** A prime, so that multiplying by it visits every index once, scattered, with no table to keep in memory. */
const STRIDE = 6_180_341

const spread = (name, values) => ({
  [`${name}P50`]: percentile(values, 0.5),
  [`${name}P99`]: percentile(values, 0.99),
  [`${name}Max`]: percentile(values, 1),
})

async function timesMs(count, work) {
  const times = new Float64Array(count)
  for (let at = 0; at < count; at++) times[at] = await work(at)
  return times
}

async function elapsedMs(work) {
  const startMs = performance.now()
  await work()
  return performance.now() - startMs
}

export async function steadiness(job) {
  const data = new Data('standard', 10 * job.count)
  const indexAt = (position) => (position * STRIDE) % data.count
  await import('../../dist/index.js')
  const startMiB = process.memoryUsage.rss() / MIB
  let db = await ENGINES.skipstone(job.directory, {})
  const loopDelay = monitorEventLoopDelay({ resolution: 1 })
  const tenthsMs = [performance.now()]
  loopDelay.enable()
  const batchesMs = await timesMs(data.count / 1000, (batch) => {
    const { keys, values } = data.entries(Array.from({ length: 1000 }, (_, at) => indexAt(1000 * batch + at)))
    if (batch > 0 && (1000 * batch) % job.count === 0) tenthsMs.push(performance.now())
    return elapsedMs(() => db.batch(keys, values))
  })
  tenthsMs.push(performance.now())
  const { writeAmplification } = db.store.stats()
  const putsMs = await timesMs(job.count / 2, (at) => {
    const key = data.key(indexAt(at))
    return elapsedMs(() => db.put(key, data.value(indexAt(at))))
  })
  loopDelay.disable()
  const getsMs = await timesMs(job.count / 5, (at) => {
    const [key, startMs] = [data.key(indexAt(37 * at)), performance.now()]
    check(same(db.get(key), data.value(indexAt(37 * at))), 'get')
    return performance.now() - startMs
  })
  const peakMiB = process.resourceUsage().maxRSS / 1024
  await db.close()

  const reopenMs = await elapsedMs(async () => {
    db = await ENGINES.skipstone(job.directory, {})
  })
  check(db.store.count() === data.count, 'count')
  await db.close()
  const rateOfTenth = (tenth) => (1000 * job.count) / (tenthsMs[tenth] - tenthsMs[tenth - 1])
  return {
    secondRate: rateOfTenth(2),
    lastRate: rateOfTenth(10),
    wholeRate: (1000 * data.count) / (tenthsMs[10] - tenthsMs[0]),
    startMiB,
    peakMiB,
    loopP99: loopDelay.percentile(99) / 1e6,
    reopenMs,
    writeAmplification,
    diskMiB: sizeOnDisk(job.directory) / MIB,
    ...spread('batch', batchesMs),
    ...spread('put', putsMs),
    ...spread('get', getsMs),
  }
}
