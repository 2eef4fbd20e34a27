// What other threads and processes do in these tests.
import { parentPort } from 'node:worker_threads'
import { setRaceHook } from '../../../build/base/threads/race-point.js'
import { open } from '../../../build/index.js'
import { seededRandom } from '../../support/random.js'
import { ballast, del, put, TEXT, take, times } from './support.js'

/** `[prefix, mebibytes]` stands for that much ballast. */
const expand = (batch) => batch.flatMap((each) => (Array.isArray(each) ? ballast(...each) : each))

function blockForEver() {
  parentPort.postMessage('blocked')
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
}

/** Commits each batch, and then sets `done`. At the race point `dieAt` it blocks, to be terminated. */
export async function commit({ path, batches, dieAt, done }) {
  const store = await open(path, TEXT)
  setRaceHook((name) => name === dieAt && blockForEver())
  for (const batch of batches) store.batchSync(expand(batch))
  if (done !== undefined) {
    Atomics.store(done, 0, 1)
    Atomics.notify(done, 0)
  }
  await store.close()
}

/** A collection's first write, which expires, or else its drop. It blocks at the race point, to be terminated. */
export async function changeCollection({ path, dieAt, isDrop, heard }) {
  const notes = (await open(path, TEXT)).collection('notes', { keyEncoding: 'ordered' })
  if (isDrop) {
    await notes.put(1, 'one', { expiresAt: 2 ** 50 })
    // The watcher's thread needs the commit lock for that change, and could not end this one while it waited.
    Atomics.wait(heard, 0, 0)
  }
  setRaceHook((name) => name === dieAt && blockForEver())
  await (isDrop ? notes.drop() : notes.put(1, 'one', { expiresAt: 2 ** 50 }))
}

/** Commits a batch, and waits at the race point until `resume` is set, or for `pauseMs`. */
export async function commitSlowly({ path, batch, pauseAt, resume, pauseMs }) {
  const store = await open(path, TEXT)
  setRaceHook((name) => {
    if (name !== pauseAt) return
    parentPort.postMessage('paused')
    Atomics.wait(resume, 0, 0, pauseMs)
  })
  store.batchSync(expand(batch))
  await store.close()
}

/**
 * Commit `n` of a writer starts and ends with a put of `n` under `turn/`, with changes under `data/` between them.
 * Now and then it clears some of those, flushes, or takes in so much under `other/` that no arena can hold it.
 */
export async function scribble({ path, writer, seed, turns }) {
  const store = await open(path, TEXT)
  const random = seededRandom(seed)
  const change = () => {
    const key = `data/${random.below(60)}`
    return random.chance(0.3) ? del(key) : put(key, 'é'.repeat(random.below(300)))
  }
  for (let turn = 1; turn <= turns; turn++) {
    const middle = [...times(random.below(6), change), ...(turn % 150 === 100 ? ballast('other/', 5) : [])]
    const batch = [put(`turn/${writer}/first`, String(turn)), ...middle, put(`turn/${writer}/last`, String(turn))]
    if (random.chance(0.5)) store.batchSync(batch)
    else await store.batch(batch)
    if (random.chance(0.02)) await store.clear({ prefix: `data/${random.below(6)}` })
    if (random.chance(0.01)) await store.flush()
  }
  await store.close()
}

/** Resolves to the first `count` changes. */
export async function listen({ path, range, count }) {
  const store = await open(path, TEXT)
  const watcher = store.watch(range)
  parentPort.postMessage('watching')
  const changes = await take(watcher, count)
  await store.close()
  return changes
}

export async function watchAndBlock({ path, ranges }) {
  const store = await open(path, TEXT)
  for (const range of ranges) store.watch(range)
  blockForEver()
}
