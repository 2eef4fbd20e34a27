import { releasingStore } from '../../../build/base/threads/ordering.js'
import { setRaceHook } from '../../../build/base/threads/race-point.js'
import { SharedLock } from '../../../build/base/threads/shared-lock.js'
import { Sleepers } from '../../../build/base/threads/sleepers.js'
import { countSleeps, stall } from './timeouts.js'

export const [LOCK, COUNT, SLEEPERS, STAGE, DEAD_ID, MENDS, ARRIVED] = [0, 2, 3, 4, 5, 6, 7]
export const newWords = () => new Int32Array(new SharedArrayBuffer(32))

export function lockFor(words, id) {
  const owner = { id, isAlive: (other) => other !== Atomics.load(words, DEAD_ID) }
  return new SharedLock(words, LOCK, owner, () => words[MENDS]++)
}

function meet(words, threads) {
  Atomics.add(words, ARRIVED, 1)
  while (Atomics.load(words, ARRIVED) < threads) stall(1)
}

export function countUnderLock({ words, id, threads, rounds }) {
  const lock = lockFor(words, id)
  meet(words, threads)
  return countSleeps(() => {
    for (let round = 0; round < rounds; round++) {
      lock.acquire()
      const count = words[COUNT]
      if (round % 100 === 0) stall(0.2)
      words[COUNT] = count + 1
      lock.release()
    }
  })
}

/** Waits for the lock, and stops for good, or until STAGE moves on, where it would sleep at `point`. */
export function pauseInAcquire({ words, id, point }) {
  const lock = lockFor(words, id)
  setRaceHook((name) => {
    if (name !== point || Atomics.compareExchange(words, STAGE, 0, 1) !== 0) return
    while (Atomics.load(words, STAGE) === 1) stall(1)
  })
  lock.acquire()
  words[COUNT]++
  lock.release()
}

/** The threads take turns to add one, after delays on both sides of the time for which a waiter spins. */
export function takeTurns({ words, id, threads, rounds }) {
  const sleepers = new Sleepers(words, SLEEPERS)
  meet(words, threads)
  return countSleeps(() => {
    for (let turn = id - 1; turn < rounds * threads; turn += threads) {
      for (let attempt = 0; Atomics.load(words, COUNT) !== turn; attempt++) sleepers.wait(attempt)
      for (let delay = (turn * 7) % 1000; delay > 0; delay--) Atomics.load(words, STAGE)
      if (turn % 500 === 0) stall(1)
      releasingStore(words, COUNT, turn + 1)
      sleepers.wake()
    }
  })
}
