import { describe, expect, test } from 'vitest'
import { platform, run, Scene, STRESS } from './guests.js'

describe('an open does not wait for the event loop', () => {
  const count = STRESS ? 12 : 5

  test('of a holder that is blocked', async () => {
    expect(await run('busy.besideBlockedHolder', { count })).toBe(count)
  })

  test('of writers that never pause', async () => {
    expect(await run('busy.besideBusyWriters', { count })).toBe(count)
  })
})

test('a second machine on a shared folder can neither open nor destroy the store', async ({ skip }) => {
  skip(platform.machines.length < 2, 'only Wine can stand in for two machines')
  const scene = new Scene()
  const holder = await scene.start('locks.hold').paused()
  expect(await scene.run('locks.keys', {}, { machine: 1 })).toBe('LEVEL_LOCKED')
  expect(await scene.run('locks.destroy', {}, { machine: 1 })).toBe('LEVEL_LOCKED')
  await holder.resume()
  expect(await scene.run('locks.keys', {}, { machine: 1 })).toEqual(['holder', 'holder+'])
})

test('destroy beside a reader leaves the whole store or none of it', async () => {
  const { destroyed, besideReader, afterReader } = await run('directories.destroyBesideReader')
  const keys = destroyed === 'ok' ? [] : ['old']
  expect({ besideReader, afterReader }).toEqual({ besideReader: keys, afterReader: keys })
})

test('under a folder whose name is not ASCII, closing and destroying leave nothing behind', async () => {
  const folders = ['José', '山田 太郎']
  const results = await run('directories.underFolders', { folders }, { node: 23 in platform.nodes ? 23 : 'usual' })
  expect(results).toEqual(folders.map((folder) => ({ folder, leftovers: [], isDestroyed: true })))
})

test('a writer that waits for another is woken by it, and never by a timer', async () => {
  expect(await run('timers.twoWriters')).toMatchObject({ timeouts: 0 })
})
