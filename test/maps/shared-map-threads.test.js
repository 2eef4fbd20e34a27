import { once } from 'node:events'
import { setTimeout as delay } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { sleepSync } from '../../build/base/threads/shared-memory.js'
import { SharedMap } from '../../build/maps/index.js'
import { STRUCTURES } from '../../build/structures/structures.js'
import { total } from '../base/threads/timeouts.js'
import { findViolation } from '../structures/linearizability.js'
import { runOnPool, runPooled } from '../structures/thread-pool.js'
import { newBoard } from '../structures/workloads.js'
import { startThread } from '../support/threads.js'
import { keyOf } from './map-threads.js'

const THREADS = new URL('./map-threads.js', import.meta.url)
const SMALL_BYTES = 256 << 10
const DIED = expect.objectContaining({ code: 'SKIPSTONE_THREAD_DIED' })

function start(name, input) {
  const thread = startThread(THREADS, name, input)
  onTestFinished(() => thread.worker.terminate())
  return thread
}

async function startAndKill(name, input, afterMs = 0) {
  const { worker } = start(name, input)
  await once(worker, 'message')
  await delay(afterMs)
  await worker.terminate()
}

/** Goes through the heap several times, so it ends only if memory is still being reused. */
function rewrite(map) {
  for (let turn = 0; turn < 3000; turn++) map.set(keyOf(turn % 300), 'x'.repeat(250))
  expect(map.range()).toHaveLength(300)
}

describe.each(Object.keys(STRUCTURES))('%s', (structure) => {
  const smallMap = () => new SharedMap({ structure, maxBytes: SMALL_BYTES })

  test('no thread loses an update, or sees half of one', async () => {
    const map = new SharedMap({ structure, maxBytes: SMALL_BYTES, valueEncoding: 'json' })
    for (let number = 0; number < 80; number++) map.set(`counter${number}`, 0)
    const turns = process.env.SKIPSTONE_STRESS ? 2000 : 40
    await runPooled(THREADS, 'countInStep', Array(3).fill({ handle: map.handle, turns }))
    expect(map.range({ prefix: 'counter' }).map(([, count]) => count)).toEqual(Array(80).fill(3 * turns))
    expect(map.size).toBe(map.range().length)
  })

  test('update, take and clear are linearizable', async () => {
    const { handle } = new SharedMap({ structure, maxBytes: SMALL_BYTES, valueEncoding: 'json' })
    const operationCount = process.env.SKIPSTONE_STRESS ? 20_000 : 400
    const input = { handle, board: newBoard(), seed: 1, threadCount: 4, keyCount: 3, operationCount }
    const inputs = [0, 1, 2, 3].map((thread) => ({ ...input, thread }))
    expect(findViolation(await runPooled(THREADS, 'recordCalls', inputs), input.keyCount)).toBeUndefined()
  })

  test('one thread fills a small map with ever larger values while another empties it', async () => {
    const map = smallMap()
    const input = { handle: map.handle, count: process.env.SKIPSTONE_STRESS ? 500_000 : 3000, backlog: 150, seed: 1 }
    await runOnPool(THREADS, [
      ['produce', input],
      ['consume', input],
    ])
    expect(map.range()).toEqual([])
  })

  test('a map that threads keep full loses nothing', async () => {
    const map = smallMap()
    const refusalCount = process.env.SKIPSTONE_STRESS ? 3000 : 40
    const inputs = [0, 1, 2].map((thread) => ({ handle: map.handle, thread, refusalCount }))
    const left = (await runPooled(THREADS, 'writeAtTheBrim', inputs)).flat()
    expect(map.range()).toEqual(left.sort(([a], [b]) => (a < b ? -1 : 1)))
    expect(map.size).toBe(left.length)
  })

  test('no waiter sleeps to its timeout', async () => {
    const { handle } = smallMap()
    const results = await runPooled(
      THREADS,
      'crowd',
      [0, 1, 2].map((thread) => ({ handle, thread })),
    )
    expect(total(results, 'sleeps')).toBeGreaterThan(0)
    expect(total(results, 'timeouts')).toBe(0)
  })

  test('a loop of slow updates lets a writer in, and a reader that died does not make it look dead', async () => {
    const map = new SharedMap({ structure, maxBytes: SMALL_BYTES, valueEncoding: 'json' })
    map.set('count', 0)
    await startAndKill('stayInCall', { handle: map.handle, point: 'heap:entered', call: 'get', input: ['count'] })
    const updater = start('updateWithoutPause', { handle: map.handle, holdMs: 20 })
    await once(updater.worker, 'message')
    map.set('count', -100)
    expect(await updater.result).toBe(true)
  })

  test.each([10, 27, 300])('an update holds up no distant writer, under a prefix of %i bytes', async (length) => {
    const map = new SharedMap({ structure, maxBytes: 2 << 20 })
    const longKey = (number) => 'p'.repeat(length) + keyOf(number)
    for (let number = 0; number < 1500; number++) map.set(longKey(number), 'value')
    for (const range of [{ gte: longKey(750), lte: longKey(750) }, { gte: longKey(1490) }, { lt: longKey(10) }]) {
      const release = new Int32Array(new SharedArrayBuffer(4))
      const holder = runPooled(THREADS, 'holdRange', [{ handle: map.handle, range, release }])
      await vi.waitUntil(() => Atomics.load(release, 0) === 1, { timeout: 60_000, interval: 1 })
      for (const number of [375, 1125]) map.set(longKey(number), 'changed')
      Atomics.store(release, 0, 2)
      Atomics.notify(release, 0)
      expect(await holder).toEqual(['released'])
    }
  })

  test('threads that die idle, or in a lookup, harm nobody', async () => {
    const map = smallMap()
    await startAndKill('stayIdle', { handle: map.handle })
    await startAndKill('stayInCall', { handle: map.handle, point: 'heap:entered', call: 'get', input: ['key'] })
    expect(map.get(keyOf(99))).toBe('from the worker')
    rewrite(map)
  })

  test('a thread that dies inside updateRange gives the others an error', async () => {
    const map = smallMap()
    map.set('key', 'value')
    await startAndKill('stayInUpdate', { handle: map.handle })
    expect(() => map.set('key', 'other')).toThrow(DIED)
    expect(() => map.get('key')).toThrow(DIED)
  })

  test('a writer killed at any moment leaves the right data or an error, never a hang', async () => {
    for (let seed = 0; seed < (process.env.SKIPSTONE_STRESS ? 100 : 1); seed++) {
      const map = smallMap()
      await startAndKill('writeForEver', { handle: map.handle, seed }, seed % 7)
      let code
      try {
        for (const [key, value] of map.range()) expect(value).toBe(key)
        rewrite(map)
      } catch (error) {
        code = error.code ?? error
      }
      expect([undefined, 'SKIPSTONE_THREAD_DIED']).toContain(code)
    }
  })
})

