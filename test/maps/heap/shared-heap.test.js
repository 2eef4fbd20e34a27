import { once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { READ, SharedHeap, WRITE } from '../../../build/maps/heap/shared-heap.js'
import { MAX_THREADS } from '../../../build/structures/ordered-index.js'
import { runThreads, startThread } from '../../support/threads.js'

const THREADS = new URL('./heap-threads.js', import.meta.url)
const HEAP_BYTES = 256 << 10
const MOST_OF_HEAP_BYTES = 220 << 10
const coded = (code) => expect.objectContaining({ code })

function fill(heap, sizeBytes) {
  const addresses = []
  expect(() => {
    for (;;) addresses.push(heap.run(WRITE, () => heap.allocate(sizeBytes)))
  }).toThrow(coded('SKIPSTONE_MAP_FULL'))
  return addresses
}

async function stayingThread(heap, access) {
  const { worker } = startThread(THREADS, 'hoardAndStay', { buffer: heap.region.buffer, access })
  onTestFinished(() => worker.terminate())
  await once(worker, 'message')
  return worker
}

function waitForEver(heap) {
  heap.run(WRITE, () => {
    for (let attempt = 0; ; attempt++) heap.wait(attempt)
  })
}

test('memory of one size serves any other once it is given back', () => {
  const heap = SharedHeap.create(HEAP_BYTES)
  for (const sizeBytes of [8, 1000, 24, MOST_OF_HEAP_BYTES, 400, 7001]) {
    const addresses = fill(heap, sizeBytes)
    expect(addresses.length * (sizeBytes + 8)).toBeGreaterThan(MOST_OF_HEAP_BYTES - 7001)
    expect(addresses.every((address) => address % 8 === 0)).toBe(true)
    for (const address of addresses) heap.run(WRITE, () => heap.retire(address, sizeBytes))
  }
  expect(heap.usedBytes()).toBe(0)
})

test('the last room in a heap is not set aside as spares', () => {
  const heap = SharedHeap.create(HEAP_BYTES)
  const [first, second] = fill(heap, 600)
  fill(heap, 8)
  heap.run(WRITE, () => {
    heap.free(first, 600)
    heap.free(second, 600)
  })
  expect(heap.run(WRITE, () => [heap.allocate(8), heap.allocate(1176)])).toHaveLength(2)
})

test('retired memory is kept while an operation that might see it lasts', () => {
  const writer = SharedHeap.create(4 << 20)
  const reader = SharedHeap.attach(writer.region.buffer)
  const churn = () =>
    Array.from({ length: 4000 }, () =>
      writer.run(WRITE, () => {
        const address = writer.allocate(100)
        writer.retire(address, 100)
        return address
      }),
    )
  reader.enter(READ)
  expect(new Set(churn()).size).toBe(4000)
  reader.exit()
  expect(new Set([...churn(), ...churn()]).size).toBeLessThan(6000)
})

test("threads free each other's blocks, of drifting sizes, in a small heap", async () => {
  const heap = SharedHeap.create(HEAP_BYTES)
  const cells = new Int32Array(new SharedArrayBuffer(4 * 200))
  const turns = process.env.SKIPSTONE_STRESS ? 300_000 : 7500
  const inputs = [1, 2, 3, 4].map((seed) => ({ buffer: heap.region.buffer, cells, seed, turns }))
  await runThreads(THREADS, 'swapBlocks', inputs)
  for (const address of cells) heap.run(WRITE, () => heap.free(address, heap.region.words[address >> 2]))
  expect(heap.usedBytes()).toBe(0)
})

test("an idle thread's blocks are taken when needed", async () => {
  const heap = SharedHeap.create(HEAP_BYTES)
  await stayingThread(heap, undefined)
  expect(fill(heap, MOST_OF_HEAP_BYTES)).toHaveLength(1)
})

test.each([
  ['idle', undefined],
  ['reading', READ],
])('a thread that dies %s holds nothing back', async (_, access) => {
  const heap = SharedHeap.create(HEAP_BYTES)
  await (await stayingThread(heap, access)).terminate()
  expect(heap.usedBytes()).toBe(0)
})

test('a thread that dies writing breaks the heap for those who wait, and for all who follow', async () => {
  const heap = SharedHeap.create(HEAP_BYTES)
  await (await stayingThread(heap, WRITE)).terminate()
  expect(() => waitForEver(heap)).toThrow(coded('SKIPSTONE_THREAD_DIED'))
  expect(() => heap.run(READ, () => {})).toThrow(coded('SKIPSTONE_THREAD_DIED'))
})

test('a wait for something that a dead reader held ends in an error', async () => {
  const heap = SharedHeap.create(HEAP_BYTES)
  await (await stayingThread(heap, READ)).terminate()
  expect(() => waitForEver(heap)).toThrow(coded('SKIPSTONE_THREAD_DIED'))
})

test("a reader's death does not cut short a wait for a live thread", async () => {
  const heap = SharedHeap.create(HEAP_BYTES)
  await stayingThread(heap, WRITE)
  await (await stayingThread(heap, READ)).terminate()
  const endMs = performance.now() + 1300
  const waitLong = () => {
    for (let attempt = 0; performance.now() < endMs; attempt++) heap.wait(attempt)
  }
  expect(() => heap.run(WRITE, waitLong)).not.toThrow()
})

test("a reader's death does not cut short a wait for a stream of operations", async () => {
  const heap = SharedHeap.create(HEAP_BYTES)
  await (await stayingThread(heap, READ)).terminate()
  const held = new Int32Array(new SharedArrayBuffer(4))
  const { worker } = startThread(THREADS, 'holdThroughout', { buffer: heap.region.buffer, held })
  onTestFinished(() => worker.terminate())
  await once(worker, 'message')
  const waitForQuiet = () => {
    for (let attempt = 0, quietMs = performance.now(); performance.now() - quietMs < 100; attempt++) {
      if (Atomics.exchange(held, 0, 0) !== 0) quietMs = performance.now()
      heap.wait(attempt)
    }
  }
  expect(() => heap.run(WRITE, waitForQuiet)).not.toThrow()
  expect(heap.run(READ, () => 'open again')).toBe('open again')
})

test('thread numbers are limited, and pass on from threads that leave or end', async () => {
  const heap = SharedHeap.create(HEAP_BYTES)
  const attach = () => SharedHeap.attach(heap.region.buffer)
  const worker = await stayingThread(heap, READ)
  const others = Array.from({ length: MAX_THREADS - 2 }, attach)
  expect(attach).toThrow(coded('SKIPSTONE_LIMIT_EXCEEDED'))
  await worker.terminate()
  others[5].detach()
  expect([attach().thread, attach().thread]).toEqual([others[5].thread, 1])
})
