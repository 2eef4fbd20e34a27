import { expect, test } from 'vitest'
import { run, STRESS, STRUCTURES } from './guests.js'

test("threads see each other's writes whole, in stores and maps of every structure", () =>
  run('threads.stress', { structures: STRUCTURES, steps: STRESS ? 10_000 : 100 }))

test('the store and every structure take fences that x64 does without', async () => {
  const { here, asX64 } = await run('fences.compare', { structures: STRUCTURES })
  const parts = ['store', ...STRUCTURES]
  expect(parts.filter((part) => here[part].calls <= asX64[part].calls)).toEqual([])
  expect(parts.filter((part) => here[part].fencedWrites <= asX64[part].fencedWrites)).toEqual([])
})
