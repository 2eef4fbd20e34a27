// What the threads of shared-map-threads.test.js run.

import assert from 'node:assert/strict'
import { parentPort } from 'node:worker_threads'
import { setRaceHook } from '../../build/base/threads/race-point.js'
import { sleepSync } from '../../build/base/threads/shared-memory.js'
import { SharedMap } from '../../build/maps/index.js'
import { RangeClaims } from '../../build/structures/range-claims.js'
import { countSleeps, stall } from '../base/threads/timeouts.js'
import { randomOperation, updated } from '../structures/model.js'
import { CLOCK, inParallel } from '../structures/schedules.js'
import { seededRandom } from '../support/random.js'

export const keyOf = (number) => `key-${String(number).padStart(8, '0')}`

function stay() {
  parentPort.postMessage('staying')
  sleepSync(Number.POSITIVE_INFINITY)
}

/** Adds 1 to every counter at once, and checks that it never sees them differ. */
export function countInStep({ handle, turns }) {
  const map = SharedMap.attach(handle)
  for (let turn = 0; turn < turns; turn++) {
    map.updateRange({ prefix: 'counter' }, (count) => count + 1)
    assert.equal(new Set(map.range({ prefix: 'counter' }).map(([, count]) => count)).size, 1)
    assert.ok(map.ceiling('counter')[1] <= map.lower('d')[1])
    if (!map.insert(keyOf(turn % 50), turn)) map.delete(keyOf(turn % 50))
  }
}

const KINDS = ['update', 'update', 'update', 'update', 'remove', 'insert', 'lookup']

/** A history for the linearizability checker, in which `remove` is `take`. Values repeat, as a counter's do. */
export function recordCalls({ handle, board, seed, thread, threadCount, keyCount, operationCount }) {
  const map = SharedMap.attach(handle)
  const random = seededRandom(seed + 7919 * (thread + 1))
  const schedule = inParallel({ board, threadCount }, random)
  const update = (key, change) => {
    let seen
    map.update(key, (old = 0) => {
      seen = old
      return change(old) || undefined
    })
    return seen
  }
  const calls = {
    lookup: (key) => map.get(key) ?? 0,
    remove: (key) => map.take(key) ?? 0,
    insert: (key, { value }) => update(key, (old) => old || value),
    update: (key, operation) => update(key, (old) => updated(old, operation)),
    clear: () => map.clear(),
  }
  setRaceHook((name) => random.chance(name.startsWith('map:') ? 0.2 : 0.01) && schedule.pause())
  schedule.nextRound()
  const events = Array.from({ length: operationCount }, () => {
    const kind = random.chance(0.02) ? 'clear' : random.pick(KINDS)
    const operation = randomOperation(random, kind, Array(keyCount), 1 + random.below(20))
    const called = Atomics.add(board, CLOCK, 1)
    const result = calls[kind](keyOf(operation.key), operation)
    return { operation, result, called, returned: Atomics.add(board, CLOCK, 1) }
  })
  setRaceHook(undefined)
  return events
}

/** Counts 'count' up without a pause, until it finds it below 0. */
export function countUntilNegative({ handle }) {
  const map = SharedMap.attach(handle)
  parentPort.postMessage('counting')
  while (map.update('count', (count) => (count < 0 ? count : count + 1)) >= 0);
}

export function stayInKeyUpdate({ handle }) {
  SharedMap.attach(handle).update('key', stay)
}

/** Never frees anything. Each value is its length, repeated to that length. */
export function produce({ handle, count, backlog, seed }) {
  const map = SharedMap.attach(handle)
  const random = seededRandom(seed)
  for (let number = 0; number < count; number++) {
    while (map.size > backlog) sleepSync(0.1)
    const length = 8 + random.below(1 + Math.floor((600 * number) / count))
    map.set(keyOf(number), ''.padEnd(length, `${length} `))
  }
}

export function consume({ handle, count }) {
  const map = SharedMap.attach(handle)
  for (let number = 0; number < count; number++) {
    while (!map.has(keyOf(number))) sleepSync(0.1)
    const [key, value] = map.ceiling('')
    assert.equal(key, keyOf(number))
    assert.equal(value, ''.padEnd(value.length, `${value.length} `))
    assert.ok(map.delete(key))
  }
}

