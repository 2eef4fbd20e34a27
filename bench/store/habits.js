// Ordinary ways to use a store that could make each step cost more than the last. Each is run for some steps, and for
// ten times as many.
import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import { check, MIB, rateOf } from './measure.js'

const keyOf = (index) => String(index).padStart(10, '0')
const first = (reads, range) => reads.keys({ ...range, limit: 1 }).next().value
const scattered = (step, steps) => (step * 7919) % steps
const puts = (steps) => Array.from({ length: steps }, (_, at) => ({ type: 'put', key: keyOf(at), value: at }))

async function repeat(steps, step) {
  for (let at = 0; at < steps; at++) await step(at)
}

/** Each step puts a key, clears a range that leaves it, and reads it, under one snapshot. */
const clearing = (rangeAt) => (store, steps) => {
  const snapshot = store.snapshot()
  return async () => {
    await repeat(steps, async (at) => {
      await store.put(keyOf(2 * at), at)
      await store.clear(rangeAt(2 * at))
      check(store.get(keyOf(2 * at)) === at && !snapshot.has(keyOf(2 * at)), 'get')
    })
    await store.flush()
    snapshot.close()
  }
}

/** Reads one key through a snapshot of each of its versions. */
const overwritten = (read, isFlushed) => async (store, steps) => {
  const snapshots = Array.from({ length: steps }, (_, at) => {
    store.putSync('key', at)
    return store.snapshot()
  })
  if (isFlushed) await store.flush()
  return () => repeat(steps, (at) => check(read(snapshots[scattered(at, steps)]) === scattered(at, steps), 'version'))
}
const getting = (snapshot) => snapshot.get('key')
const scanningBack = (snapshot) => [...snapshot.values({ reverse: true })][0]

/** Opens one for each step, between writes, and closes them in another order. */
const holding = (take) => (store, steps) => async () => {
  const held = []
  await repeat(steps, (at) => {
    store.putSync(keyOf(at), at)
    held.push(take(store))
  })
  await repeat(steps, (at) => held[scattered(at, steps)].close())
}

const besideWriter =
  (writes, step) =>
  async (store, steps, { path, options, atEnd }) => {
    const stop = new Int32Array(new SharedArrayBuffer(4))
    const worker = new Worker(new URL('habit-writer.js', import.meta.url), {
      workerData: { path, options, stop, ...writes },
    })
    await once(worker, 'message')
    atEnd(() => {
      Atomics.store(stop, 0, 1)
      return once(worker, 'exit')
    })
    return () => repeat(steps, (at) => step(store, at))
  }

/** `prepare` returns the work to be timed. A habit with slow steps takes a `share` of the usual number. */
export const HABITS = {
  'Trim a log under a snapshot': { prepare: clearing((at) => ({ lt: keyOf(at) })) },
  'Nested clears under a snapshot': { prepare: clearing((at) => ({ gt: keyOf(at) })) },
  'Overlapping clears under a snapshot': { prepare: clearing((at) => ({ gt: keyOf(at), lt: keyOf(at + 100) })) },
  'Disjoint clears under a snapshot': { prepare: clearing((at) => ({ prefix: keyOf(at + 1) })) },
  'The same clear under a snapshot': { prepare: clearing(() => ({ prefix: 'cache' })) },
  'Trim a log, with a snapshot of each step': {
    prepare: (store, steps) => async () => {
      const snapshots = []
      await repeat(steps, async (at) => {
        await store.put(keyOf(at), at)
        await store.clear({ lt: keyOf(at) })
        snapshots.push(store.snapshot())
        check(first(store) === keyOf(at) && snapshots[at >> 1].get(keyOf(at >> 1)) === at >> 1, 'trimmed log')
      })
    },
  },
  'Get an old version, from the memtable': { prepare: overwritten(getting, false) },
  'Get an old version, from a table': { prepare: overwritten(getting, true) },
  'Scan back over an old version, in the memtable': { prepare: overwritten(scanningBack, false) },
  'Scan back over an old version, in a table': { prepare: overwritten(scanningBack, true) },
  "Put at a queue's tail, and take its head": {
    prepare: (store, steps) => () =>
      repeat(steps, (at) => {
        store.putSync(keyOf(at), at)
        if (at >= 10) store.deleteSync(first(store))
      }),
  },
  'Put and read a range, in one transaction': {
    prepare: (store, steps) => () =>
      store.transaction((transaction) =>
        repeat(steps, (at) => {
          transaction.put(keyOf(at), at)
          check(first(transaction, { reverse: true }) === keyOf(at), 'own write')
        }),
      ),
  },
  "Take a queue's head, in one transaction": {
    async prepare(store, steps) {
      await store.batch(puts(steps))
      return () => store.transaction((transaction) => repeat(steps, () => transaction.delete(first(transaction))))
    },
  },
  'Hold many snapshots': { prepare: holding((store) => store.snapshot()) },
  'Hold many iterators': { prepare: holding((store) => store.entries()) },
  'Put, and refresh a read-only handle': {
    share: 0.25,
    async prepare(store, steps, { open, path, atEnd }) {
      const reader = await open(path, { readOnly: true })
      atEnd(() => reader.close())
      return () =>
        repeat(steps, async (at) => {
          await store.put(keyOf(at), at)
          await reader.refresh()
          check(reader.get(keyOf(at)) === at, 'refresh')
        })
    },
  },
  'Put, and flush': {
    share: 0.025,
    prepare: (store, steps) => () =>
      repeat(steps, async (at) => {
        await store.put(keyOf(at), at)
        await store.flush()
      }),
  },
  'Compact one key while another thread writes': {
    share: 0.001,
    prepare: besideWriter({ valueBytes: 400, batchLength: 100 }, async (store, at) => {
      await store.put('a', at)
      await store.compact({ gte: 'a', lte: 'a' })
    }),
  },
  'A transaction beside batches too large for the memtable': {
    share: 0.001,
    options: { writeBufferSize: 2 * MIB },
    prepare: besideWriter({ valueBytes: 5 * MIB, batchLength: 1 }, (store) =>
      store.transaction(async (transaction) => {
        const round = transaction.get('round')
        await sleep(20)
        transaction.put('seen', round)
      }),
    ),
  },
}

async function microsecondsPerStep({ prepare, options = {} }, steps, path) {
  const { open } = await import('../../dist/index.js')
  const store = await open(path, options)
  const endings = []
  const work = await prepare(store, steps, { open, path, options, atEnd: (ending) => endings.push(ending) })
  const rate = await rateOf(async () => {
    await work()
    return steps
  })
  for (const ending of endings) await ending()
  await store.close()
  rmSync(path, { recursive: true })
  return 1e6 / rate
}

export async function habits({ directory, count }) {
  const path = join(directory, 'habit')
  const figures = {}
  for (const [name, habit] of Object.entries(HABITS)) {
    const steps = Math.ceil(((habit.share ?? 1) * count) / 500)
    // The first run only warms the code up.
    await microsecondsPerStep(habit, steps, path)
    figures[`${name}: steps`] = steps
    figures[`${name}: few`] = await microsecondsPerStep(habit, steps, path)
    figures[`${name}: many`] = await microsecondsPerStep(habit, 10 * steps, path)
  }
  return figures
}
