// Descriptors and snapshots are given back, also by threads that do nothing.
import { readdirSync, readlinkSync } from 'node:fs'
import { expect, test } from 'vitest'
import { testOnLinux } from '../../support/needs.js'
import { Cast } from './cast.js'
import { until } from './puppets.js'

const tableCount = (path) => readdirSync(path).filter((name) => name.endsWith('.table')).length

/** The files in or of `path` that a process has open. */
function openFiles(pid, path) {
  const targetOf = (fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`)
    } catch {
      return ''
    }
  }
  return readdirSync(`/proc/${pid}/fd`)
    .map(targetOf)
    .filter((target) => target.startsWith(path))
}

testOnLinux('four threads read over 1,000 tables with 256 descriptors, and close them all', async () => {
  const KEYS = 2100
  const cast = new Cast({ maxFileSize: 1024, blockSize: 256, cacheSize: 0 })
  const child = cast.process(['sh', '-c', 'ulimit -n 256 && exec "$@"', 'sh'])
  await cast.open(child)
  await child.run('fill', 'key', KEYS, 1100)
  await child.run('call', 'compact')
  await child.run('close')
  expect(tableCount(cast.path)).toBeGreaterThan(1000)

  const names = ['a', 'b', 'c', 'd']
  const openTables = () => openFiles(child.pid, cast.path).filter((file) => file.endsWith('.table')).length
  // One by one, so that each has had a larger share of the descriptors than it may keep.
  for (const name of names) {
    await child.run('startThread', name)
    await child.run('tellThread', name, 'open', cast.path, cast.options)
    expect(await child.run('tellThread', name, 'readFilled', 'key', 400)).toBe(400)
    await until('the threads are within maxOpenFiles', () => openTables() <= 128 + names.length)
  }
  const tellAll = (...command) => Promise.all(names.map((name) => child.run('tellThread', name, ...command)))
  expect(await tellAll('readFilled', 'key', KEYS)).toEqual(names.map(() => KEYS))
  await tellAll('call', 'put', 'key', 1)
  await tellAll('close')
  expect(openFiles(child.pid, cast.path)).toEqual([])
})

testOnLinux('an idle thread closes the tables and logs that were deleted', async () => {
  const cast = new Cast({ cacheSize: 0 })
  const [idle, busy] = await cast.openThreads(2)
  await idle.run('fill', 'key', 100, 100)
  await busy.run('call', 'flush')
  await idle.run('call', 'put', 'key', 1)
  await idle.run('readFilled', 'key', 100)
  expect(openFiles(process.pid, cast.path).some((file) => file.endsWith('.table'))).toBe(true)

  await busy.run('call', 'clear')
  await busy.run('call', 'compact')
  expect(tableCount(cast.path)).toBe(0)
  await until(
    'no deleted file is open',
    () => !openFiles(process.pid, cast.path).some((file) => file.endsWith('(deleted)')),
  )
})

test('a forgotten iterator blocks no flush, and its snapshot goes when it is collected', async () => {
  const cast = new Cast({ writeBufferSize: 65_536 })
  const forgetful = await cast.open(cast.process())
  await forgetful.run('fill', 'key', 100, 100)
  await forgetful.run('startIterator')
  for (let round = 0; round < 4; round++) {
    await forgetful.run('fill', 'key', 100, 100)
    await forgetful.run('call', 'flush')
  }
  await forgetful.run('call', 'clear')
  await forgetful.run('call', 'compact')
  expect(tableCount(cast.path)).toBeGreaterThan(0)

  await forgetful.run('forget')
  await until('the tables are deleted', async () => {
    await forgetful.run('collectGarbage')
    return tableCount(cast.path) === 0
  })
})
