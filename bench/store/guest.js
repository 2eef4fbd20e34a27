// What the store costs an app that has it open, and the everyday work that other stores find slow.

import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Data } from './data.js'
import { ENGINES } from './engines.js'
import { check, load, MIB, median, rateOf, sustainedRate, untilIdle } from './measure.js'

const residentMiB = () => process.memoryUsage.rss() / MIB
const threadCount = () => (process.platform === 'linux' ? readdirSync('/proc/self/task').length : Number.NaN)
const keyOf = (index) => String(index).padStart(16, '0')

export async function hundredStores({ directory }) {
  const { open } = await import('../../dist/index.js')
  const importedMiB = residentMiB()
  const stores = [await open(join(directory, '0'))]
  const threadsBefore = threadCount()
  for (let index = 1; index < 100; index++) stores.push(await open(join(directory, String(index))))
  for (const store of stores) {
    for (let index = 0; index < 1000; index++) await store.put(keyOf(index), { index, text: 'a small note' })
    await store.compact()
    check(store.get(keyOf(7)).index === 7, 'get')
  }
  const result = { hundredMiB: residentMiB() - importedMiB, hundredThreads: threadCount() - threadsBefore }

  await sleep(1500)
  const before = process.cpuUsage()
  await sleep(2000)
  const { user, system } = process.cpuUsage(before)
  await Promise.all(stores.map((store) => store.close()))
  return { ...result, idleCpuMs: (user + system) / 1000 / 2 }
}

/** Opens, writes to and closes a store again and again, beside a heap so large that V8 seldom collects it unasked. */
export async function reopening({ directory }) {
  const { open } = await import('../../dist/index.js')
  const heap = Array.from({ length: 2_000_000 }, (_, index) => ({ index, list: [index] }))
  const value = 'x'.repeat(1000)
  const operations = Array.from({ length: 100 }, (_, index) => ({ type: 'put', key: keyOf(index), value }))
  const startMiB = residentMiB()
  let peakMiB = startMiB
  for (let round = 0; round < 100; round++) {
    const store = await open(directory)
    for (let batch = 0; batch < 200; batch++) await store.batch(operations)
    await store.close()
    peakMiB = Math.max(peakMiB, residentMiB())
  }
  check(heap.at(-1).index === heap.length - 1, 'the heap')
  return { addedMiB: peakMiB - startMiB }
}

/** How many times quicker `count` is than iterating the keys, in a store that was filled in random order. */
export async function counting(job) {
  const data = new Data('standard', job.count)
  const entries = data.entries(data.loadOrder())
  const db = await ENGINES.skipstone(job.directory, {})
  const ratioOver = async (range, expected) => {
    await untilIdle()
    const checked = (count) => {
      check(count === expected, 'count')
      return count
    }
    const iterate = () => {
      let count = 0
      for (const _ of db.store.keys(range)) count++
      return checked(count)
    }
    const ratios = []
    while (ratios.length < 5)
      ratios.push((await rateOf(() => checked(db.store.count(range)))) / (await rateOf(iterate)))
    return median(ratios)
  }
  const afterOverwriting = async (share) => {
    await db.store.compact()
    await load(db, { ...entries, keys: entries.keys.slice(0, share * job.count) })
    return ratioOver(undefined, job.count)
  }
  await load(db, entries)
  const twentieth = { gte: data.key(job.count / 2), lt: data.key(job.count / 2 + job.count / 20) }
  const result = { filled: await ratioOver(undefined, job.count), part: await ratioOver(twentieth, job.count / 20) }
  result.fewOverwritten = await afterOverwriting(0.01)
  result.manyOverwritten = await afterOverwriting(0.15)
  await db.close()
  return result
}

export async function everyday(job) {
  const { open } = await import('../../dist/index.js')
  const store = await open(job.directory, { valueEncoding: 'utf8' })
  const value = 'x'.repeat(100)
  for (let index = 0; index < job.count; index++) store.putSync(keyOf(index), value)
  await store.flush()
  const result = {}

  const firstKey = () => store.keys({ limit: 1 }).next().value
  const headRate = () =>
    sustainedRate(job, 1000, 1000, () => {
      for (let turn = 0; turn < 1000; turn++) check(firstKey() !== undefined, 'the first key')
    })
  let taken = 0
  const take = (count) =>
    rateOf(() => {
      for (let left = count; left > 0; left--) {
        check(firstKey() === keyOf(taken), 'the head of the queue')
        store.deleteSync(keyOf(taken++))
      }
      return count
    })
  result.freshHead = await headRate()
  await take(job.count / 50)
  result.earlyTakes = await take(job.count / 50)
  await take((7 * job.count) / 50)
  result.lateTakes = await take(job.count / 50)
  result.headAfterDeletes = await headRate()
  await sleep(1200)
  await untilIdle()
  result.headAfterIdle = await headRate()

  const clearStartMs = performance.now()
  await store.clear()
  result.clearMs = performance.now() - clearStartMs
  check(store.count() === 0, 'clear')
  await store.close()
  return result
}
