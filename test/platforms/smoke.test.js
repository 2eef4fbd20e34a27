import { expect, test } from 'vitest'
import { platform, run, Scene } from './guests.js'

test('a store lives its whole life, with the worker and the native packages', async () => {
  const where = { windows: { platform: 'win32' }, arm: { arch: 'arm64' } }[platform.name]
  const { failure, ...facts } = await run('smoke.life')
  expect(facts).toMatchObject({ ...where, maintenance: 'worker', missing: [] })
  expect(failure).toBeUndefined()
})

test('a second process is refused until the first is killed, and then finds its writes', async () => {
  const scene = new Scene()
  const holder = await scene.start('locks.hold').paused()
  expect(await scene.run('locks.keys')).toBe('LEVEL_LOCKED')
  await holder.kill()
  expect(await scene.run('locks.keys')).toEqual(['holder'])
})
