import { describe, expect, test } from 'vitest'
import { isReplay } from '../support/crash/harness.js'
import { makeMistakesEverywhere } from '../support/crash/mistake-harness.js'
import { STRESS } from '../support/stores.js'

const DISKS = { 'with inode numbers': {}, 'without inode numbers': { inodes: false } }

describe('a mistake at any operation harms no store, and is reported', () => {
  test.each(Object.keys(DISKS))('%s', async (name) => {
    const options = STRESS ? { seeds: [1, 2, 3] } : { seeds: [1 + Object.keys(DISKS).indexOf(name)], share: 1 / 20 }
    const runs = await makeMistakesEverywhere(name, DISKS[name], options)
    if (!isReplay) expect(runs).toBeGreaterThan(150)
  })
})
