// The data. As in the papers, ids come from a universe twice the size of the index: it starts with one id of each pair,
// so that half of all lookups, inserts and removes succeed.
//
// A key is worked out from its id, as a table would take the structures' room in the processor's cache. Its 128 bits
// are pseudo-random, except that the first 32 fall in the id's own share of their range. So keys sort as their ids do.
import { seededRandom } from '../../test/support/random.js'

export const MAX_KEYS = 4_000_000
export const ZIPF_EXPONENT = 0.9
const UUID_PREFIX = '!sessions!'

function scrambled(word) {
  const product = Math.imul(word ^ (word >>> 15), 0x2c1b3c6d)
  return product ^ (product >>> 13)
}

/** The low 16 bits as four lower-case ASCII digits in one big-endian word. */
function hexDigits(bits) {
  const bytes = ((bits & 0xff00) << 8) | (bits & 0xff)
  const nibbles = ((bytes & 0xf000f0) << 4) | (bytes & 0x0f000f)
  return nibbles + 0x30303030 + 39 * (((nibbles + 0x06060606) >> 4) & 0x01010101)
}

/** Each kind has a `blank` key, which `write` turns into the key with these four words. */
export const KEY_KINDS = {
  random: {
    label: 'Random 16 bytes',
    blank: '0'.repeat(16),
    write(view, first, second, third, fourth) {
      view.setInt32(0, first)
      view.setInt32(4, second)
      view.setInt32(8, third)
      view.setInt32(12, fourth)
    },
  },
  uuid: {
    label: 'Prefixed UUIDs',
    blank: `${UUID_PREFIX}00000000-0000-4000-8000-000000000000`,
    write(view, first, second, third, fourth) {
      const at = UUID_PREFIX.length
      view.setInt32(at, hexDigits(first >>> 16))
      view.setInt32(at + 4, hexDigits(first))
      view.setInt32(at + 9, hexDigits(second >>> 16))
      view.setInt32(at + 14, hexDigits((second & 0x0fff) | 0x4000))
      view.setInt32(at + 19, hexDigits(((third >>> 16) & 0x3fff) | 0x8000))
      view.setInt32(at + 24, hexDigits(third))
      view.setInt32(at + 28, hexDigits(fourth >>> 16))
      view.setInt32(at + 32, hexDigits(fourth))
    },
  },
}

/** Returns a function that makes `view`, of a blank key, the key of an id. Ids go up to twice `keys`, inclusive. */
export function keyWriter(kind, keys) {
  const { write } = KEY_KINDS[kind]
  const share = Math.floor(2 ** 32 / (2 * keys + 1))
  return (view, id) => {
    const second = scrambled(Math.imul(id + 1, 0x9e3779b1))
    const third = scrambled(second)
    const fourth = scrambled(third)
    write(view, (Math.imul(id, share) + ((fourth >>> 1) % share)) | 0, second, third, fourth)
  }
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
export function drawIds(keys, seed, distributions = ['uniform', 'zipfian']) {
  const random = seededRandom(seed)
  const draws = Math.max(4 * keys, 1 << 16)
  const ids = { fill: shuffle(sharedIds(keys, initialId), random) }
  if (distributions.includes('uniform')) ids.uniform = sharedIds(draws, () => random.below(2 * keys))
  if (distributions.includes('zipfian')) ids.zipfian = sharedIds(draws, zipfian(2 * keys, random))
  return ids
}
