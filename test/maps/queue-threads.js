import { setRaceHook } from '../../build/base/threads/race-point.js'
import { sleepSync } from '../../build/base/threads/shared-memory.js'
import { RelaxedPriorityQueue } from '../../build/maps/index.js'
import { seededRandom } from '../support/random.js'

/**
 * Pushes `count` values of its own, and pops as many, never more than it has pushed. So no pop may find the queue
 * empty, though it is often close. Returns the values popped.
 */
export function pushAndPop({ handle, seed, thread, count }) {
  const queue = RelaxedPriorityQueue.attach(handle)
  const random = seededRandom(seed + thread)
  const popped = []
  setRaceHook(() => random.chance(0.01) && sleepSync(0.01))
  for (let pushed = 0; pushed < count; ) {
    for (let burst = random.chance(0.02) ? 60 : 1; burst > 0 && pushed < count; burst--, pushed++) {
      const priority = random.below(20) - 10
      queue.push(priority, `${priority} ${thread * count + pushed}`)
    }
    while (popped.length < pushed) {
      const entry = queue.pop()
      if (entry === undefined) throw new Error('pop() found a queue empty that never was')
      const [priority, value] = entry[1].split(' ').map(Number)
      if (priority !== entry[0]) throw new Error(`${entry[1]} came with the priority ${entry[0]}`)
      popped.push(value)
    }
  }
  return popped
}

/** Pushes, or pops, and ends without detaching. */
export function pushThenEnd({ handle, priorities, pops = 0 }) {
  const queue = RelaxedPriorityQueue.attach(handle)
  for (const priority of priorities) queue.push(priority, 'from a thread')
  return Array.from({ length: pops }, () => queue.pop())
}
