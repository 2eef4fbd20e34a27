// Level's options must not widen or redirect a write of the direct API.
import { expect, onTestFinished, test } from 'vitest'
import { SkipstoneLevel } from '../../build/index.js'
import { openForTest } from '../support/stores.js'
import { temporaryDirectory } from '../support/temporary.js'

const REFUSED = { code: 'SKIPSTONE_INVALID_ARGUMENT' }

test("every write refuses level's options, and changes nothing", async () => {
  const db = new SkipstoneLevel(temporaryDirectory())
  onTestFinished(() => db.close())
  await db.put('aa', 'kept')
  const { store } = db
  const first = { type: 'put', key: 'first', value: 'x' }
  const puts = (options) => [
    () => store.put('aa', 'x', options),
    () => store.putSync('aa', 'x', options),
    () => store.batch([first], options),
    () => store.batch([first, { type: 'put', key: 'aa', value: 'x', ...options }]),
    () => store.batchSync([first, { type: 'put', key: 'aa', value: 'x', ...options }]),
    () => store.transaction((transaction) => transaction.put('aa', 'x', options)),
    () => store.transaction((transaction) => transaction.put('aa', 'x'), options),
  ]
  const clears = (options) => [() => store.clear(options), () => store.clear({}, options)]
  const deletes = (options) => [
    () => store.delete('aa', options),
    () => store.deleteSync('aa', options),
    () => store.batch([first, { type: 'del', key: 'aa', ...options }]),
    () => store.transaction((transaction) => transaction.delete('aa', options)),
    ...clears(options),
  ]
  const writes = [
    ...[{ sublevel: db.sublevel('a') }, { keyEncoding: 'hex' }].flatMap((each) => [...puts(each), ...deletes(each)]),
    ...puts({ valueEncoding: 'json' }),
    ...clears({ snapshot: db.snapshot() }),
    ...[Promise.resolve({ gte: 'b' }), /^b/, new Map([['gte', 'b']])].map((range) => () => store.clear(range)),
  ]
  for (const write of writes) await expect(async () => write(), String(write)).rejects.toMatchObject(REFUSED)
  expect([...store.entries()]).toEqual([['aa', 'kept']])
})

test('an operation may carry what changes nothing', async () => {
  const valueEncoding = { format: 'utf8', encode: JSON.stringify, decode: JSON.parse }
  const store = await openForTest(temporaryDirectory(), { valueEncoding })
  await store.batch([
    { type: 'put', key: 'a', value: [1], keyEncoding: 'utf8', valueEncoding, sublevel: null, id: 7 },
    { type: 'put', key: 'b', value: [2], valueEncoding: 'json' },
    { type: 'put', key: 'c', value: [3] },
    { type: 'del', key: 'b', value: [2], valueEncoding: 'hex' },
  ])
  await store.transaction((transaction) => ['c'].forEach(transaction.delete, transaction))
  expect([...store.entries()]).toEqual([['a', [1]]])
})
