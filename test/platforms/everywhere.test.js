import { readdirSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { platform, run, Scene } from './guests.js'
import { RELEASED_COMMIT } from './released.js'

test('the command writes a store that the library reads', async () => {
  const scene = new Scene()
  await scene.run('smoke.command', { words: ['put', 'store', '鍵', 'value'] })
  expect(await scene.run('locks.keys')).toEqual(['鍵'])
})

test.for([
  ['released', 'skipstone'],
  ['skipstone', 'released'],
])('a process of %s keeps out one of %s', async ([first, second], { skip }) => {
  skip(!platform.hasReleased, `the history does not have the commit of the release, ${RELEASED_COMMIT}`)
  const scene = new Scene()
  const holder = await scene.start('locks.hold', { build: first }).paused()
  expect(await scene.run('locks.keys', { build: second })).toBe('LEVEL_LOCKED')
  await holder.resume()
  expect(await scene.run('locks.keys', { build: first })).toEqual(['holder', 'holder+'])
})

test('the release refuses a store that this build has upgraded, and leaves it untouched', async ({ skip }) => {
  skip(!platform.hasReleased, `the history does not have the commit of the release, ${RELEASED_COMMIT}`)
  const scene = new Scene()
  const path = join(scene.folder, 'store')
  const files = () => readdirSync(path).map((name) => [name, readFileSync(join(path, name))])
  await (await scene.start('locks.hold', { build: 'released' }).paused()).resume()
  expect(await scene.run('locks.keys')).toEqual(['holder', 'holder+'])
  const upgraded = files()
  expect(await scene.run('locks.keys', { build: 'released' })).toBe('LEVEL_NOT_SUPPORTED')
  expect(files()).toEqual(upgraded)
})

describe("no descriptor of the app's is read", () => {
  test('by a store whose other thread has died', async () => {
    expect(await run('descriptors.ofStore')).toEqual({ outcome: 'noticed', strayReads: 0 })
  })

  test('by a map whose other thread has died', async () => {
    expect(await run('descriptors.ofMap')).toEqual({ outcome: 'SKIPSTONE_THREAD_DIED', strayReads: 0 })
  })
})

test('a terminated writer leaves whole batches', () => run('threads.terminateWriter'))

test.for([
  ['deleted', (path) => rmSync(path, { recursive: true })],
  ['moved away', (path) => renameSync(path, `${path} aside`)],
])('a store whose directory was %s leaves alone the store that took its place', async ([, takeAway], { skip }) => {
  skip(process.platform === 'win32', 'Windows refuses to take away a directory with open files')
  const scene = new Scene()
  const loser = await scene.start('directories.loseDirectory').paused()
  takeAway(join(scene.folder, 'store'))
  const successor = await scene.start('locks.hold', { name: 'new' }).paused()
  await loser.resume()
  await successor.resume()
  expect(await scene.run('locks.keys')).toEqual(['new', 'new+'])
})
