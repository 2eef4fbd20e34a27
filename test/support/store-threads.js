// What the tests' other threads do. `stop` is a shared flag.
import { on } from 'node:events'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { parentPort } from 'node:worker_threads'
import { open } from '../../build/index.js'
import { seededRandom } from './random.js'

export const ACCOUNTS = 40
export const OPENING_BALANCE = 100

export const addOne = (transaction) => transaction.put('hot', (transaction.get('hot') ?? 0) + 1)

async function withStore({ directory, options }, work) {
  const store = await open(directory, options)
  try {
    return await work(store)
  } finally {
    await store.close()
  }
}

/** Says 'ready' after the first step, and resolves to how many there were. */
function untilStopped(input, step) {
  return withStore(input, async (store) => {
    let steps = 0
    do {
      await step(store, steps)
      if (++steps === 1) parentPort.postMessage('ready')
    } while (Atomics.load(input.stop, 0) === 0)
    return steps
  })
}

export function count(input) {
  return withStore(input, async (store) => {
    Atomics.add(input.arrived, 0, 1)
    while (Atomics.load(input.arrived, 0) < input.threads) await sleep(1)
    for (let left = input.times; left > 0; left--) await store.transaction(addOne)
  })
}

const HITS = {
  transactions: (store) => store.transaction(addOne),
  puts: (store, step) => store.put('hot', step),
  putSync: (store, step) => store.putSync('hot', step),
  clears: (store) => store.clear({ prefix: 'ho' }),
}

export const hit = (input) => untilStopped(input, HITS[input.kind])

export function moveMoney(transaction, from, to, amount) {
  transaction.put(`account:${from}`, transaction.get(`account:${from}`) - amount)
  transaction.put(`account:${to}`, transaction.get(`account:${to}`) + amount)
}

export function transfer(input) {
  const random = seededRandom(input.seed)
  return untilStopped(input, (store, step) => {
    const [from, to, amount] = [random.below(ACCOUNTS), random.below(ACCOUNTS), random.below(50)]
    return store.transaction((transaction) => {
      moveMoney(transaction, from, to, amount)
      transaction.put(`receipt:${input.seed}:${step % 200}`, random.bytes(100))
    })
  })
}

/** Appends the next number to a list, found by a range read. A phantom would give two threads the same one. */
export function append(input) {
  return withStore(input, async (store) => {
    for (let left = input.times; left > 0; left--) {
      await store.transaction(async (transaction) => {
        const [last = 0] = transaction.values({ prefix: 'item:', reverse: true, limit: 1 })
        if (left % 4 === 0) await nextTurn()
        transaction.put(`item:${String(last + 1).padStart(6, '0')}:${input.name}:${'x'.repeat(100)}`, last + 1)
      })
    }
  })
}

/** Gets the turn on 'hot' with a long lease, says so, and blocks for good. */
export function blockInTurn(input) {
  return withStore(input, (store) => {
    let runs = 0
    return store.transaction((transaction) => {
      addOne(transaction)
      if (++runs <= 2) {
        Atomics.wait(input.stop, 0, 0, input.runMs)
        store.putSync('hot', 0)
        return
      }
      if (runs > 3) return
      parentPort.postMessage('ready')
      Atomics.wait(input.stop, 0, 0)
    })
  })
}

/** Reads every table, and then leaves the store open and untouched. */
export function idle(input) {
  return withStore(input, async (store) => {
    store.count()
    parentPort.postMessage('ready')
    await new Promise((resolve) => parentPort.once('message', resolve))
  })
}

export function putOnRequest(input) {
  return withStore(input, async (store) => {
    parentPort.postMessage('ready')
    for await (const [keys] of on(parentPort, 'message')) {
      if (keys === 'stop') return
      for (const key of keys) store.putSync(key, 0)
      parentPort.postMessage('done')
    }
  })
}
