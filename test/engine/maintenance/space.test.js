// Nothing here asks for a flush or a compaction: space has to come back by itself.
import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { open, SkipstoneLevel } from '../../../build/index.js'
import { deletes, diskBytes, numbered, openForTest, puts, STRESS, startReady } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

const MB = 1_000_000
const VALUE_BYTES = 2000
const KEYS = (STRESS ? 100 * MB : 8 * MB) / VALUE_BYTES
const BINARY = { valueEncoding: 'buffer' }
const OPTIONS = STRESS ? BINARY : { ...BINARY, writeBufferSize: 2 << 20, maxFileSize: 1 << 20 }
const NOISE = randomBytes(1 << 20)
const noise = (number) => NOISE.subarray((number * VALUE_BYTES) % MB).subarray(0, VALUE_BYTES)

async function fill(store) {
  for (let at = 0; at < KEYS; at += 100) await store.batch(puts(at, at + 100, noise))
}

/** Waits for as long as the test may last. */
async function shrinks(directory, boundBytes = STRESS ? 10 * MB : 1.5 * MB) {
  while (diskBytes(directory) > boundBytes) await sleep(100)
}

const REMOVALS = {
  clear: (store) => store.clear({ gt: numbered(0) }),
  async deletes(store) {
    for (let at = 0; at < KEYS; at += 100) await store.batch(deletes(Math.max(at, 1), at + 100))
  },
}

describe.each(Object.entries(REMOVALS))('after %s', (_, remove) => {
  test.each([
    ['a worker', OPTIONS],
    ['no worker', { ...OPTIONS, maintenance: 'inline' }],
    ['everything still in the log', BINARY],
  ])('space comes back with %s', async (_, options) => {
    const directory = temporaryDirectory()
    const store = await openForTest(directory, options)
    await fill(store)
    expect(diskBytes(directory)).toBeGreaterThan(KEYS * VALUE_BYTES)
    await remove(store)
    await shrinks(directory)
    expect([...store.entries()]).toEqual([[numbered(0), noise(0)]])
  })

  test('space comes back through an idle thread, when the one that removed has left', async () => {
    const directory = temporaryDirectory()
    const store = await open(directory, OPTIONS)
    await fill(store)
    const threads = await Promise.all([1, 2].map(() => startReady('idle', { directory })))
    await remove(store)
    await store.close()
    await shrinks(directory)
    await Promise.all(threads.map((thread) => thread.stop()))
    expect((await openForTest(directory, OPTIONS)).count()).toBe(1)
  })

  test('space comes back when a snapshot is released, and not before', async () => {
    const directory = temporaryDirectory()
    const store = await openForTest(directory, OPTIONS)
    await fill(store)
    const snapshot = store.snapshot()
    await remove(store)
    // The hardest case: all is in one level, with nothing left to set off a merge.
    await store.compact()
    expect([snapshot.count(), store.count()]).toEqual([KEYS, 1])
    snapshot.close()
    await shrinks(directory)
  })

  test('space comes back at the next open, if the store was closed at once', async () => {
    const directory = temporaryDirectory()
    const store = await open(directory, OPTIONS)
    await fill(store)
    await remove(store)
    await store.close()
    const reopened = await openForTest(directory, OPTIONS)
    await shrinks(directory)
    expect(reopened.count()).toBe(1)
  })
})

test('a queue takes a small multiple of its live data and buffers', async () => {
  const [liveBytes, passedBytes, writeBufferSize] = STRESS ? [20 * MB, 1000 * MB, 32 << 20] : [MB, 40 * MB, 1 << 20]
  const directory = temporaryDirectory()
  const store = await openForTest(directory, { ...BINARY, writeBufferSize, maxFileSize: writeBufferSize / 4 })
  const boundBytes = 5 * (liveBytes + 2 * writeBufferSize)
  for (let at = 0; at < passedBytes / VALUE_BYTES; at += 50) {
    const taken = at < liveBytes / VALUE_BYTES ? [] : [...store.keys({ limit: 50 })]
    await store.batch([...puts(at, at + 50, noise), ...taken.map((key) => ({ type: 'del', key }))])
    if (at % 250 !== 0) continue
    // How far the worker lags depends on the machine's load, so only the stress run holds it to keeping up.
    if (STRESS) expect(diskBytes(directory)).toBeLessThan(boundBytes)
    else await shrinks(directory, boundBytes)
  }
  expect(store.count()).toBe(liveBytes / VALUE_BYTES)
})

test('clearing a large sublevel writes one record, and spares a snapshot and the neighbours', async () => {
  const count = STRESS ? 1_000_000 : 30_000
  const db = new SkipstoneLevel(temporaryDirectory(), { writeBufferSize: STRESS ? undefined : 1 << 20 })
  const [before, large, after] = ['a', 'b', 'c'].map((name) => db.sublevel(name))
  await Promise.all([before.put('~', 'kept'), after.put('', 'kept')])
  for (let at = 0; at < count; at += 1000) await large.batch(puts(at, at + 1000, String))
  await db.store.flush()
  const [snapshot, direct] = [db.snapshot(), db.store.snapshot()]
  const logged = db.store.stats().bytes.logs
  await large.clear()
  expect(db.store.stats().bytes.logs - logged).toBeLessThan(100)
  for (const change of [() => {}, () => db.store.compact()]) {
    await change()
    expect(await db.values().all()).toEqual(['kept', 'kept'])
    expect([direct.count(), await large.get(numbered(77), { snapshot })]).toEqual([count + 2, '77'])
  }
  await db.close()
})
