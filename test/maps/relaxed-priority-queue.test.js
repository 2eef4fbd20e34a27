import fc from 'fast-check'
import { afterEach, describe, expect, test } from 'vitest'
import { measureQueueRanks, ranksOf } from '../../bench/structures/queue-rank.js'
import { Slice } from '../../build/base/bytes/slice.js'
import { setRaceHook } from '../../build/base/threads/race-point.js'
import { indexRootOf } from '../../build/maps/entry-count.js'
import { SharedHeap, WRITE } from '../../build/maps/heap/shared-heap.js'
import { RelaxedPriorityQueue, SharedMap } from '../../build/maps/index.js'
import { MapCodec } from '../../build/maps/item-bytes.js'
import { QueueEntries } from '../../build/maps/queue-entries.js'
import { skipGraph } from '../../build/structures/skip-graph/index.js'
import { runPooled } from '../structures/thread-pool.js'
import { runThreads } from '../support/threads.js'

const THREADS = new URL('./queue-threads.js', import.meta.url)
const SEED = Number(process.env.SKIPSTONE_SEED ?? Math.floor(Math.random() * 2 ** 30))
const SMALL = 128 << 10

const numbers = (count) => Array.from({ length: count }, (_, number) => number)
const ascending = (a, b) => a - b
const withCode = (code) => expect.objectContaining({ code })

function drain(queue) {
  const entries = []
  for (let entry = queue.pop(); entry !== undefined; entry = queue.pop()) entries.push(entry)
  return entries
}

function fill(queue, value) {
  let count = 0
  expect(() => {
    for (; ; count++) queue.push(count, value)
  }).toThrow(withCode('SKIPSTONE_MAP_FULL'))
  return count
}

function checkStructure({ buffer }) {
  const heap = SharedHeap.attach(buffer)
  return heap.run(WRITE, () => skipGraph.attach(heap, indexRootOf(heap)).check())
}

/** Stands for another thread, so that it can act in the middle of one of this thread's calls. */
function rivalOf({ buffer, strategy }) {
  const heap = SharedHeap.attach(buffer)
  const entries = new QueueEntries(heap, strategy, new MapCodec('value', 'utf8'))
  return {
    push: (priority) => heap.run(WRITE, () => entries.push(priority, new Slice())),
    pop: () => heap.run(WRITE, () => entries.pop()),
  }
}

afterEach(() => setRaceHook(undefined))

describe.each([
  { strategy: 'spray', reachOfFour: 8 },
  { strategy: 'mark', reachOfFour: 4 },
])('popping by $strategy', ({ strategy, reachOfFour }) => {
  test('is exact for one thread, over all numbers, and keeps equal priorities in order', () => {
    const awkward = fc.constantFrom(0, 1, -1, Infinity, -Infinity, Number.MIN_VALUE, -Number.MAX_VALUE)
    const queue = new RelaxedPriorityQueue({ strategy, threads: 1, maxBytes: SMALL })
    const property = fc.property(fc.array(fc.oneof(awkward, fc.double({ noNaN: true }))), (priorities) => {
      const entries = priorities.map((priority, at) => [priority, `é${at}`])
      for (const entry of entries) queue.push(...entry)
      const isNegativeZero = ([priority]) => Object.is(priority, -0)
      expect(drain(queue)).toEqual(entries.sort((a, b) => a[0] - b[0] || isNegativeZero(b) - isNegativeZero(a)))
    })
    fc.assert(property, { seed: SEED })
  })

  test(`loses nothing and repeats nothing on five threads, in little memory (seed ${SEED})`, async () => {
    const count = process.env.SKIPSTONE_STRESS ? 30_000 : 500
    const queue = new RelaxedPriorityQueue({ strategy, threads: 5, maxBytes: SMALL })
    const inputs = numbers(5).map((thread) => ({ handle: queue.handle, seed: SEED, thread, count }))
    const popped = await runPooled(THREADS, 'pushAndPop', inputs)
    expect(popped.flat().sort(ascending)).toEqual(numbers(5 * count))
    expect(queue.pop()).toBeUndefined()
    expect(checkStructure(queue.handle)).toBe(0)
  })

  test('stays within its reach when the small priorities are all in another partition', () => {
    const queue = new RelaxedPriorityQueue({ strategy, threads: 4, maxBytes: 1 << 20 })
    const [, farRival] = [rivalOf(queue.handle), rivalOf(queue.handle)]
    for (const priority of numbers(1000)) {
      if (priority < 500) farRival.push(priority)
      else queue.push(priority, '')
    }
    const greatest = Math.max(...ranksOf(drain(queue).map(([priority]) => priority)))
    expect(greatest).toBeGreaterThan(0)
    expect(greatest).toBeLessThan(reachOfFour)
  })

  test('does not pass over the minimum for ever', () => {
    const queue = new RelaxedPriorityQueue({ strategy, threads: 4, maxBytes: SMALL })
    rivalOf(queue.handle)
    rivalOf(queue.handle).push(-1)
    const popped = numbers(8).map((priority) => {
      queue.push(priority, '')
      return queue.pop()[0]
    })
    expect(popped).toContain(-1)
  })

  test('takes another entry when a rival wins the one it chose', () => {
    const queue = new RelaxedPriorityQueue({ strategy, threads: 1, maxBytes: SMALL })
    const rival = rivalOf(queue.handle)
    queue.push(2, 'contested')
    setRaceHook((name) => {
      if (name !== 'skip-graph:popping') return
      setRaceHook(undefined)
      rival.push(3)
      expect(rival.pop()).toEqual([2, 'contested'])
    })
    expect(drain(queue)).toEqual([[3, '']])
  })

  test('stays whole when full, and has as much room after it is emptied', () => {
    const queue = new RelaxedPriorityQueue({ strategy, maxBytes: SMALL })
    const count = fill(queue, 'x'.repeat(50))
    expect(checkStructure(queue.handle)).toBe(count)
    const priorities = drain(queue).map(([priority]) => priority)
    expect(priorities.sort(ascending)).toEqual(numbers(count))
    queue.push(0, 'x'.repeat(SMALL / 2))
    expect(queue.pop()[1].length).toBe(SMALL / 2)
    expect(fill(queue, 'x'.repeat(50))).toBeGreaterThan(count * 0.95)
  })
})

