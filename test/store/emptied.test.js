import { expect, test } from 'vitest'
import { openBytes } from '../../build/cli/byte-store.js'
import { openForTest } from '../support/stores.js'
import { temporaryDirectory } from '../support/temporary.js'

test('a compaction leaves an emptied store no table, and its next write records its encodings again', async () => {
  const directory = temporaryDirectory()
  const store = await openForTest(directory)
  await store.put('a', 1)
  await store.delete('a')
  const watcher = store.watch()
  await store.compact()
  expect(store.stats().bytes.tables).toBe(0)
  await store.put('b', 2)
  expect((await watcher.next()).value).toEqual([{ type: 'put', key: 'b', value: 2 }])
  const bytes = await openBytes({ directory }, 'read')
  expect(bytes.recordOf('')).toEqual({ keyEncoding: 'utf8', valueEncoding: 'msgpack' })
  await bytes.close()
})

test('an emptied collection keeps its record', async () => {
  const store = await openForTest(temporaryDirectory())
  await store.collection('notes').put('a', 1)
  await store.collection('notes').delete('a')
  await store.compact()
  expect(store.collections()).toEqual(['notes'])
})
