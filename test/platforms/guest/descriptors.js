// A terminated thread's descriptors are closed, and the app's next files get their numbers.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { startThread } from '../../support/threads.js'
import { raise, sharedWords, until } from './waiting.js'

/** More than a thread has open. */
const APP_FILES = 64
const READS = ['read', 'readSync', 'readv', 'readvSync', 'readFileSync']

/** Counts the reads of each descriptor. It must come before Skipstone is loaded. */
function watchReads() {
  const reads = new Map()
  for (const name of READS) {
    const original = fs[name]
    fs[name] = (fd, ...rest) => {
      reads.set(fd, (reads.get(fd) ?? 0) + 1)
      return original(fd, ...rest)
    }
  }
  syncBuiltinESMExports()
  return reads
}

/** Terminates a thread once it is ready, opens the app's files, and counts the reads of them during `work`. */
async function afterDeath(reads, task, input, work) {
  const ready = sharedWords(1)
  const { worker, result } = startThread(import.meta.url, task, { ...input, ready })
  await Promise.race([until(() => Atomics.load(ready, 0) === 1), result])
  await worker.terminate()
  const files = Array.from({ length: APP_FILES }, (_, index) => fs.openSync(`app-${index}.log`, 'w+'))
  reads.clear()
  const outcome = await work()
  return { outcome, strayReads: files.reduce((sum, fd) => sum + (reads.get(fd) ?? 0), 0) }
}

function stay(ready) {
  raise(ready, 0)
  for (;;) Atomics.wait(ready, 0, 1)
}

export async function holdIterator({ ready }) {
  const store = await (await import('skipstone')).open('store')
  store.entries().next()
  stay(ready)
}

export async function ofStore() {
  const reads = watchReads()
  const store = await (await import('skipstone')).open('store', { writeBufferSize: 16 << 10, maintenance: 'inline' })
  await store.batch(['a', 'b'].map((key) => ({ type: 'put', key, value: 1 })))
  return afterDeath(reads, 'holdIterator', {}, async () => {
    for (let number = 0; number < 300; number++) await store.put(`key ${number}`, 'x'.repeat(100))
    await store.compact()
    await until(() => store.stats().threads === 1)
    await store.close()
    return 'noticed'
  })
}

export async function holdRange({ handle, ready }) {
  const { SharedMap } = await import('skipstone/maps')
  SharedMap.attach(handle).updateRange({}, () => stay(ready))
}

export async function ofMap() {
  const reads = watchReads()
  const map = new (await import('skipstone/maps')).SharedMap()
  map.set('key', 'value')
  return afterDeath(reads, 'holdRange', { handle: map.handle }, () => {
    try {
      map.set('key', 'another')
    } catch (error) {
      return error.code
    }
  })
}
