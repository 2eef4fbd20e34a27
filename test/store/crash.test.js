import assert from 'node:assert/strict'
import { describe, expect, test } from 'vitest'
import { crashEverywhere, failEverywhere, openStore, readStore } from '../support/crash/harness.js'
import { Model } from '../support/model.js'
import { STRESS } from '../support/stores.js'

const COPY_PATH = '/data/backups/copy'
const seeds = STRESS ? [1, 2, 3, 4, 5] : [1]
const key = (number) => Buffer.from(`key${number}`)

/** Moves one key's value to another, and writes a third. */
function shuffle({ random, ledger }, store) {
  const [from, to, fresh] = [key(random.below(8)), key(random.below(8)), key(random.below(8))]
  const value = random.bytes(random.below(700))
  const sync = random.chance(0.3)
  const operationsOn = (reads) => [
    { type: 'del', key: from },
    { type: 'put', key: to, value: reads.get(from) ?? value },
    { type: 'put', key: fresh, value },
  ]
  const body = (transaction) => {
    for (const each of operationsOn(transaction)) {
      if (each.type === 'put') transaction.put(each.key, each.value)
      else transaction.delete(each.key)
    }
  }
  return ledger.write(
    (model) => model.apply(operationsOn(model)),
    () => store.transaction(body, { sync }),
    { sync },
  )
}

const transactions = {
  name: 'transactions',
  async prepare(context) {
    context.store = await openStore(context.disk)
  },
  async run(context) {
    for (let left = STRESS ? 30 : 6; left > 0; left--) await shuffle(context, context.store)
    await context.ledger.call(() => context.store.close())
  },
}

function checkpoints(name, { readOnly, ...disk }) {
  const copyExists = (crashed) =>
    ['/data', '/data/backups'].every((path, at) => crashed.list(path).includes(['backups', 'copy'][at]))
  return {
    name,
    disk,
    async prepare(context) {
      const { ledger } = context
      context.store = await openStore(context.disk)
      for (let left = STRESS ? 20 : 4; left > 0; left--) await shuffle(context, context.store)
      await context.store.flush()
      await shuffle(context, context.store)
      await ledger.write(
        (model) => model.clear({ prefix: key(3) }),
        () => context.store.clear({ prefix: key(3) }),
      )
      ledger.beforeCopy = ledger.moment.issued
    },
    async run(context) {
      const { ledger, store } = context
      const from = readOnly ? await ledger.call(() => openStore(context.disk, { readOnly })) : store
      ledger.isCopied = await ledger.call(() => from?.checkpoint(COPY_PATH).then(() => true))
      await shuffle(context, store)
      await ledger.call(() => from?.close())
      await ledger.call(() => store.close())
    },
    async check({ disk: crashed, ledger, moment }) {
      if (copyExists(crashed)) {
        const entries = await readStore(crashed, { readOnly: true }, COPY_PATH)
        ledger.assertPrefix(entries, ledger.beforeCopy, ledger.beforeCopy)
      } else assert.ok(!ledger.isCopied || moment.issued === ledger.beforeCopy, 'A checkpoint that resolved is gone')
    },
  }
}

const BYTES = { keyEncoding: 'buffer', valueEncoding: 'buffer' }
const FAR_OFF_MS = 2 ** 50
/** In the model, a collection's record is an entry, and a value says whether it expires. */
const recordOf = (name) => ({ type: 'put', key: Buffer.from(`record of ${name}`), value: Buffer.of() })
const entryOf = (name, value, expiresAt) => ({
  type: expiresAt === 1 ? 'del' : 'put',
  key: Buffer.from(`!${name}!${key(0)}`),
  value: Buffer.concat([value, Buffer.from(String(expiresAt))]),
})

const collections = {
  name: 'collections and expiry',
  prepare: transactions.prepare,
  async run({ ledger, random, store }) {
    const write = (names, expiresAt) => {
      const value = random.bytes(40)
      const put = (name) => ({ type: 'put', collection: store.collection(name, BYTES), key: key(0), value, expiresAt })
      const change = (model) => model.apply(names.flatMap((name) => [recordOf(name), entryOf(name, value, expiresAt)]))
      return ledger.write(change, () => store.batch(names.map(put), { sync: true }), { sync: true })
    }
    await write(['a', 'b'], Number.POSITIVE_INFINITY)
    await ledger.call(() => store.flush())
    await write(['b'], 1)
    await write(['c'], FAR_OFF_MS)
    const dropped = [recordOf('a'), entryOf('a', Buffer.of())].map((each) => ({ ...each, type: 'del' }))
    await ledger.write(
      (model) => model.apply(dropped),
      () => store.collection('a', BYTES).drop(),
    )
    await ledger.call(() => store.close())
  },
  async read(disk) {
    const store = await openStore(disk)
    const model = new Model()
    assert.equal(store.count(), 0, 'There are keys with no record')
    for (const name of store.collections()) {
      const collection = store.collection(name)
      const entries = [...collection.values()].map((value) => entryOf(name, value, collection.expiresAt(key(0))))
      model.apply([recordOf(name), ...entries])
    }
    await store.close()
    return model.entries()
  },
}

const WORKLOADS = [
  collections,
  transactions,
  checkpoints('checkpoint by links', {}),
  checkpoints('checkpoint by copying, read-only', { hardLinks: false, readOnly: true }),
]

describe.each(WORKLOADS)('$name', (workload) => {
  test('survives a crash at every operation', async () => {
    expect(await crashEverywhere(workload, { seeds })).toBeGreaterThan(30)
  })

  test('survives the failure of every operation', async () => {
    expect(await failEverywhere(workload, { seeds, everyWay: STRESS, laterCrashes: STRESS ? 1 : 0 })).toBeGreaterThan(
      30,
    )
  })
})

test.each([
  ['its tables', ({ type, path }) => type === 'sync' && /partial.*table$/.test(path)],
  ['its folder', ({ type, path }) => type === 'syncDirectory' && path.endsWith('.partial')],
  ['its parent', ({ type, path }) => type === 'syncDirectory' && path === '/data/backups'],
])('a checkpoint needs the sync of %s', async (_, isSkipped) => {
  const workload = checkpoints('checkpoint less a sync', { hardLinks: false, isSkipped })
  await expect(crashEverywhere(workload, { powerLosses: 4 })).rejects.toThrow('After a crash')
})
