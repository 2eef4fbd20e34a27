import { describe, expect, test } from 'vitest'
import { seededRandom } from '../support/random.js'
import { SimulatedFileSystem } from '../support/simulated-file-system.js'

const append = (file, text) => file.write(Buffer.from(text), 0, text.length, file.status().sizeBytes)
const failure = (code) => expect.objectContaining({ code })

function content(disk, path) {
  const file = disk.open(path, 'read')
  const bytes = Buffer.alloc(file.status().sizeBytes)
  file.read(bytes, 0, bytes.length, 0)
  file.close()
  return bytes.toString('latin1')
}

/** A disk with 4-byte blocks and a durable file /a. */
function diskWith(text, options) {
  const disk = new SimulatedFileSystem({ blockBytes: 4, ...options })
  const file = disk.open('/a', 'create')
  append(file, text)
  file.sync()
  if (options === undefined) disk.syncDirectory('/')
  return { disk, file }
}

function outcomes(disk, look) {
  const random = seededRandom(1)
  return [...new Set(Array.from({ length: 2000 }, () => look(disk.afterPowerLoss(random))))].sort()
}
const contents = (disk) => outcomes(disk, (crashed) => content(crashed, '/a'))
const names = (disk) => outcomes(disk, (crashed) => crashed.list('/').join())

describe('a loss of power', () => {
  test('keeps synced bytes, and any of the other blocks, with zeros or garbage between', () => {
    const { disk, file } = diskWith('ssssss')
    append(file, 'aabbbbcccc')
    const seen = contents(disk)
    expect(seen.filter((text) => !text.startsWith('ssssss'))).toEqual([])
    expect(seen).toEqual(expect.arrayContaining(['ssssss', 'ssssssaabbbbcccc', 'ssssss\0\0\0\0\0\0cccc']))
    expect(seen.some((text) => /^s{6}aa[^b\0]{4}cccc$/.test(text))).toBe(true)
    file.sync()
    expect(contents(disk)).toEqual(['ssssssaabbbbcccc'])
  })

  test('may undo a truncation that was not synced', () => {
    const { disk, file } = diskWith('ssss')
    append(file, 'aaaa')
    file.truncate(4)
    expect(contents(disk)).toContain('ssssaaaa')
    file.sync()
    expect(contents(disk)).toEqual(['ssss'])
  })

  test('keeps any subset of the changes to names, whether or not the files were synced', () => {
    const { disk } = diskWith('ssss')
    disk.open('/b', 'create').sync()
    disk.link('/b', '/c')
    disk.rename('/a', '/d')
    expect(names(disk)).toEqual(['a', 'a,b', 'a,b,c', 'a,c', 'b,c,d', 'b,d', 'c,d', 'd'])
    disk.syncDirectory('/')
    disk.unlink('/b')
    expect(names(disk)).toEqual(['b,c,d', 'c,d'])
  })

  test('keeps names in order where directories cannot be synced', () => {
    const { disk } = diskWith('ssss', { directorySync: false })
    disk.open('/b', 'create')
    disk.unlink('/a')
    expect(() => disk.syncDirectory('/')).toThrow(failure('EINVAL'))
    expect(names(disk)).toEqual(['a', 'a,b', 'b'])
  })

  test('may lose what was written during a background sync', async () => {
    const { disk, file } = diskWith('')
    append(file, 'aaaa')
    const synced = file.syncInBackground()
    append(file, 'bbbb')
    await synced
    expect(contents(disk)).toContain('aaaa')
    expect(contents(disk).filter((text) => !text.startsWith('aaaa'))).toEqual([])
  })
})

test('the death of the process keeps the page cache, makes nothing durable, and frees the lock', async () => {
  const { disk, file } = diskWith('ssss')
  append(file, 'aaaa')
  await disk.announce('/')
  expect(await (await disk.announce('/')).rivals()).toHaveLength(1)
  const next = disk.afterProcessDeath()
  expect(content(next, '/a')).toBe('ssssaaaa')
  expect(contents(next)).toContain('ssss')
  expect(await (await next.announce('/')).rivals()).toEqual([])
})

test('a failed sync loses the dirty pages, though reads see them and the next sync succeeds', () => {
  const { disk, file } = diskWith('ssss')
  append(file, 'aaaa')
  const stop = disk.inject(({ type }) => type === 'sync' && 'EIO')
  expect(() => file.sync()).toThrow(failure('EIO'))
  stop()
  file.sync()
  expect(content(disk, '/a')).toBe('ssssaaaa')
  expect(contents(disk)).toEqual(['ssss\0\0\0\0'])
})

test('a full disk takes part of a write, and a deleted file holds its space until it is closed', () => {
  const { disk, file } = diskWith('ssss')
  disk.capacityBytes = 10
  const other = disk.open('/b', 'create')
  expect(append(other, 'bbbbbbbb')).toBe(6)
  disk.unlink('/a')
  expect(() => append(other, 'bb')).toThrow(failure('ENOSPC'))
  file.close()
  expect(append(other, 'bb')).toBe(2)
})

test("under Windows' rules an open file keeps its name, and one opened to read cannot be synced", () => {
  const { disk, file } = diskWith('ssss', { windows: true })
  const reader = disk.open('/a', 'read')
  expect(() => reader.sync()).toThrow(failure('EBADF'))
  reader.close()
  disk.open('/b', 'create').close()
  expect(() => disk.rename('/b', '/a')).toThrow(failure('EPERM'))
  disk.unlink('/a')
  expect(disk.list('/')).toEqual(['a', 'b'])
  expect(() => disk.open('/a', 'read')).toThrow(failure('EPERM'))
  file.close()
  expect(disk.list('/')).toEqual(['b'])
})
