import { describe, expect, test } from 'vitest'
import { Directory } from '../../../build/base/files/directory.js'
import { nodeFileSystem } from '../../../build/base/files/node-file-system.js'
import { OWN_ENCODINGS } from '../../../build/encodings/encodings.js'
import { readManifest } from '../../../build/engine/versions/manifest.js'
import { verify } from '../../../build/index.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { numberOf, partsOf, resealed } from './layout.js'
import { CLOSED, CRASHED, withStore, writeFiles } from './sample.js'

describe.each([CLOSED, CRASHED])('the $name store of format version 1', (sample) => {
  test('holds all that was written to it', async () => {
    const path = writeFiles(temporaryDirectory(), sample.files)
    expect(await verify(path)).toEqual({ ok: true, problems: [] })
    await withStore(path, async (store) => {
      expect([...store.entries()]).toStrictEqual(sample.entries)
      expect([...store.entries({ reverse: true })]).toStrictEqual(sample.entries.toReversed())
      for (const [key, value] of sample.entries) expect(store.get(key)).toStrictEqual(value)
      await store.compact()
      expect([...store.entries()]).toStrictEqual(sample.entries)
    })
  })

  test('has its checksums where the format says', () => {
    for (const [name, bytes] of sample.files) expect(resealed(name, bytes, () => {}).equals(bytes), name).toBe(true)
  })
})

test('the fixtures use every part of the format', () => {
  const directory = new Directory(nodeFileSystem, writeFiles(temporaryDirectory(), CRASHED.files))
  const { levels, tombstones, logs } = readManifest(directory, numberOf(CRASHED.named('manifest')[0]))
  const partsIn = (name) => partsOf(name, CRASHED.files.get(name))
  expect(levels.filter((tables) => tables.length > 0).length).toBeGreaterThanOrEqual(3)
  expect(levels.flat().some((table) => table.olderCount > 0)).toBe(true)
  expect(levels.flat().some((table) => table.deletionCount > 0)).toBe(true)
  expect(tombstones).toHaveLength(1)
  expect(new Set(CRASHED.named('table').flatMap((name) => partsIn(name).map((frame) => frame.kind)))).toEqual(
    new Set([0, 1, 2]),
  )
  expect(logs).toHaveLength(2)
  for (const name of CRASHED.named('wal')) expect(partsIn(name).some((record) => record.count > 0)).toBe(true)
  expect(CLOSED.named('wal')).toEqual([])
})

test('ordered keys keep their bytes', () => {
  const ordered = OWN_ENCODINGS.find((encoding) => encoding.name === 'ordered')
  const keys = [null, false, true, -1.5, 0, 42, 'text', ['user', 7]]
  expect(keys.map((key) => ordered.encode(key).toString('hex'))).toMatchInlineSnapshot(`
    [
      "02",
      "06",
      "07",
      "104007ffffffffffff",
      "108000000000000000",
      "10c045000000000000",
      "2074657874",
      "20757365720010c01c00000000000000",
    ]
  `)
})
