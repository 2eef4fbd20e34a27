// The work that every store does, in a process of its own. Each function resolves to rates by row.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { seededRandom } from '../../test/support/random.js'
import { Data, indexOfRank, shuffled, zipfian } from './data.js'
import { ENGINES } from './engines.js'
import {
  check,
  giveWay,
  load,
  MIB,
  overTurns,
  rateOf,
  same,
  sizeOnDisk,
  subdirectory,
  sustainedRate,
  using,
  warmPageCache,
} from './measure.js'

const SAMPLE_KEYS = 500_000

function readRate(job, db, { keys, values }) {
  return sustainedRate(job, keys.length, 1000, (start, end) => {
    for (let at = start; at < end; at++) check(same(db.get(keys[at]), values[at]), 'get')
  })
}

async function scanAll(db, data) {
  let count = 0
  let length = 0
  await db.scan(undefined, Number.POSITIVE_INFINITY, (key, value) => {
    count += key.length > 0
    length += value.length
  })
  let expected = 0
  for (let index = 0; index < data.count; index++) expected += data.value(index).length
  check(count === data.count && length === expected, 'full scan')
  return count
}

async function seekAndRead(db, key, value, limit) {
  let count = 0
  await db.scan(key, limit, (_, found) => {
    if (count++ === 0 && value !== undefined) check(same(found, value), 'the first entry after a seek')
  })
  check(count > 0 && count <= limit, 'the length of a short scan')
}

async function cachedReads(job, db, data, sample) {
  const { keys, values } = sample
  const missing = Array.from(shuffled(data.count, 4).subarray(0, SAMPLE_KEYS), (index) => data.key(index + 0.5))
  await scanAll(db, data)
  for (const key of keys) db.get(key)
  const rates = { get: await overTurns(job, () => readRate(job, db, sample)) }
  rates.getAsync = await overTurns(
    job,
    () =>
      db.getAsync &&
      sustainedRate(job, keys.length, 200, async (start, end) => {
        for (let at = start; at < end; at++) check(same(await db.getAsync(keys[at]), values[at]), 'await get')
      }),
  )
  rates.missing = await overTurns(job, () =>
    sustainedRate(job, missing.length, 1000, (start, end) => {
      for (let at = start; at < end; at++) check(db.get(missing[at]) === undefined, 'get of a missing key')
    }),
  )
  rates.scan = await overTurns(job, () => rateOf(() => scanAll(db, data)))
  rates.seek = await overTurns(job, () =>
    sustainedRate(job, keys.length, 50, async (start, end) => {
      for (let at = start; at < end; at++) await seekAndRead(db, keys[at], values[at], 50)
    }),
  )
  return rates
}

/** The share of operations that are reads or scans, and what the rest are. */
const YCSB = {
  C: { reads: 1 },
  B: { reads: 0.95 },
  A: { reads: 0.5 },
  F: { reads: 0.5, readsFirst: true },
  D: { reads: 0.95, inserts: true, readsLatest: true },
  E: { reads: 0.95, inserts: true, scans: true },
}

async function ycsb(job, db, data) {
  const random = seededRandom(5)
  const nextRank = zipfian(data.count, random)
  const ranks = Uint32Array.from({ length: SAMPLE_KEYS }, nextRank)
  const { keys, values } = data.entries(ranks.map((rank) => indexOfRank(rank, data.count)))
  const dice = Float32Array.from(ranks, random.fraction)
  let count = data.count
  const rates = {}
  for (const [name, { reads, readsFirst, inserts, readsLatest, scans }] of Object.entries(YCSB)) {
    await giveWay(job)
    rates[`ycsb${name}`] = await sustainedRate(
      { windowMs: 2 * job.windowMs },
      ranks.length,
      200,
      async (start, end) => {
        for (let at = start; at < end; at++) {
          if (dice[at] >= reads) {
            if (readsFirst) check(same(db.get(keys[at]), values[at]), 'read before a write')
            await (inserts ? db.put(data.key(count), data.value(count++)) : db.put(keys[at], values[at]))
          } else if (scans) await seekAndRead(db, keys[at], values[at], 1 + (at % 100))
          else if (!readsLatest) check(same(db.get(keys[at]), values[at]), 'read')
          else
            check(
              same(db.get(data.key(count - 1 - ranks[at])), data.value(count - 1 - ranks[at])),
              'read of a recent key',
            )
        }
      },
    )
  }
  return rates
}

export async function compare(job) {
  const data = new Data(job.dataset, job.count)
  const open = (name, cacheSize, isDurable = false) =>
    ENGINES[job.engine](subdirectory(job.directory, name), {
      cacheSize,
      isBinary: data.isBinary,
      isDurable,
      ...job.options,
    })
  const entries = data.entries(data.loadOrder())
  const sample = data.entries(shuffled(data.count, 3).subarray(0, SAMPLE_KEYS))
  const puts = (method) => (db) =>
    sustainedRate({ windowMs: 2 * job.windowMs }, data.count, 100, async (start, end) => {
      for (let at = start; at < end; at++) await db[method](entries.keys[at], entries.values[at])
    })

  const putRate = (method, isDurable) =>
    overTurns(job, () => {
      rmSync(join(job.directory, method), { recursive: true, force: true })
      return using(open(method, 64 * MIB, isDurable), puts(method))
    })
  const rates = { put: await putRate('put', false) }
  if (job.isFull) rates.putDurably = await putRate('putDurably', true)
  await giveWay(job)
  // The clock runs until the store has closed, so that no work is left for later.
  const loading = await open('main', 64 * MIB)
  rates.batch = await rateOf(() => using(loading, (db) => load(db, entries)))
  rates.entriesPerMb = data.count / (sizeOnDisk(subdirectory(job.directory, 'main')) / 1e6)
  await giveWay(job)
  if (/level/i.test(job.engine)) {
    rates.arrayBatch = await open('array', 64 * MIB).then((db) =>
      rateOf(() => using(db, () => load({ batch: db.arrayBatch }, entries))),
    )
  }
  rates.getUncached = await using(open('main', 8 * MIB), async (db) => {
    // LevelDB starts compactions of its own accord when it is read.
    await readRate({ windowMs: 2 * job.windowMs }, db, sample)
    return overTurns(job, () => {
      warmPageCache(subdirectory(job.directory, 'main'))
      return readRate(job, db, sample)
    })
  })
  await using(open('main', 256 * MIB), async (db) => {
    Object.assign(rates, await cachedReads(job, db, data, sample), job.isFull && (await ycsb(job, db, data)))
  })
  return rates
}
