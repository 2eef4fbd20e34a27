// A store of format 1 is read as it is, and its first writer upgrades it.
import { describe, expect, test } from 'vitest'
import { open } from '../../build/index.js'
import { STORE_PATH } from '../support/crash/harness.js'
import { filesIn, putFiles } from '../support/crash/mistakes.js'
import { seededRandom } from '../support/random.js'
import { SimulatedFileSystem } from '../support/simulated-file-system.js'
import { CLOSED, CRASHED, entriesIn, on, QUIET } from './repair/sample.js'

function diskWith({ files }) {
  const disk = new SimulatedFileSystem({ blockBytes: 128 })
  putFiles(disk, files)
  disk.syncDirectory(STORE_PATH)
  return disk
}

function manifestVersionOn(disk) {
  const files = filesIn(disk)
  const manifests = [...files.keys()].filter((name) => name.endsWith('.manifest'))
  return files.get(manifests.sort().at(-1)).readUInt16LE(4)
}

describe.each([CLOSED, CRASHED])('the $name store of format 1', (sample) => {
  test('is not changed by a read-only handle', async () => {
    const disk = diskWith(sample)
    expect(await entriesIn(STORE_PATH, { ...on(disk), readOnly: true })).toStrictEqual(sample.entries)
    expect(filesIn(disk)).toEqual(sample.files)
  })

  test('is whole after a crash at any point of its upgrade', async () => {
    const [disk, random] = [diskWith(sample), seededRandom(1)]
    const crashes = []
    const stop = disk.inject(({ changesDisk }) => {
      if (changesDisk) crashes.push(disk.afterProcessDeath(), disk.afterPowerLoss(random))
    })
    const store = await open(STORE_PATH, { ...QUIET, ...on(disk) })
    stop()
    expect(manifestVersionOn(disk.afterPowerLoss(random, { names: 0, contents: 0 }))).toBe(2)
    await store.close()

    expect(new Set(crashes.map(manifestVersionOn))).toEqual(new Set([1, 2]))
    for (const crashed of crashes) {
      expect(await entriesIn(STORE_PATH, on(crashed))).toStrictEqual(sample.entries)
      expect(manifestVersionOn(crashed)).toBe(2)
    }
  })
})