/** Keeps the map at the brim with keys of its own, and returns those that it leaves. */
export function writeAtTheBrim({ handle, thread, refusalCount }) {
  const map = SharedMap.attach(handle)
  const random = seededRandom(thread)
  const own = new Map()
  for (let turn = 0, refusals = 0; refusals < refusalCount; turn++) {
    const key = keyOf(3 * random.below(400) + thread)
    assert.equal(map.get(key), own.get(key))
    if (random.chance(0.3)) {
      assert.equal(map.delete(key), own.delete(key))
      continue
    }
    const value = `${turn}`.padEnd(random.below(2000))
    try {
      map.set(key, value)
      own.set(key, value)
    } catch (error) {
      assert.equal(error.code, 'SKIPSTONE_MAP_FULL')
      refusals++
    }
  }
  return [...own]
}

export function stayIdle({ handle }) {
  const map = SharedMap.attach(handle)
  for (let number = 0; number < 200; number++) map.set(keyOf(number), 'from the worker')
  for (let number = 100; number < 200; number++) map.delete(keyOf(number))
  stay()
}

/** Stops at a race point of `call`, once it has passed it `passes` times. */
export function stayInCall({ handle, point, passes = 0, call, input }) {
  const map = SharedMap.attach(handle)
  setRaceHook((name) => name === point && passes-- === 0 && stay())
  map[call](...input)
}

export function stayInUpdate({ handle, range = {} }) {
  SharedMap.attach(handle).updateRange(range, stay)
}

export function writeForEver({ handle, seed }) {
  const map = SharedMap.attach(handle)
  const random = seededRandom(seed)
  for (let turn = 0; ; turn++) {
    if (turn === 500) parentPort.postMessage('staying')
    const key = keyOf(random.below(300))
    if (!map.insert(key, key)) map.delete(key)
    if (turn % 16 === 0) map.updateRange({ gte: key, limit: 5 }, (value) => value)
  }
}

/** Writes in a map that is nearly full, so that the world is often stopped, and holds ranges for a while. */
export function crowd({ handle, thread }) {
  const map = SharedMap.attach(handle)
  const random = seededRandom(thread)
  const slowly = (value) => {
    stall(0.2)
    return value
  }
  return countSleeps(() => {
    for (let turn = 0; turn < 300; turn++) {
      try {
        map.set(keyOf(random.below(40)), 'x'.repeat(random.below(12_000)))
        map.updateRange({ gte: keyOf(random.below(40)), limit: 2 }, slowly)
      } catch (error) {
        assert.equal(error.code, 'SKIPSTONE_MAP_FULL')
      }
    }
  })
}

/** Adds 1 to 'count', again and again with no gap, taking `holdMs` each time. Stops once the count is below 0. */
export function updateWithoutPause({ handle, holdMs }) {
  const map = SharedMap.attach(handle)
  let isStopped = false
  const addOne = (count) => {
    parentPort.postMessage('holding')
    sleepSync(holdMs)
    isStopped = count < 0
    return count + 1
  }
  for (let turn = 0; turn < 1000 && !isStopped; turn++) map.updateRange({ gte: 'count', lte: 'count' }, addOne)
  return isStopped
}

/** Sets `release` to 1 inside an update of the range, and stays until it is changed. */
export function holdRange({ handle, range, release }) {
  let outcome
  const hold = (value) => {
    if (Atomics.compareExchange(release, 0, 0, 1) === 0) outcome = Atomics.wait(release, 0, 1, 20_000)
    return value
  }
  SharedMap.attach(handle).updateRange(range, hold)
  return outcome === 'timed-out' ? 'gave up' : 'released'
}

/** Stops in a range behind the gate, after it has been told `cancellations` times that its claim was cancelled. */
export function stayInPatientRange({ handle, cancellations }) {
  const { withdraw } = RangeClaims.prototype
  RangeClaims.prototype.withdraw = function (claim) {
    if (cancellations-- === 0) stay()
    return !withdraw.call(this, claim)
  }
  SharedMap.attach(handle).range({ gte: keyOf(0).slice(0, 5), lt: 'z'.repeat(100) })
}
