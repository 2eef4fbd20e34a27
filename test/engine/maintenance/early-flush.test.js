import { expect, test } from 'vitest'
import { openForTest } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

const MIB = 2 ** 20

test.each([
  [{}, 2],
  [{ writeBufferSize: 64 * MIB }, 1],
])('12 MiB written with %j are flushed in %i parts', async (options, flushes) => {
  const store = await openForTest(temporaryDirectory(), { valueEncoding: 'buffer', ...options })
  for (let at = 0; at < 48; at++) await store.put(String(at), Buffer.alloc(MIB / 4))
  await store.flush()
  expect([store.stats().flushes, store.count()]).toEqual([flushes, 48])
})
