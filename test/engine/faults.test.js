import { extname } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { destroyStore } from '../../build/engine/destroy.js'
import { open } from '../../build/index.js'
import { openStore, readStore, runWorkload, STORE_PATH } from '../support/crash/harness.js'
import { destruction, withFault } from '../support/crash/workloads.js'
import { runModel } from '../support/model-run.js'
import { seededRandom } from '../support/random.js'
import { SimulatedFileSystem } from '../support/simulated-file-system.js'
import { fillAndFree } from './full-disk.js'

const SEEDS = Array.from({ length: process.env.SKIPSTONE_STRESS ? 30 : 1 }, (_, seed) => seed + 1)
const TEXT = { keyEncoding: 'utf8', valueEncoding: 'utf8' }
const ioError = (text) => expect.objectContaining({ code: 'LEVEL_IO_ERROR', message: expect.stringMatching(text) })
const failing = (wanted, extension, code) => (operation) =>
  operation.type === wanted && extname(operation.path) === extension && code

test.each(SEEDS)('a full disk fails writes, not reads, and only until space returns (seed %i)', async (seed) => {
  const fileSystem = new SimulatedFileSystem({ blockBytes: 4096 })
  await fillAndFree({
    seed,
    open: () => open(STORE_PATH, { valueEncoding: 'buffer', writeBufferSize: 65_536, testing: { fileSystem } }),
    destroy: () => destroyStore(fileSystem, STORE_PATH),
    disk: {
      leave: (roomBytes) => Object.assign(fileSystem, { capacityBytes: fileSystem.usedBytes + roomBytes }),
      free: () => Object.assign(fileSystem, { capacityBytes: Number.POSITIVE_INFINITY }),
    },
  })
  expect(fileSystem.list('/data')).toEqual([])
  expect(fileSystem.openPaths).toEqual([])
})

describe('after a failed sync', () => {
  test.each(['put', 'putSync'])('in %s, the log is never used again, and the store says why', async (method) => {
    const disk = new SimulatedFileSystem()
    const store = await openStore(disk, TEXT)
    await store.put('a', 'resolved')
    const failed = withFault(disk, failing('sync', '.wal', 'EIO'), () => store[method]('b', 'unsure', { sync: true }))
    await expect(failed).rejects.toEqual(ioError(/sync .*000001\.wal: EIO/))
    expect(store.stats().failure).toMatch(/sync .*000001\.wal: EIO/)

    const uses = []
    disk.inject(({ type, path }) => void (path.endsWith('000001.wal') && uses.push(type)))
    // While its writes cannot be put in a table either, none is taken and none is called durable.
    await withFault(disk, failing('create', '.table', 'EIO'), async () => {
      await expect(store.put('c', 'refused')).rejects.toEqual(ioError(/\.table: EIO/))
      await expect(store.batch([], { sync: true })).rejects.toEqual(ioError(/may not be durable.*000001\.wal/))
      expect(store.get('a')).toBe('resolved')
    })
    await store.put('d', 'synced', { sync: true })
    expect(store.stats().failure).toBeUndefined()
    expect(uses.filter((type) => type !== 'close' && type !== 'status')).toEqual(['unlink'])

    const rebooted = await openStore(disk.afterPowerLoss(seededRandom(1), { names: 0, contents: 0 }), TEXT)
    expect(rebooted.getMany(['a', 'c', 'd'])).toEqual(['resolved', undefined, 'synced'])
    await Promise.all([store.close(), rebooted.close()])
  })

  test('in the background, a blocking sync fails too, though the event loop has not yet heard', async () => {
    const disk = new SimulatedFileSystem()
    const store = await openStore(disk, TEXT)
    let hasFailed = false
    disk.inject(({ type }) => {
      if (type !== 'sync' || hasFailed) return undefined
      hasFailed = true
      return 'EIO'
    })
    const background = store.put('a', 'lost', { sync: true }).catch((error) => error)
    while (!hasFailed) await nextTurn()
    expect(store.stats().failure).toBeUndefined()
    expect(() => store.putSync('b', 'after a hole', { sync: true })).toThrow(ioError(/EIO/))
    expect(await background).toEqual(ioError(/EIO/))
    await store.close()
  })
})

test.each(['EPERM', 'EBUSY'])(
  'no error is seen when each rename and unlink fails three times with %s',
  async (code) => {
    const refusals = new Map()
    const { disk, ledger } = await runWorkload(destruction, 1, ({ type, path }) => {
      if (type !== 'rename' && type !== 'unlink') return undefined
      refusals.set(path, (refusals.get(path) ?? 0) + 1)
      return refusals.get(path) <= 3 && code
    })
    expect(ledger.errors).toEqual([])
    expect(refusals.size).toBeGreaterThan(10)

    await (await openStore(disk)).close()
    expect(
      disk
        .list(STORE_PATH)
        .map((name) => extname(name) || name)
        .sort()
        .join(' '),
    ).toMatch(/^\.manifest( \.table)+ CURRENT$/)
  },
)

test('a refusal that does not pass is reported', async () => {
  const disk = new SimulatedFileSystem()
  disk.inject(failing('rename', '.draft', 'EPERM'))
  await expect(openStore(disk)).rejects.toEqual(ioError(/rename .*\.draft: EPERM/))
  expect(disk.openPaths).toEqual([])
})

test("under Windows' rules, maintenance does not wait for a deleted file that someone still has open", async () => {
  const disk = new SimulatedFileSystem({ windows: true })
  const store = await openStore(disk, TEXT)
  const held = disk.open(`${STORE_PATH}/000001.wal`, 'read')
  let [attempts, sweeps] = [0, 0]
  disk.inject(({ type, path }) => {
    if (type === 'list') sweeps++
    if (type === 'unlink' && path.endsWith('000001.wal')) attempts++
  })
  for (const key of 'abc') await store.put(key, '').then(() => store.compact())
  expect(attempts).toBeGreaterThan(0)
  expect(attempts).toBeLessThanOrEqual(sweeps)
  held.close()
  await store.close()
})

test("under Windows' rules, a checkpoint is durable once it has resolved", async () => {
  const disk = new SimulatedFileSystem({ windows: true })
  const store = await openStore(disk, TEXT)
  await store.put('a', '1')
  await store.checkpoint('/backup')
  const rebooted = disk.afterPowerLoss(seededRandom(1), { names: 0, contents: 0 })
  expect(await readStore(rebooted, { ...TEXT, createIfMissing: false }, '/backup')).toEqual([['a', '1']])
  await store.close()
})

describe.each(SEEDS)('the store matches a sorted map (seed %i)', (seed) => {
  const random = seededRandom(seed)
  const scanner = ({ type }) => /^(open|create|rename|unlink)$/.test(type) && random.chance(0.03) && 'EBUSY'
  test.each([
    ["under Windows' rules, beside a virus scanner", { windows: true }, scanner],
    ['with no hard links and no directory sync', { hardLinks: false, directorySync: false }, () => {}],
    ['when every read and write is short', {}, () => 'short'],
  ])('%s', async (name, options, rule) => {
    const fileSystem = new SimulatedFileSystem(options)
    fileSystem.inject(rule)
    const work = await runModel(open, STORE_PATH, 100 * seed + name.length, 250, { testing: { fileSystem } })
    expect(work.flushes).toBeGreaterThan(0)
    expect(fileSystem.openPaths).toEqual([])
  })
})
