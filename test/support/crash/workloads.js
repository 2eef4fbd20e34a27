// Workloads for the crash harness, and the Driver that they are written with.
import assert from 'node:assert/strict'
import { dirname } from 'node:path'
import { destroyStore } from '../../../build/engine/destroy.js'
import { openStore, STORE_PATH } from './harness.js'

const KEY_COUNT = 40
const keyOf = (number) => Buffer.from(`key${String(number).padStart(2, '0')}`)

/** Calls a store through a ledger. Nothing that it does throws because the disk failed. */
export class Driver {
  store
  #disk
  #random
  #ledger
  #options

  constructor({ disk, random, ledger }, options) {
    this.#disk = disk
    this.#random = random
    this.#ledger = ledger
    this.#options = options
  }

  /** Injected faults pass, so an open that keeps failing has been left unable to succeed. */
  async open() {
    for (let tries = 0; tries < 5 && this.store === undefined; tries++) {
      this.store = await this.#ledger.call(() => openStore(this.#disk, this.#options), { sync: true })
    }
    if (this.store === undefined) throw this.#ledger.errors.at(-1)
  }

  async close() {
    await this.#ledger.call(() => this.store.close(), { sync: true })
    this.store = undefined
  }

  /** Random puts and deletes. No two values are alike, so no two prefixes of the commit order are. */
  operations(count) {
    const random = this.#random
    return Array.from({ length: count }, () => {
      const key = keyOf(random.below(KEY_COUNT))
      return random.chance(0.85)
        ? { type: 'put', key, value: random.bytes(8 + random.below(150)) }
        : { type: 'del', key }
    })
  }

  batch(operations, { sync = false, blocking = false } = {}) {
    const perform = () => this.store[blocking ? 'batchSync' : 'batch'](operations, { sync })
    return this.#ledger.write((model) => model.apply(operations), perform, { sync })
  }