describe('an update of one key', () => {
  test('gets through beside a writer that is always quicker', async () => {
    const map = new SharedMap({ maxBytes: SMALL_BYTES, valueEncoding: 'json' })
    map.set('count', 0)
    const counter = start('countUntilNegative', { handle: map.handle })
    await once(counter.worker, 'message')
    map.update('count', () => sleepSync(5) ?? -1)
    await counter.result
    expect(map.get('count')).toBe(-1)
  })

  test('harms nobody if its thread dies in the function', async () => {
    const map = new SharedMap({ maxBytes: SMALL_BYTES })
    await startAndKill('stayInKeyUpdate', { handle: map.handle })
    rewrite(map)
  })
})

describe('a thread that dies in a range', () => {
  async function mapAfterDeath(structure, point, passes) {
    const map = new SharedMap({ structure, maxBytes: SMALL_BYTES })
    for (let number = 0; number < 300; number++) map.set(keyOf(number), 'value')
    await startAndKill('stayInCall', { handle: map.handle, point, passes, call: 'range', input: [] })
    return map
  }

  test.each([
    ['b-skiplist', 'b-skiplist:range-read'],
    ['skip-hash', 'skip-hash:collected'],
    ['unrolled', 'range-gate:mid-range'],
    ['skip-graph', 'range-gate:mid-range'],
  ])('harms nobody in %s', async (structure, point) => {
    rewrite(await mapAfterDeath(structure, point))
  })

  test('harms nobody behind the range gate, however patient its claim had become', async () => {
    const map = new SharedMap({ structure: 'unrolled', maxBytes: SMALL_BYTES })
    map.set(keyOf(0), 'value')
    await startAndKill('stayInPatientRange', { handle: map.handle, cancellations: 20 })
    rewrite(map)
  })

  test('does not keep deleted keys for ever in skip-hash, though the range was a slow one', async () => {
    const map = new SharedMap({ structure: 'skip-hash', maxBytes: SMALL_BYTES, tuning: { fastPathTries: 0 } })
    const keys = Array.from({ length: 1200 }, (_, number) => keyOf(number))
    for (const key of keys) map.set(key, 'value')
    await startAndKill('stayInCall', { handle: map.handle, point: 'skip-hash:collected', call: 'range', input: [] })
    for (const key of keys) map.delete(key)
    map.set('large', 'x'.repeat(180 << 10))
    expect(map.range().map(([key]) => key)).toEqual(['large'])
  })

  test('gives writers an error in skip-vector, whose ranges take locks', async () => {
    const map = await mapAfterDeath('skip-vector', 'skip-vector:acquiring', 1)
    expect(() => rewrite(map)).toThrow(DIED)
  })
})

describe('behind the range gate', () => {
  function filledMap() {
    const map = new SharedMap({ structure: 'unrolled', maxBytes: SMALL_BYTES })
    for (let number = 0; number < 32; number++) map.set(keyOf(number), 'value')
    return map
  }

  test.each(['unrolled:locked', 'unrolled:mid-split'])('a death at %s gives writers an error', async (point) => {
    const map = filledMap()
    await startAndKill('stayInCall', { handle: map.handle, point, call: 'set', input: ['new', 'value'] })
    expect(() => map.delete(keyOf(0))).toThrow(DIED)
  })

  test('an update holds up neither readers nor writers of other keys', async () => {
    const map = filledMap()
    await once(start('stayInUpdate', { handle: map.handle, range: { lt: keyOf(10) } }).worker, 'message')
    map.set(keyOf(20), 'changed')
    expect(map.range({ gte: keyOf(9), lte: keyOf(20) }).map(([, value]) => value)).toEqual([
      ...Array(11).fill('value'),
      'changed',
    ])
  })
})
