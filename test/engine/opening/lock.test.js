// The directory lock, between real processes.
import { spawnSync } from 'node:child_process'
import { cpSync, existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { fileLockModule } from '../../../build/base/native-modules.js'
import { testNeeding } from '../../support/needs.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { Cast, STRESS } from '../shared/cast.js'
import { until } from '../shared/puppets.js'

const LOCKED = { code: 'LEVEL_LOCKED' }
const hasAddon = fileLockModule.load() !== undefined
const testWithAddon = testNeeding('fs-native-extensions', hasAddon)
const lockFiles = (path) => readdirSync(path).filter((name) => name.endsWith('.lock'))

test('after the holder is killed, exactly one of eight processes wins', async () => {
  const cast = new Cast()
  const racers = Array.from({ length: 8 }, () => cast.process())
  let holder = await cast.open(cast.process())
  for (let round = 0; round < (STRESS ? 40 : 2); round++) {
    await holder.run('call', 'put', 'round', round)
    await holder.kill()
    // As if the dead holder's process id had gone to another process, or to a racer.
    for (const pid of [process.pid, racers[0].pid]) {
      writeFileSync(join(cast.path, `000000000001-${pid}-0123456789ab.lock`), Buffer.alloc(12, 1))
    }
    await Promise.all(racers.map((racer) => racer.run('ready')))
    const outcomes = await Promise.all(racers.map((racer) => cast.open(racer).catch((error) => error.code)))
    expect(outcomes.filter((outcome) => outcome === 'LEVEL_LOCKED')).toHaveLength(7)
    const winner = outcomes.findIndex((outcome) => racers.includes(outcome))
    holder = racers.splice(winner, 1, cast.process())[0]
    expect(await holder.run('call', 'get', 'round')).toBe(round)
    // The winner's maintenance thread, once it has work, holds a file too.
    const owners = new Set(lockFiles(cast.path).map((name) => Number(name.split('-')[1])))
    expect([...owners]).toEqual([holder.pid])
  }
})

async function expectExclusion(cast, first, second) {
  await cast.open(first)
  await expect(cast.open(second)).rejects.toMatchObject(LOCKED)
  await first.run('close')
  await cast.open(second)
  await expect(cast.open(first)).rejects.toMatchObject(LOCKED)
  await second.kill()
  await cast.open(first)
}

testWithAddon('a process with fs-native-extensions and one without exclude each other', async () => {
  const cast = new Cast()
  const without = cast.process()
  await without.run('forgoLockAddon')
  await expectExclusion(cast, without, cast.process())
  expect((await without.run('call', 'stats')).missing).toContain('fs-native-extensions')
})

test.for(['closes', 'dies'])('the lock has no gap when the first thread %s, and goes with the last', async (fate) => {
  const cast = new Cast()
  const leave = (thread) => (fate === 'dies' ? thread.kill() : thread.run('close'))
  const [outsider, second] = [cast.process(), cast.thread()]
  const first = await cast.open()

  // The outsider lists the directory before the second thread comes, and looks at the first after it has gone.
  const trapPath = join(temporaryDirectory(), 'trap')
  await outsider.run('trapWithFile', 'lock:listed', trapPath)
  const attempt = cast.open(outsider).catch((error) => error)
  await until('the outsider has listed the directory', () => existsSync(trapPath))
  await cast.open(second)
  await leave(first)
  rmSync(trapPath)
  expect((await attempt).code).toBe('LEVEL_LOCKED')

  await second.run('call', 'put', 'key', 1)
  await leave(second)
  await cast.open(outsider)
  expect(await outsider.run('call', 'get', 'key')).toBe(1)
})

test('a copy of a directory in use is not locked', async () => {
  const cast = new Cast()
  const outsider = cast.process()
  const holder = await cast.open()
  await holder.run('call', 'put', 'key', 'original')
  for (const opener of [outsider, cast.thread()]) {
    const copy = temporaryDirectory()
    cpSync(cast.path, copy, { recursive: true })
    expect(lockFiles(copy)).toHaveLength(1)
    await opener.run('open', copy)
    expect(await opener.run('call', 'get', 'key')).toBe('original')
    await opener.run('call', 'put', 'key', 'copy')
    await opener.run('close')
  }
  expect(await holder.run('call', 'get', 'key')).toBe('original')
})

const unshare = ['-n', '-rn']
  .map((flags) => ['unshare', flags])
  .find(([name, flags]) => spawnSync(name, [flags, 'true']).status === 0)
const testWithNamespaces = testNeeding('fs-native-extensions and network namespaces', hasAddon && unshare)

testWithNamespaces('a holder in another network namespace keeps others out', async () => {
  const cast = new Cast()
  await expectExclusion(cast, cast.process(unshare), cast.process())
})
