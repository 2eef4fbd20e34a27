import { expect, test } from 'vitest'
import { open } from '../../build/index.js'
import { MANUAL, openForTest, puts } from '../support/stores.js'
import { temporaryDirectory } from '../support/temporary.js'

const NOT_OPEN = expect.objectContaining({ code: 'LEVEL_DATABASE_NOT_OPEN' })

test("a closed handle's snapshots and iterators hold no space, and another handle's still do", async () => {
  const directory = temporaryDirectory()
  const [kept, closed] = [await openForTest(directory, MANUAL), await open(directory, MANUAL)]
  await kept.batch(puts(0, 100, String))
  const [snapshot, own] = [closed.snapshot(), kept.snapshot()]
  const iterators = [closed.keys(), snapshot.keys(), await closed.transaction((transaction) => transaction.keys())]
  await closed.close()
  await kept.clear()
  await kept.compact()
  expect(own.count()).toBe(100)
  own.close()
  await kept.compact()
  expect(kept.stats().bytes.tables).toBe(0)
  for (const read of [
    () => snapshot.get('a'),
    () => snapshot.keys(),
    () => [...iterators[0]],
    () => [...iterators[1]],
  ]) {
    expect(read).toThrow(NOT_OPEN)
  }
  snapshot.close()
})
