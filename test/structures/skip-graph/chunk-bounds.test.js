import { expect, test } from 'vitest'
import { Slice } from '../../../build/base/bytes/slice.js'
import { ChunkBounds } from '../../../build/structures/skip-graph/chunk-bounds.js'
import { seededRandom } from '../../support/random.js'
import { awkwardKeys } from '../keys.js'

test.each([2, 5, 40])('a key finds its chunk among up to %i, as bounds come and go', (most) => {
  const random = seededRandom(most)
  const keys = awkwardKeys(random, 120).map(Slice.of)
  const bounds = new ChunkBounds()
  // Each bound's place among the keys.
  const places = [0]
  const chunkOf = (place) => places.findLastIndex((bound) => bound <= place)
  for (let step = 0; step < 300; step++) {
    const place = 1 + random.below(keys.length - 1)
    if (places.length === most || places.includes(place)) {
      const index = 1 + random.below(places.length - 1)
      bounds.remove(index)
      places.splice(index, 1)
    } else {
      bounds.insert(chunkOf(place) + 1, keys[place])
      places.splice(chunkOf(place) + 1, 0, place)
    }
    expect(keys.map((key) => bounds.indexOf(key))).toEqual(keys.map((_, at) => chunkOf(at)))
  }
})
