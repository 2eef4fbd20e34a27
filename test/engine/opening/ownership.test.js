// Mistakes with a real directory, and real threads and processes. mistakes.test.js makes them at every operation.
import { once } from 'node:events'
import { cpSync, existsSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { open } from '../../../build/index.js'
import { testOnLinux, testOnUnix } from '../../support/needs.js'
import { openForTest, SMALL } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { readFiles } from '../repair/sample.js'
import { Cast } from '../shared/cast.js'
import { until } from '../shared/puppets.js'

const CHANGED = { code: 'SKIPSTONE_DIRECTORY_CHANGED' }
const lockFiles = (path) => readdirSync(path).filter((name) => name.endsWith('.lock'))

/** A handle that has written nothing, on a store that is a day ahead of its backup. */
async function withBackup() {
  const root = temporaryDirectory()
  const [path, backup] = [join(root, 'data'), join(root, 'backup')]
  const earlier = await open(path, SMALL)
  await earlier.put('day', 'monday')
  await earlier.checkpoint(backup)
  await earlier.put('day', 'tuesday')
  await earlier.close()
  const restore = () => {
    renameSync(path, join(root, 'aside'))
    cpSync(backup, path, { recursive: true })
    return readFiles(path)
  }
  return { path, restore, store: await open(path, SMALL) }
}

testOnUnix('an idle handle closes quietly, and leaves a restored backup as it is', async () => {
  const { path, restore, store } = await withBackup()
  const restored = restore()
  await store.close()
  expect(readFiles(path)).toEqual(restored)
})

testOnUnix('a handle that has written refuses to go on, says why, and is released by its failed close', async () => {
  const { path, restore, store } = await withBackup()
  await store.put('day', 'wednesday')
  const restored = restore()
  await expect(store.put('day', 'thursday', { sync: true })).rejects.toMatchObject(CHANGED)
  await expect(store.put('day', 'friday')).rejects.toMatchObject(CHANGED)
  await expect(store.flush()).rejects.toMatchObject(CHANGED)
  expect(store.stats().failure).toContain('changed while it was open')
  await expect(store.close()).rejects.toMatchObject(CHANGED)
  expect(readFiles(path)).toEqual(restored)
  expect((await openForTest(path, SMALL)).get('day')).toBe('monday')
})

testOnUnix('plain writes come to be refused too, and `using` warns', async () => {
  const { restore, store } = await withBackup()
  await store.put('day', 'wednesday')
  restore()
  const isRefused = () => {
    try {
      store.putSync('day', 'thursday')
      return false
    } catch (error) {
      return error.code === CHANGED.code
    }
  }
  await until('a plain write is refused', isRefused)
  const warned = once(process, 'warning')
  store[Symbol.dispose]()
  expect((await warned)[0].message).toContain('changed while it was open')
})

testOnUnix('after a deletion, an open on any thread gets a new store, which the old handle leaves alone', async () => {
  const cast = new Cast(SMALL)
  const old = await open(cast.path, SMALL)
  await old.put('old', 1)
  rmSync(cast.path, { recursive: true })
  const thread = await cast.open()
  await thread.run('call', 'put', 'new', 1)
  const here = await openForTest(cast.path, SMALL)
  await expect(old.close()).rejects.toMatchObject(CHANGED)
  await here.put('newer', 1, { sync: true })
  expect([...here.keys()]).toEqual(['new', 'newer'])
})

testOnUnix('a handle whose directory was simply deleted closes quietly', async () => {
  const { path, store } = await withBackup()
  await store.put('day', 'wednesday')
  rmSync(path, { recursive: true })
  await store.close()
  expect(existsSync(path)).toBe(false)
})

testOnLinux('deleting the lock files lets no second process in', async () => {
  const cast = new Cast(SMALL)
  const store = await openForTest(cast.path, SMALL)
  for (const name of lockFiles(cast.path)) rmSync(join(cast.path, name))
  const refusal = { code: 'LEVEL_LOCKED', message: expect.stringMatching(/deleting/i) }
  await expect(cast.open(cast.process())).rejects.toMatchObject(refusal)
  await store.put('key', 1, { sync: true })
  expect(store.stats().failure).toBeUndefined()
})

test('names depend neither on Math.random nor on the clock', async () => {
  onTestFinished(() => vi.restoreAllMocks())
  vi.spyOn(Math, 'random').mockReturnValue(0)
  vi.spyOn(Date, 'now').mockReturnValue(-1)
  const root = temporaryDirectory()
  const [first, second] = [await openForTest(join(root, 'a'), SMALL), await openForTest(join(root, 'b'), SMALL)]
  expect(lockFiles(join(root, 'a'))).not.toEqual(lockFiles(join(root, 'b')))
  await Promise.all([first.put('key', 'a'), second.put('key', 'b')])
  await Promise.all([first.checkpoint(join(root, 'c')), second.checkpoint(join(root, 'd'))])
  expect((await openForTest(join(root, 'd'), SMALL)).get('key')).toBe('b')
})
