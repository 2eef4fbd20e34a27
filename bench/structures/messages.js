// What a program would use instead of SharedMap: a Map on one thread, which the others reach by messages.
// Both run 80/10/10 through their public calls, with strings for keys and values.
import { once } from 'node:events'
import { isMainThread, MessageChannel, parentPort, Worker, workerData } from 'node:worker_threads'
import { seededRandom } from '../../test/support/random.js'
import { KEY_KINDS, keyWriter } from './keys.js'
import { BASELINE, median } from './measure.js'
import { sum } from './team.js'

/** Each thread holds every key as a string. */
const MOST_KEYS = 100_000
/** Calls in one message: a caller that needs each answer before it goes on, and one that can ask for many at once. */
const BATCH_SIZES = [1, 100]
const VALUE = 'value'

function keyStrings(keys) {
  const bytes = Buffer.from(KEY_KINDS.uuid.blank)
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const writeKey = keyWriter('uuid', keys)
  return Array.from({ length: 2 * keys }, (_, id) => {
    writeKey(view, id)
    return bytes.toString()
  })
}

function fill(map, keys) {
  for (const [id, key] of keyStrings(keys).entries()) if (id % 2 === 0) map.set(key, VALUE)
  return map
}

function perform(map, roll, key) {
  if (roll < 8) return map.get(key)
  if (roll === 8) return map.delete(key)
  map.set(key, VALUE)
}

/** Answers messages of the form `[roll, key, roll, key, …]`. */
function serve(map, port) {
  port.on('message', (calls) => {
    const answers = []
    for (let at = 0; at < calls.length; at += 2) answers.push(perform(map, calls[at], calls[at + 1]))
    port.postMessage(answers)
  })
}

/** A worker's part. With a `handle` it calls that map, and otherwise it sends messages to `port`. */
async function work({ maps, handle, port, keys, thread }) {
  const map = handle && (await import(maps)).SharedMap.attach(handle)
  const strings = keyStrings(keys)
  const random = seededRandom(thread + 1)
  const draw = () => strings[random.below(strings.length)]
  parentPort.on('message', async ({ batchSize, windowMs }) => {
    const startMs = performance.now()
    let calls = 0
    for (; performance.now() < startMs + windowMs; calls += batchSize) {
      const batch = []
      for (let at = 0; at < batchSize; at++) {
        if (map) perform(map, random.below(10), draw())
        else batch.push(random.below(10), draw())
      }
      if (map) continue
      port.postMessage(batch)
      await once(port, 'message')
    }
    parentPort.postMessage({ rate: (1000 * calls) / (performance.now() - startMs) })
  })
}

async function rateOf(input, batchSize, { threads, rounds, windowMs }, map) {
  const workers = Array.from({ length: threads }, (_, thread) => {
    const { port1, port2: port } = new MessageChannel()
    if (map) serve(map, port1)
    const options = { workerData: { client: { ...input, port, thread } }, transferList: [port], execArgv: [] }
    return new Worker(new URL(import.meta.url), options)
  })
  try {
    const rates = []
    // The first window is lost to starting up.
    for (let round = 0; round <= rounds; round++) {
      for (const worker of workers) worker.postMessage({ batchSize, windowMs })
      const replies = await Promise.all(workers.map((worker) => once(worker, 'message')))
      rates.push(sum(replies.flat(), 'rate'))
    }
    return median(rates.slice(1))
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()))
  }
}

/** Resolves to rows as `measureThroughput` does, with the Map in the baseline's place. `maps` is the URL of the module. */
export async function measureMessages(maps, structures, options) {
  const keys = Math.min(options.keys, MOST_KEYS)
  const { SharedMap } = await import(maps)
  const shared = {}
  for (const structure of structures) {
    const map = fill(new SharedMap({ structure }), keys)
    shared[structure] = { rate: await rateOf({ maps, handle: map.handle, keys }, BATCH_SIZES.at(-1), options) }
  }
  const rows = []
  for (const batchSize of BATCH_SIZES) {
    const rate = await rateOf({ keys }, batchSize, options, fill(new Map(), keys))
    const label = `SharedMap over a Map behind messages of ${batchSize}`
    rows.push({ workload: { name: `messages-${batchSize}`, label }, results: { [BASELINE]: { rate }, ...shared } })
  }
  return rows
}

if (!isMainThread && workerData?.client) await work(workerData.client)
