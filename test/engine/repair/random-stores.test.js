// Repairs stores that random work has left in the middle of flushes and compactions.
import { expect, test } from 'vitest'
import { Directory } from '../../../build/base/files/directory.js'
import { repairStore } from '../../../build/engine/repair/repair.js'
import { verifyStore } from '../../../build/engine/repair/verify.js'
import { seededRandom } from '../../support/random.js'
import { differingKeys, diskWith, entriesIn, flipped, isSuspect, on, SEED, STRESS, withStore } from './sample.js'

const SEEDS = Array.from({ length: STRESS ? 300 : 1 }, (_, at) => SEED + at)
const IMAGES_PER_SEED = 8

/** The files that killing the process would have left, at random moments. */
async function imagesOf(random) {
  const disk = diskWith([])
  const images = []
  const key = () => `${random.below(300)}`
  const operation = () =>
    random.chance(0.25) ? { type: 'del', key: key() } : { type: 'put', key: key(), value: `${random.fraction()}` }
  const work = async (store) => {
    // Half a sweep can leave a value without its deletion, which is one reason why a rebuild suspects every key.
    disk.inject(({ type }) => {
      if (['create', 'sync', 'rename'].includes(type) && random.chance(0.1)) images.push(disk.afterProcessDeath())
    })
    let snapshot
    for (let step = 0; step < 120; step++) {
      await store.batch(Array.from({ length: 1 + random.below(20) }, operation))
      if (random.chance(0.08)) await store.clear({ prefix: `${random.below(30)}` })
      if (random.chance(0.2)) await store.flush()
      if (random.chance(0.06)) await store.compact({ prefix: `${random.below(10)}` })
      if (!random.chance(0.1)) continue
      snapshot?.close()
      snapshot = store.snapshot()
    }
  }
  await withStore('/store', work, { ...on(disk), writeBufferSize: 4096, blockSize: 128, maxFileSize: 1024 })
  return Array.from({ length: IMAGES_PER_SEED }, () => {
    const directory = new Directory(random.pick(images), '/store')
    return new Map(directory.list().map((name) => [name, directory.readFile(name)]))
  })
}

async function repairAndCompare(files, change) {
  const damaged = diskWith([...files].map(([name, bytes]) => [name, change(name, bytes)]))
  const report = await repairStore(damaged, '/store')
  expect(await verifyStore(damaged, '/store')).toEqual({ ok: true, problems: [] })
  const [before, after] = [await entriesIn('/store', on(diskWith(files))), await entriesIn('/store', on(damaged))]
  return { report, differing: differingKeys(after, before) }
}

test.each(SEEDS)(
  'SKIPSTONE_SEED=%i: a lost manifest costs nothing, and damaged tables only what is reported',
  async (seed) => {
    const random = seededRandom(seed)
    const flipAnywhere = (bytes) => flipped(bytes, random.below(bytes.length), random.below(8))
    for (const files of await imagesOf(random)) {
      const rebuilt = await repairAndCompare(files, (name, bytes) =>
        name.endsWith('.manifest') ? Buffer.of(0) : bytes,
      )
      expect(rebuilt.differing).toEqual([])
      const { report, differing } = await repairAndCompare(files, (name, bytes) =>
        name.endsWith('.table') && random.chance(0.5) ? flipAnywhere(flipAnywhere(bytes)) : bytes,
      )
      expect(differing.filter((key) => !isSuspect(report, key))).toEqual([])
      expect(report.suspectRanges.every(({ lt }) => lt !== undefined)).toBe(true)
    }
  },
)