  clear({ sync = false } = {}) {
    const first = this.#random.below(KEY_COUNT)
    const range = { gte: keyOf(first), lt: keyOf(first + 1 + this.#random.below(KEY_COUNT / 2)) }
    const perform = () => this.store.clear(range, { sync })
    return this.#ledger.write((model) => model.clear(range), perform, { sync })
  }

  flush() {
    return this.#ledger.call(() => this.store.flush(), { sync: true })
  }

  compact() {
    return this.#ledger.call(() => this.store.compact(), { sync: true })
  }

  /** The open store shows every write that has resolved. */
  async read() {
    const entries = await this.#ledger.call(() => [...this.store.entries()])
    const { resolved, issued } = this.#ledger.moment
    if (entries !== undefined) this.#ledger.assertPrefix(entries, resolved, issued)
  }

  /** One write, or several in one tick, which share log writes and syncs. */
  commit() {
    const random = this.#random
    const one = (blocking) => this.batch(this.operations(1 + random.below(6)), { sync: random.chance(0.3), blocking })
    if (random.chance(0.75)) return one(random.chance(0.5))
    return Promise.all(Array.from({ length: 2 + random.below(3) }, () => one(false)))
  }

  async commits(count) {
    for (let done = 0; done < count; done++) await this.commit()
  }

  /** Whatever failed earlier, a store whose disk works takes writes again. */
  async assertWritable() {
    for (let tries = 0; tries < 5; tries++) if (await this.batch(this.operations(1), { sync: true })) return
    assert.fail(`The store takes no more writes: ${this.#ledger.errors.at(-1).message}`)
  }
}

/** A workload that opens a store, runs `script(driver, context)`, and closes it. */
export function scripted(name, script, options) {
  return {
    name,
    async run(context) {
      const driver = new Driver(context, options)
      await driver.open()
      await script(driver, context)
      await driver.read()
      await driver.assertWritable()
      await driver.close()
    },
  }
}

/** Every path once, in a fixed order. */
export const tour = scripted('tour', async (driver) => {
  await driver.commits(12)
  await driver.flush()
  await driver.clear()
  await driver.commits(2)
  await driver.flush()
  await driver.compact()
  await driver.commits(2)
})

/** The same paths in the fewest operations. */
export const brief = scripted('brief', async (driver) => {
  await driver.batch(driver.operations(30), { sync: true })
  await driver.flush()
  await driver.clear()
  await driver.batch(driver.operations(3), { sync: true, blocking: true })
  await driver.batch(driver.operations(3))
  await driver.compact()
})

export const mixed = scripted('mixed', async (driver, { random }) => {
  for (let step = 0; step < 30; step++) {
    const choice = random.below(40)
    if (choice < 31) await driver.commit()
    else if (choice < 35) await driver.clear({ sync: random.chance(0.3) })
    else if (choice < 37) await driver.read()
    else if (choice < 38) await driver.flush()
    else if (choice < 39) await driver.compact()
    else await driver.close().then(() => driver.open())
  }
})

/** A batch of over 4 MiB fits no arena, and goes straight to a table. */
export const ingest = scripted('ingest', async (driver, { random }) => {
  await driver.commits(2)
  const large = { type: 'put', key: keyOf(KEY_COUNT), value: Buffer.alloc(4.5 * 2 ** 20, random.bytes(7)) }
  await driver.batch([...driver.operations(3), large], { sync: true })
  await driver.batch([...driver.operations(3), { type: 'del', key: large.key }])
})

export const destruction = {
  name: 'destruction',
  prepare: brief.run,
  async run(context) {
    const { disk, ledger } = context
    const destroy = () => destroyStore(disk, STORE_PATH)
    for (let tries = 0; !(await ledger.write((model) => model.clear(), destroy, { sync: true })); tries++) {
      assert.ok(tries < 5, 'The store cannot be destroyed')
    }
    await scripted('', (driver) => driver.commits(1)).run(context)
  },
}

/** Runs `work` with `rule` injected. */
export async function withFault(disk, rule, work) {
  const stop = disk.inject(rule)
  try {
    return await work()
  } finally {
    stop()
  }
}

/** The application has made the directories, and synced none of them. */
export const unsyncedPath = {
  ...scripted('unsynced path', () => {}),
  prepare({ disk }) {
    disk.makeDirectory(dirname(STORE_PATH))
    disk.makeDirectory(STORE_PATH)
  },
}

/** A write reaches the log and is reported to have failed. The next takes its sequence numbers, in another log. */
export const rejectedRecord = {
  ...scripted('rejected record', async (driver, { disk, random }) => {
    await driver.batch(driver.operations(1), { sync: true })
    const fault = ({ type }) => type === 'write' && { code: 'EIO', takesEffect: true }
    assert.equal(await withFault(disk, fault, () => driver.batch([{ type: 'del', key: keyOf(1) }])), false)
    await driver.batch([{ type: 'put', key: keyOf(0), value: random.bytes(9000) }], { sync: true })
  }),
  injectsFaults: true,
}

/** A store is left with a manifest that was renamed but never made durable, and with later drafts beside it. */
export const manifestInDoubt = {
  ...scripted('manifest in doubt', () => {}),
  injectsFaults: true,
  async prepare(context) {
    const driver = new Driver(context)
    await driver.open()
    await driver.batch(driver.operations(5), { sync: true })
    let isRenamed = false
    const fault = ({ type }) => {
      isRenamed ||= type === 'rename'
      return isRenamed && type === 'syncDirectory' && 'EIO'
    }
    await withFault(context.disk, fault, () => driver.flush().then(() => driver.close()))
  },
}

/** The same workload on another kind of disk. */
export const on = (kind, disk, workload) => ({ ...workload, name: `${workload.name} on ${kind}`, disk })
export const onWindows = (workload) => on('Windows', { windows: true }, workload)
export const onPlainDisk = (workload) =>
  on('a disk with no links and no directory sync', { hardLinks: false, directorySync: false }, workload)
