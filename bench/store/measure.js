import { mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

export const MIB = 2 ** 20

export function check(condition, what) {
  if (!condition) throw new Error(`Wrong result: ${what}`)
}

export const same = (a, b) => (typeof b === 'string' ? a === b : a !== undefined && b.equals(a))

export function percentile(values, share) {
  const sorted = Float64Array.from(values).sort()
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))]
}

export const median = (values) => percentile(values, 0.5)

/** How many times a second `work` does something, given that it returns how many times it did. */
export async function rateOf(work) {
  const startMs = performance.now()
  const count = await work()
  return (1000 * count) / (performance.now() - startMs)
}

/** Calls `chunk(start, end)` on stretches of 0 to `count`, round and round: first to warm up, then for `windowMs`. */
export async function sustainedRate({ windowMs }, count, chunkSize, chunk) {
  let start = 0
  const runFor = async (durationMs) => {
    let done = 0
    for (const endMs = performance.now() + durationMs; performance.now() < endMs; ) {
      const end = Math.min(start + chunkSize, count)
      await chunk(start, end)
      done += end - start
      start = end % count
    }
    return done
  }
  await runFor(windowMs / 3)
  return rateOf(() => runFor(windowMs))
}

/** Closes the store after the work. */
export async function using(opening, work) {
  const db = await opening
  const result = await work(db)
  await db.close()
  return result
}

export function subdirectory(directory, name) {
  mkdirSync(join(directory, name), { recursive: true })
  return join(directory, name)
}

export function sizeOnDisk(directory) {
  return readdirSync(directory).reduce((sum, name) => sum + statSync(join(directory, name)).size, 0)
}

/** So that no store's reads depend on what the kernel happens to have evicted. */
export function warmPageCache(directory) {
  for (const name of readdirSync(directory)) readFileSync(join(directory, name))
}

/** Waits, for at most ten seconds, until no background work is using the processor. */
export async function untilIdle() {
  for (let tries = 0; tries < 250; tries++) {
    const before = process.cpuUsage()
    await sleep(40)
    const { user, system } = process.cpuUsage(before)
    if (user + system < 4000) return
  }
}

/** Lets the other stores have their turns, once this one has no background work left that would disturb them. */
export async function giveWay(job) {
  await untilIdle()
  await job.nextTurn()
}

/** The median of what `measure` gives on three turns. */
export async function overTurns(job, measure) {
  const figures = []
  while (figures.length < (job.isQuick ? 1 : 3)) {
    await giveWay(job)
    figures.push(await measure())
  }
  return figures[0] && median(figures)
}

/** Writes the entries in batches of 1,000, one awaited at a time. */
export async function load(db, { keys, values }) {
  for (let start = 0; start < keys.length; start += 1000) {
    await db.batch(keys.slice(start, start + 1000), values.slice(start, start + 1000))
  }
  return keys.length
}
