import { execFileSync } from 'node:child_process'
import { describe, expect, test } from 'vitest'
import { SharedHeap, WRITE } from '../../build/maps/heap/shared-heap.js'
import { STRUCTURES } from '../../build/structures/structures.js'

const MAPS = new URL('../../build/maps/index.js', import.meta.url).href

/** Runs `body` in a process of its own, and returns the most that it added to resident memory at a call of `look()`. */
function peakMibOf(body) {
  const program = `
    const { SharedMap, RelaxedPriorityQueue } = await import(${JSON.stringify(MAPS)})
    const before = process.memoryUsage.rss()
    let peak = 0
    const look = () => (peak = Math.max(peak, process.memoryUsage.rss() - before))
    ${body}
    console.log(peak / 2 ** 20)`
  const { MALLOC_MMAP_THRESHOLD_: _, ...env } = process.env
  return Number(execFileSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8', env }))
}

test.each(Object.keys(STRUCTURES))('an empty %s map of 1 GiB takes under 8 MiB', (structure) => {
  expect(peakMibOf(`const map = new SharedMap({ structure: '${structure}', maxBytes: 2 ** 30 }); look()`)).toBeLessThan(
    8,
  )
})

test('memory asked for zeroed is zeroed, whether it has been used or not', () => {
  const heap = SharedHeap.create(256 << 10)
  const { bytes } = heap.region
  for (const sizeBytes of [8, 1000, 50_000, 24, 200_000]) {
    heap.run(WRITE, () => {
      const address = heap.allocateZeroed(sizeBytes)
      expect(bytes.subarray(address, address + sizeBytes).some(Boolean)).toBe(false)
      bytes.fill(0xff, address, address + sizeBytes)
      heap.free(address, sizeBytes)
    })
  }
})

describe('a gibibyte of dropped memory never piles up', () => {
  const VALUE = `const value = 'x'.repeat(2 ** 20)`
  const FILL = 'for (let key = 0; key < 30; key++) map.set(String(key), value)'
  test.each([
    ['in maps, with no turn of the event loop', `const map = new SharedMap(); ${FILL}`],
    [
      'in maps whose handles were taken',
      `const map = new SharedMap(); map.handle; ${FILL}; await new Promise(setImmediate)`,
    ],
    ['in queues', 'const queue = new RelaxedPriorityQueue(); for (let at = 0; at < 30; at++) queue.push(at, value)'],
  ])('%s', (_, round) => {
    expect(peakMibOf(`${VALUE}; for (let round = 0; round < 34; round++) { ${round}; look() }`)).toBeLessThan(800)
  })
})
