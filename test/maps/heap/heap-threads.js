// What the threads of shared-heap.test.js run.
import assert from 'node:assert/strict'
import { parentPort } from 'node:worker_threads'
import { sleepSync } from '../../../build/base/threads/shared-memory.js'
import { READ, SharedHeap, WRITE } from '../../../build/maps/heap/shared-heap.js'
import { seededRandom } from '../../support/random.js'

/** Swaps blocks, each filled with its own size, in and out of shared cells, and checks the ones it reads. */
export function swapBlocks({ buffer, cells, seed, turns }) {
  const heap = SharedHeap.attach(buffer)
  const { words } = heap.region
  const random = seededRandom(seed)
  for (let turn = 0; turn < turns; turn++) {
    heap.run(WRITE, () => {
      const sizeBytes = 4 + 4 * random.below(1 + ((turn >> 5) % 200))
      const address = heap.allocate(sizeBytes)
      words.fill(sizeBytes, address >> 2, (address + sizeBytes) >> 2)
      const old = Atomics.exchange(cells, random.below(cells.length), address)
      if (old !== 0) heap.retire(old, words[old >> 2])
    })
    heap.run(READ, () => {
      const address = Atomics.load(cells, random.below(cells.length))
      if (address === 0) return
      const sizeBytes = words[address >> 2]
      if (random.chance(0.005)) sleepSync(0.5)
      assert.equal(words[(address + sizeBytes - 4) >> 2], sizeBytes)
    })
  }
}

/** Leaves spare and retired blocks in its slot, then stays in an operation of the given access, if any. */
export function hoardAndStay({ buffer, access }) {
  const heap = SharedHeap.attach(buffer)
  heap.run(WRITE, () => heap.retire(heap.allocate(40), 40))
  if (access !== undefined) heap.enter(access)
  parentPort.postMessage('staying')
  sleepSync(Number.POSITIVE_INFINITY)
}

/** One short operation after another, each of which sets `held`. */
export function holdThroughout({ buffer, held }) {
  const heap = SharedHeap.attach(buffer)
  parentPort.postMessage('holding')
  for (;;) {
    heap.run(WRITE, () => {
      Atomics.store(held, 0, 1)
      sleepSync(2)
    })
  }
}
