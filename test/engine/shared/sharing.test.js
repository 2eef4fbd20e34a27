// How threads come to share a store, and how they part.
import { execFile } from 'node:child_process'
import { symlinkSync } from 'node:fs'
import { join, relative } from 'node:path'
import { promisify } from 'node:util'
import { MessageChannel } from 'node:worker_threads'
import { describe, expect, onTestFinished, test } from 'vitest'
import { open, SkipstoneLevel } from '../../../build/index.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { Cast, LedgerRun, STRESS } from './cast.js'
import { TINY } from './ledger.js'
import { newTrap, setFlag, until } from './puppets.js'

const LOCKED = { code: 'LEVEL_LOCKED' }

function otherNames(path) {
  const link = join(temporaryDirectory(), 'link')
  symlinkSync(path, link, 'junction')
  return [relative(process.cwd(), path), link]
}

describe('opening twice, by a relative path, by a symlink, from a thread and from a process', () => {
  test('is refused by SkipstoneLevel, whose first handle is unharmed', async () => {
    const cast = new Cast()
    const db = new SkipstoneLevel(cast.path)
    onTestFinished(() => db.close())
    await db.put('before', '1')
    for (const name of otherNames(cast.path)) {
      for (const options of [{}, { multithreading: true }]) {
        const refusal = { code: 'LEVEL_DATABASE_NOT_OPEN', cause: LOCKED }
        await expect(new SkipstoneLevel(name, options).open()).rejects.toMatchObject(refusal)
      }
    }
    await expect(cast.open(cast.thread())).rejects.toMatchObject({ ...LOCKED, message: /multithreading/ })
    await expect(cast.open(cast.process())).rejects.toMatchObject(LOCKED)
    await db.put('after', '2')
    expect(await db.values().all()).toEqual(['2', '1'])
  })

  test('is shared by the direct API, but only within the process', async () => {
    const cast = new Cast()
    const store = await open(cast.path)
    onTestFinished(() => store.close())
    const thread = cast.thread()
    for (const name of otherNames(cast.path)) {
      const second = await open(name)
      await thread.run('open', name)
      await second.put(name, 1)
      await thread.run('call', 'put', `${name}!`, 2)
      await Promise.all([second.close(), thread.run('close')])
      expect(store.getMany([name, `${name}!`])).toEqual([1, 2])
    }
    const refusal = await cast.open(cast.process()).catch((error) => error)
    expect(refusal).toMatchObject(LOCKED)
    expect(refusal.message).toContain(`process ${process.pid}`)
    await store.put('after', 3)
    expect(store.count()).toBe(5)
  })
})

test('the first of four threads closes first, and the others carry on, maintenance included', async () => {
  const run = new LedgerRun(TINY)
  const first = await run.open()
  await first.run('fill', 'z/', 100, 200)
  await first.run('fill', 'z/', 100, 200)
  await run.until('there is a worker', async () => (await first.run('inspect')).hasWorker)
  const others = await run.openThreads(3)
  for (const writer of [0, 1, 2]) run.write(others[writer], writer)
  await run.progress([0, 1, 2], 20)
  await first.run('close')
  await first.kill()

  const before = await others[0].run('call', 'stats')
  await run.until('there is a new worker', async () => (await others[0].run('inspect')).hasWorker)
  await run.until(
    'it compacts',
    async () => (await others[0].run('call', 'stats')).compactions > before.compactions + 1,
  )
  expect(await run.finish(others)).toMatchObject({ threads: 3, maintenance: 'worker', failure: undefined })
})