test('real threads pop within the reach, as the benchmark counts it', async () => {
  expect([...ranksOf([2, 0, 3, 1])]).toEqual([2, 0, 1, 0])
  const { max } = await measureQueueRanks({ strategy: 'mark', threads: 4, count: 1000, inTurn: true })
  expect(max).toBeGreaterThan(0)
  expect(max).toBeLessThan(4)
})

test('entries and memory outlive the threads that pushed and popped', async () => {
  const queue = new RelaxedPriorityQueue({ maxBytes: SMALL })
  const { handle } = queue
  const [popped] = await runThreads(THREADS, 'pushThenEnd', [{ handle, priorities: numbers(600), pops: 5 }])
  const priorities = [...popped, ...drain(queue)].map(([priority]) => priority)
  expect(priorities.sort(ascending)).toEqual(numbers(600))
  queue.push(0, 'x'.repeat(SMALL / 2))
  expect(checkStructure(handle)).toBe(1)
})

test('takes a value encoding, which goes with the handle', () => {
  const queue = new RelaxedPriorityQueue({ valueEncoding: 'json', maxBytes: SMALL })
  const handle = structuredClone(queue.handle)
  queue.push(1, { job: [7] })
  queue.detach()
  expect(RelaxedPriorityQueue.attach(handle).pop()).toEqual([1, { job: [7] }])
})

test('can be attached any number of times, and each object detaches alone', () => {
  const queue = new RelaxedPriorityQueue({ maxBytes: SMALL })
  const others = numbers(300).map(() => RelaxedPriorityQueue.attach(queue.handle))
  others[0].push(1, 'kept')
  for (const other of [...others, ...others]) other.detach()
  expect(() => others[0].pop()).toThrow(withCode('LEVEL_DATABASE_NOT_OPEN'))
  expect(() => others[0].push(1, '')).toThrow(withCode('LEVEL_DATABASE_NOT_OPEN'))
  expect(queue.pop()).toEqual([1, 'kept'])
})

test('refuses bad input, and names it', () => {
  const refuses = (action, name) => {
    expect(action).toThrow(withCode('SKIPSTONE_INVALID_ARGUMENT'))
    expect(action).toThrow(name)
  }
  for (const options of [{ threads: 0 }, { threads: 129 }, { strategy: 'exact' }, { maxBytes: 9 }, { thread: 2 }]) {
    refuses(() => new RelaxedPriorityQueue(options), Object.keys(options)[0])
  }
  refuses(() => new RelaxedPriorityQueue(null), 'options')
  for (const handle of [undefined, {}, new SharedMap().handle])
    refuses(() => RelaxedPriorityQueue.attach(handle), 'handle')
  const queue = new RelaxedPriorityQueue()
  for (const priority of [Number.NaN, '1', 1n, undefined]) refuses(() => queue.push(priority, ''), 'priority')
  for (const value of [undefined, null, {}]) expect(() => queue.push(1, value)).toThrow(withCode('LEVEL_INVALID_VALUE'))
  expect(queue.pop()).toBeUndefined()
})

test('size counts the entries of every thread, and not the pushes that were refused', () => {
  const queue = new RelaxedPriorityQueue({ maxBytes: SMALL })
  const count = fill(queue, 'value')
  rivalOf(queue.handle).pop()
  expect(queue.size).toBe(count - 1)
  drain(queue)
  expect(queue.size).toBe(0)
})
