// The data. Keys are ids written as 16 decimal digits. As in the papers, ids come from a universe twice the size
// of the index: it starts with one id of each pair, so that half of all lookups, inserts and removes succeed.
import { seededRandom } from '../../test/support/random.js'

export const KEY_BYTES = 16
export const MAX_KEYS = 4_000_000
export const ZIPF_EXPONENT = 0.9

/** As ASCII in one word. It is worked out, as a table would take the structures' room in the processor's cache. */
function fourDigits(number) {
  const high = (number / 100) | 0
  const low = number % 100
  return 0x30303030 + ((high / 10) | 0) + ((high % 10) << 8) + (((low / 10) | 0) << 16) + ((low % 10) << 24)
}

export const blankKey = () => Buffer.alloc(KEY_BYTES, '0')

/** Makes `slice`, which covers a `blankKey`, the key of `id`. */
export function writeKey(slice, id) {
  slice.view.setInt32(8, fourDigits((id / 10_000) | 0), true)
  slice.view.setInt32(12, fourDigits(id % 10_000), true)
  return slice
}

export const referenceOf = (id) => 4 * (id + 1)
export const idOf = (reference) => (reference >> 2) - 1

/** Which id of a pair the index starts with. */
export const initialId = (pair) => 2 * pair + (Math.imul(pair, 0x9e3779b1) >>> 31)

function sharedIds(length, idAt) {
  const ids = new Int32Array(new SharedArrayBuffer(4 * length))
  for (let at = 0; at < length; at++) ids[at] = idAt(at)
  return ids
}

function shuffle(ids, random) {
  for (let at = ids.length - 1; at > 0; at--) {
    const other = random.below(at + 1)
    const id = ids[at]
    ids[at] = ids[other]
    ids[other] = id
  }
  return ids
}

/** The popular ids are scattered over the universe. */
function zipfian(universe, random) {
  const byRank = shuffle(
    sharedIds(universe, (id) => id),
    random,
  )
  const weightUpTo = new Float64Array(universe)
  for (let rank = 0, sum = 0; rank < universe; rank++) {
    sum += (rank + 1) ** -ZIPF_EXPONENT
    weightUpTo[rank] = sum
  }
  return () => {
    const weight = random.fraction() * weightUpTo[universe - 1]
    let low = 0
    for (let high = universe - 1; low < high; ) {
      const middle = (low + high) >> 1
      if (weightUpTo[middle] < weight) low = middle + 1
      else high = middle
    }
    return byRank[low]
  }
}

/** The order of the fill, and streams of ids drawn ahead of time, so that drawing is not measured. */
export function drawIds(keys, seed) {
  const random = seededRandom(seed)
  const draws = Math.max(4 * keys, 1 << 16)
  return {
    fill: shuffle(sharedIds(keys, initialId), random),
    uniform: sharedIds(draws, () => random.below(2 * keys)),
    zipfian: sharedIds(draws, zipfian(2 * keys, random)),
  }
}