test('threads that all open a new store at once share it', async () => {
  const count = STRESS ? 128 : 4
  const cast = new Cast()
  const threads = Array.from({ length: count }, () => cast.thread())
  await Promise.all(threads.map((thread) => thread.run('ready')))
  await Promise.all(threads.map((thread) => cast.open(thread)))
  await Promise.all(threads.map((thread, index) => thread.run('call', 'put', `key${index}`, index)))
  expect(await threads[0].run('call', 'count')).toBe(count)
  expect(await threads[0].run('call', 'stats')).toMatchObject({ threads: count })
  if (!STRESS) return

  const extra = cast.thread()
  await expect(cast.open(extra)).rejects.toMatchObject({ code: 'SKIPSTONE_LIMIT_EXCEEDED' })
  await threads[0].kill()
  await cast.open(extra)
  expect(await extra.run('call', 'count')).toBe(count)
})

test('a key that is posted once its put has resolved is never missed', async () => {
  const count = STRESS ? 200_000 : 2000
  const [writer, reader] = await new Cast(TINY).openThreads(2)
  const { port1, port2 } = new MessageChannel()
  const [missed] = await Promise.all([reader.run('readPosted', port2, count), writer.run('putAndPost', port1, count)])
  expect(missed).toEqual([])
})

describe('a thread joins', () => {
  test('again and again, while the one that started it is blocked in Atomics.wait', async () => {
    const holder = await new Cast().open()
    await holder.run('waitForOwnThread', 3)
    expect(await holder.run('call', 'get', 'visits')).toBe(3)
  })

  test.for([
    { how: 'reading', maintenance: 'inline' },
    { how: 'writing', maintenance: 'inline' },
    { how: 'waiting', maintenance: 'worker' },
  ])('a stranger that never turns its event loop: $how, $maintenance', async ({ how, maintenance }) => {
    const cast = new Cast({ ...TINY, maintenance })
    const joiner = cast.thread()
    const holder = await cast.open()
    await holder.run('fill', 'key', 100, 200)
    await holder.run('fill', 'key', 100, 200)
    // A blocked thread cannot answer, but its worker can.
    if (how === 'waiting') await until('there is a worker', async () => (await holder.run('inspect')).hasWorker)
    await joiner.run('ready')
    const trap = newTrap()
    const busy = holder.run('beBusy', how, trap)
    await until('the holder is busy', () => Atomics.load(trap.trapped, 0) !== 0)
    await cast.open(joiner)
    await joiner.run('call', 'put', 'joined', true)
    setFlag(trap.released)
    await busy
    expect(await holder.run('call', 'get', 'joined')).toBe(true)
  })

  test('with the memtable in use, and is refused if it names another', async () => {
    const cast = new Cast({ memtable: 'skip-hash' })
    const joiner = cast.thread()
    await cast.open()
    const refusal = await joiner.run('open', cast.path, { memtable: 'unrolled' }).catch((error) => error)
    expect(refusal.code).toBe('SKIPSTONE_INVALID_ARGUMENT')
    expect(refusal.message).toMatch(/memtable.*skip-hash.*unrolled/)
    await joiner.run('open', cast.path)
    expect(await joiner.run('call', 'stats')).toMatchObject({ memtable: 'skip-hash', threads: 2 })
  })
})

test.for(['worker', 'inline'])(
  'a process that never closes its store ends by itself, but not before its writes: %s',
  async (maintenance) => {
    const path = temporaryDirectory()
    // So many, for so small a buffer, that they have to wait for maintenance.
    const script = `
      import { open } from '${new URL('../../../build/index.js', import.meta.url)}'
      const store = await open(process.argv[1], { writeBufferSize: 8192, maintenance: '${maintenance}' })
      store.snapshot()
      store.entries().next()
      let resolved = 0
      process.on('exit', () => console.log(resolved))
      store.delete('key').then(() => resolved++)
      for (let index = 0; index < 500; index++) {
        store.put('key' + index, 'v'.repeat(200), { sync: index === 499 }).then(() => resolved++)
      }`
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script, path], {
      timeout: 100_000,
    })
    expect(stdout.trim()).toMatch(/\b501\b/)
    const store = await open(path)
    onTestFinished(() => store.close())
    expect(store.count()).toBe(500)
  },
)
