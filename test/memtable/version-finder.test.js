import assert from 'node:assert/strict'
import { test } from 'vitest'
import { initialiseLinks, LINK_BYTES, linkVersion, NO_ENTRY } from '../../build/memtable/version-chain.js'
import { VersionFinder } from '../../build/memtable/version-finder.js'
import { seededRandom } from '../support/random.js'

test.each([1, 2, 3])('finds each version while others are linked in out of turn, seed %i', (seed) => {
  const random = seededRandom(seed)
  const offsets = Array.from({ length: 600 }, (_, at) => ({ offset: 2 * at, turn: at + random.below(100) }))
    .sort((a, b) => a.turn - b.turn)
    .map(({ offset }) => offset)
  const addressOf = (offset) => LINK_BYTES * (offset + 1)
  const words = new Int32Array(4000)
  const finder = new VersionFinder(words)
  const anchor = addressOf(offsets[0])
  for (const [at, offset] of offsets.entries()) {
    initialiseLinks(words, addressOf(offset), offset)
    if (at > 0) linkVersion(words, anchor, addressOf(offset))
    const wanted = random.below(2 * at + 10) - 5
    const seen = offsets.slice(0, at + 1).filter((each) => each <= wanted)
    assert.equal(finder.find(anchor, wanted), seen.length === 0 ? NO_ENTRY : addressOf(Math.max(...seen)))
  }
})
