// Threads write one store, or one map, and check what they read of each other's writes.
import assert from 'node:assert/strict'
import { open, verify } from 'skipstone'
import { SharedMap } from 'skipstone/maps'
import { startThread } from '../../support/threads.js'
import { sharedWords, until } from './waiting.js'

const WRITERS = 3
const SMALL = { writeBufferSize: 64 << 10, maxFileSize: 64 << 10, cacheSize: 256 << 10 }
const keyOf = (writer, side, step) => `${writer}:${side}:${String(step).padStart(6, '0')}`

/** A writer's batches are whole, and have no holes. Returns how many there are. */
function countBatches(store, writer) {
  const snapshot = store.snapshot()
  const [left, right] = ['left', 'right'].map((side) => [...snapshot.values({ prefix: `${writer}:${side}:` })])
  snapshot.close()
  assert.deepEqual(left, right)
  assert.ok(left.every((value, step) => value === step))
  return left.length
}

async function writeStore(structure, writer, steps, done) {
  const store = await open(structure, { ...SMALL, memtable: structure })
  for (let step = 0; step < steps; step++) {
    store.batchSync(['left', 'right'].map((side) => ({ type: 'put', key: keyOf(writer, side, step), value: step })))
    Atomics.store(done, writer, step + 1)
    if (step % Math.ceil(steps / 4) !== 0) continue
    const other = (writer + 1) % WRITERS
    const acknowledged = Atomics.load(done, other)
    assert.ok(countBatches(store, other) >= acknowledged)
    await store.transaction((tx) => tx.put('visits', (tx.get('visits') ?? 0) + 1))
  }
  await store.close()
}

/** Every update raises all the counters at one instant, while keys come and go between them. */
function writeMap(handle, writer, steps) {
  const map = SharedMap.attach(handle)
  for (let step = 0; step < steps; step++) {
    assert.ok(map.insert(keyOf(writer, 'own', step), step))
    if (step % 2 === 1) assert.ok(map.delete(keyOf(writer, 'own', step - 1)))
    if (step % 10 === 0) map.updateRange({ prefix: 'counter' }, (count) => count + 1)
    if (step % 10 === 5) assert.equal(new Set(map.range({ prefix: 'counter' }).map(([, count]) => count)).size, 1)
  }
  map.detach()
}

export async function write({ writer, steps, work, arrivals }) {
  for (const [round, { structure, handle, done }] of work.entries()) {
    Atomics.add(arrivals, round, 1)
    await until(() => Atomics.load(arrivals, round) === WRITERS)
    writeMap(handle, writer, steps)
    await writeStore(structure, writer, steps, done)
  }
}

/** `steps` is a multiple of 20. */
export async function stress({ structures, steps }) {
  const maps = structures.map((structure) => new SharedMap({ structure, valueEncoding: 'json' }))
  for (const map of maps) for (let index = 0; index < 8; index++) map.set(`counter ${index}`, 0)
  const stores = await Promise.all(structures.map((memtable) => open(memtable, { ...SMALL, memtable })))
  const work = structures.map((structure, at) => ({ structure, handle: maps[at].handle, done: sharedWords(WRITERS) }))
  const input = { steps, work, arrivals: sharedWords(work.length) }
  const others = Array.from({ length: WRITERS - 1 }, (_, index) =>
    startThread(import.meta.url, 'write', { ...input, writer: index + 1 }),
  )
  await Promise.all([write({ ...input, writer: 0 }), ...others.map(({ result }) => result)])

  for (const [index, store] of stores.entries()) {
    for (let writer = 0; writer < WRITERS; writer++) assert.equal(countBatches(store, writer), steps)
    assert.equal(store.get('visits'), 4 * WRITERS)
    await store.close()
    assert.equal((await verify(structures[index])).ok, true)
    assert.equal(maps[index].get('counter 0'), (WRITERS * steps) / 10)
    assert.equal(maps[index].range().length, 8 + (WRITERS * steps) / 2)
  }
}

export async function writeUntilTerminated({ done }) {
  const store = await open('store')
  for (let step = 0; ; step++) {
    store.batchSync(['left', 'right'].map((side) => ({ type: 'put', key: keyOf(0, side, step), value: step })))
    Atomics.store(done, 0, step + 1)
  }
}

export async function terminateWriter() {
  const store = await open('store', SMALL)
  const done = sharedWords(1)
  const { worker, result } = startThread(import.meta.url, 'writeUntilTerminated', { done })
  await Promise.race([until(() => Atomics.load(done, 0) >= 500), result])
  await worker.terminate()
  await store.put('after', 1)
  assert.ok(countBatches(store, 0) >= done[0])
  await store.close()
  assert.equal((await verify('store')).ok, true)
}
