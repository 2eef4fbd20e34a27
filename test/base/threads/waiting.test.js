import { afterEach, describe, expect, test, vi } from 'vitest'
import { Sleepers, SPIN_ATTEMPTS } from '../../../build/base/threads/sleepers.js'
import { runThreads, startThread } from '../../support/threads.js'
import { total } from './timeouts.js'
import { COUNT, DEAD_ID, lockFor, MENDS, newWords, SLEEPERS, STAGE } from './waiting-threads.js'

const THREADS = new URL('./waiting-threads.js', import.meta.url)

afterEach(() => vi.restoreAllMocks())

async function expectAllWoken(name, threads, rounds) {
  const words = newWords()
  const inputs = Array.from({ length: threads }, (_, at) => ({ words, id: at + 1, threads, rounds }))
  const results = await runThreads(THREADS, name, inputs)
  expect(words[COUNT]).toBe(threads * rounds)
  expect(total(results, 'sleeps')).toBeGreaterThan(0)
  expect(total(results, 'timeouts')).toBe(0)
}

/** This thread holds the lock, and another has stopped at `point` on its way to it. */
async function holdAgainstWaiter(point) {
  const words = newWords()
  const lock = lockFor(words, 1)
  lock.acquire()
  const waiter = startThread(THREADS, 'pauseInAcquire', { words, id: 2, point })
  await vi.waitUntil(() => Atomics.load(words, STAGE) === 1, { timeout: 60_000, interval: 2 })
  return { words, lock, waiter }
}

describe('SharedLock', () => {
  test.each([2, 5])('excludes %i threads, and wakes each that sleeps', (threads) =>
    expectAllWoken('countUnderLock', threads, 10_000),
  )

  test('costs a lone thread one atomic call on x64', ({ skip }) => {
    skip(process.arch !== 'x64', 'other processors need fences')
    const lock = lockFor(newWords(), 1)
    const names = ['compareExchange', 'load', 'store', 'and', 'or', 'exchange', 'notify']
    const spies = names.map((name) => vi.spyOn(Atomics, name))
    lock.acquire()
    lock.release()
    expect(spies.map((spy) => spy.mock.calls.length)).toEqual([1, 0, 0, 0, 0, 0, 0])
  })

  test('is kept for a thread that has waited long', async () => {
    const { words, lock, waiter } = await holdAgainstWaiter('lock:heir-sleeping')
    lock.release()
    expect(lock.wasWanted()).toBe(true)
    expect(lock.tryAcquire()).toBe(false)
    Atomics.store(words, STAGE, 2)
    await waiter.result
    expect(words[COUNT]).toBe(1)
    expect(lock.tryAcquire()).toBe(true)
  })

  test.each(['lock:sleeping', 'lock:heir-sleeping'])('outlives a waiter that dies at %s', async (point) => {
    const { words, lock, waiter } = await holdAgainstWaiter(point)
    await waiter.worker.terminate()
    for (let round = 0; round < 2; round++) {
      lock.release()
      lock.acquire()
    }
    lock.release()
    expect([...words.subarray(0, 2), words[MENDS]]).toEqual([0, 0, 0])
  })

  test('is taken from a dead holder, and mended once', () => {
    const words = newWords()
    lockFor(words, 1).acquire()
    words[DEAD_ID] = 1
    lockFor(words, 2).acquire()
    expect(words[MENDS]).toBe(1)
  })
})

describe('Sleepers', () => {
  test.each([2, 3])('loses no wake-up among %i threads', (threads) => expectAllWoken('takeTurns', threads, 3000))

  test('asks for a death check even if it is woken all the time', () => {
    const words = newWords()
    const [waiter, waker] = [new Sleepers(words, SLEEPERS), new Sleepers(words, SLEEPERS)]
    for (let attempt = 0, checks = 0; checks < 3; attempt++) {
      if (waiter.wait(attempt)) checks++
      waker.wake()
    }
  })

  test('pays once for a sleeper that never came back', () => {
    const words = newWords()
    new Sleepers(words, SLEEPERS).wait(SPIN_ATTEMPTS)
    const notify = vi.spyOn(Atomics, 'notify')
    const waker = new Sleepers(words, SLEEPERS)
    waker.wake()
    waker.wake()
    expect(notify).toHaveBeenCalledTimes(1)
  })
})
