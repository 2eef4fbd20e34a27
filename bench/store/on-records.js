// What an app does with its own objects, with each store's default options. Each function resolves to figures by row.
import { execFileSync } from 'node:child_process'
import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { seededRandom } from '../../test/support/random.js'
import { indexOfRank, shuffled, zipfian } from './data.js'
import { ENGINES } from './engines.js'
import {
  check,
  giveWay,
  load,
  MIB,
  median,
  overTurns,
  rateOf,
  sizeOnDisk,
  subdirectory,
  sustainedRate,
  using,
  warmPageCache,
} from './measure.js'
import { Records } from './records.js'

const SAMPLE_KEYS = 200_000
const CALLS_AT_ONCE = 4
const KEYS_PER_CALL = 500

/** A timed read is checked for being an object. Every record has been compared in full before. */
function readRate(job, db, keys) {
  return sustainedRate(job, keys.length, 500, (start, end) => {
    for (let at = start; at < end; at++) check(typeof db.get(keys[at]) === 'object', 'get')
  })
}

async function scan(db, from, limit) {
  let count = 0
  await db.scan(from, limit, (_, value) => {
    count += typeof value === 'object'
  })
  return count
}

async function reads(job, db, records, uniform) {
  const nextRank = zipfian(records.count, seededRandom(5))
  const skewed = Array.from({ length: SAMPLE_KEYS }, () => records.key(indexOfRank(nextRank(), records.count)))
  for (let index = 0; index < records.count; index++)
    check(records.isValue(index, db.get(records.key(index))), 'a record')
  const scanAll = async () => {
    check((await scan(db, undefined, Number.POSITIVE_INFINITY)) === records.count, 'full scan')
    return records.count
  }
  const seek = async (start, end) => {
    for (let at = start; at < end; at++) check((await scan(db, uniform[at], 50)) > 0, 'seek')
  }
  return {
    get: await overTurns(job, () => readRate(job, db, uniform)),
    skewed: await overTurns(job, () => readRate(job, db, skewed)),
    scan: await overTurns(job, () => rateOf(scanAll)),
    seek: await overTurns(job, () => sustainedRate(job, uniform.length, 20, seek)),
  }
}

/** Needs GNU dd. False where there is none. */
function leavePageCache(directory) {
  try {
    for (const name of readdirSync(directory)) {
      execFileSync('dd', [`of=${join(directory, name)}`, 'oflag=nocache', 'conv=notrunc,fdatasync', 'count=0'], {
        stdio: 'ignore',
      })
    }
    return true
  } catch {
    return false
  }
}

/** The rate of the reads, and the longest that the event loop went without a turn. */
async function coldReads(db, keys) {
  let [lastMs, holdMs, isReading] = [performance.now(), 0, true]
  const tick = () => {
    holdMs = Math.max(holdMs, performance.now() - lastMs)
    lastMs = performance.now()
    if (isReading) setTimeout(tick, 1)
  }
  setTimeout(tick, 1)
  const rate = await rateOf(async () => {
    const calls = Array.from({ length: CALLS_AT_ONCE }, (_, at) =>
      keys.slice(at * KEYS_PER_CALL, (at + 1) * KEYS_PER_CALL),
    )
    const found = (await Promise.all(calls.map((some) => db.getMany(some)))).flat()
    check(
      found.every((value) => typeof value === 'object'),
      'getMany',
    )
    return found.length
  })
  isReading = false
  tick()
  return { rate, holdMs }
}

export async function compare(job) {
  const records = new Records(job.sets, job.jsonBytes)
  const key = job.isEncrypted ? { encryptionKey: Buffer.alloc(32, 1) } : {}
  const open = (name, options) =>
    ENGINES[job.engine](subdirectory(job.directory, name), { holdsObjects: true, ...key, ...options })
  const main = subdirectory(job.directory, 'main')
  const entries = records.entries(records.loadOrder())
  const uniform = Array.from(shuffled(records.count, 3).subarray(0, SAMPLE_KEYS), (index) => records.key(index))
  const afresh = (name, measure) =>
    overTurns(job, () => {
      rmSync(join(job.directory, name), { recursive: true, force: true })
      return open(name).then(measure)
    })
  const puts = (db) =>
    sustainedRate({ windowMs: 2 * job.windowMs }, records.count, 100, async (start, end) => {
      for (let at = start; at < end; at++) await db.put(entries.keys[at], entries.values[at])
    })

  const figures = { put: await afresh('put', (db) => using(db, puts)) }
  // The clock runs until the store has closed, so that no work is left for later.
  figures.batch = await afresh('main', (db) => rateOf(() => using(db, () => load(db, entries))))
  Object.assign(figures, await using(open('main'), (db) => reads(job, db, records, uniform)))
  figures.getUncached = await using(open('main', { cacheSize: 8 * MIB }), (db) =>
    overTurns(job, () => {
      warmPageCache(main)
      return readRate(job, db, uniform)
    }),
  )
  figures.entriesPerMb = records.count / (sizeOnDisk(main) / 1e6)

  const cold = []
  for (let turn = 0; turn < (job.isQuick ? 1 : 5); turn++) {
    await giveWay(job)
    if (!/level/i.test(job.engine) || !leavePageCache(main)) continue
    cold.push(await using(open('main'), (db) => coldReads(db, uniform.slice(turn * CALLS_AT_ONCE * KEYS_PER_CALL))))
  }
  if (cold.length === 0) return figures
  return {
    ...figures,
    cold: median(cold.map(({ rate }) => rate)),
    holdMs: Math.max(...cold.map(({ holdMs }) => holdMs)),
  }
}
