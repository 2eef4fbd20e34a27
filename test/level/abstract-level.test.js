import { expect, test } from 'vitest'
import { STRUCTURES } from '../../build/structures/structures.js'
import { temporaryDirectory } from '../support/temporary.js'
import { startThread } from '../support/threads.js'

const TASKS = new URL('suite-thread.js', import.meta.url)
const MEMTABLES = process.env.SKIPSTONE_STRESS ? Object.keys(STRUCTURES) : ['b-skiplist']

test.each(MEMTABLES)("passes abstract-level's suite with a %s memtable", async (memtable) => {
  // A thousand stores keep the garbage collector busy. So they get a heap of their own, and one run has full sizes.
  const sizes = memtable === 'b-skiplist' ? {} : { writeBufferSize: 65_536, cacheSize: 65_536 }
  const input = { directory: temporaryDirectory(), ourOptions: { memtable, ...sizes } }
  const { passed, failures } = await startThread(TASKS, 'runSuite', input).result
  expect(failures).toEqual([])
  expect(passed).toBeGreaterThanOrEqual(5168)
})
