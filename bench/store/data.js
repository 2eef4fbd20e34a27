// What the stores are filled with. Entry `i` is the same in every process, and key `i + 0.5` is never present.
import { seededRandom } from '../../test/support/random.js'

/** Distinct values. A block of 4 KiB holds a few dozen, picked at random, so they do not help compression. */
const VALUE_COUNT = 10_007

const scramble = (index, salt) => {
  let mixed = Math.imul(index ^ (index >>> 16) ^ salt, 0x85ebca6b)
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35)
  return (mixed ^ (mixed >>> 16)) >>> 0
}
/** Concatenation makes ropes, which whoever first read them would pay to flatten. */
const flat = (text) => Buffer.from(text).toString()
const hex = (index, salt) =>
  scramble(2 * index, salt)
    .toString(16)
    .padStart(8, '0')
const decimalKey = (index) => flat(String(2 * index).padStart(16, '0'))

/** As LevelDB's db_bench makes them: random printable bytes, then the same again. */
const halfCompressible = (sizeBytes) => (random) => {
  const half = random.bytes(sizeBytes / 2).map((byte) => 32 + (byte % 95))
  return Buffer.concat([half, half])
}
const asText = (makeBytes) => (random) => makeBytes(random).toString('latin1')

const NAMES = ['Zoë Müller', '王小明', 'Ana María', 'Иван Петров', 'Sam Lee', 'Đặng Thu']
const jsonValue = (random) =>
  flat(
    JSON.stringify({
      id: random.below(1e9),
      name: random.pick(NAMES),
      email: `${random.bytes(6).toString('hex')}@example.com`,
      tags: [random.pick(['new', 'active', 'closed']), random.pick(['free', 'team', 'étudiant'])],
      updated: 1.7e12 + random.below(1e10),
    }),
  )

const binaryKey = (index) => Buffer.from([1, 2, 3, 4, 5, 6, 7, 8].map((salt) => hex(index, salt << 20)).join(''), 'hex')

export const DATASETS = {
  standard: { title: '16-byte keys, 100-byte values', key: decimalKey, value: asText(halfCompressible(100)) },
  json: {
    title: 'Sublevel-prefixed random keys, JSON values that are not all ASCII',
    key: (index) =>
      flat(`!application!!user-profiles!${hex(index, 1 << 20)}-${hex(index, 2 << 20)}-${hex(index, 3 << 20)}`),
    value: jsonValue,
    share: 1 / 2,
  },
  binary: {
    title: '32-byte binary keys, Buffer values',
    key: binaryKey,
    value: halfCompressible(100),
    isBinary: true,
    share: 1 / 2,
  },
  sequential: {
    title: 'Sequential keys',
    key: decimalKey,
    value: asText(halfCompressible(100)),
    isSequential: true,
    share: 1 / 2,
  },
  'large-values': {
    title: '16 KiB values',
    key: decimalKey,
    value: asText(halfCompressible(16_384)),
    valueCount: 211,
    share: 1 / 100,
  },
}

export function shuffled(count, seed) {
  const random = seededRandom(seed)
  const order = Uint32Array.from({ length: count }, (_, index) => index)
  for (let last = count - 1; last > 0; last--) {
    const other = random.below(last + 1)
    ;[order[last], order[other]] = [order[other], order[last]]
  }
  return order
}

export class Data {
  constructor(name, fullCount) {
    const { key, value, share = 1, valueCount = VALUE_COUNT, isBinary = false, isSequential = false } = DATASETS[name]
    const random = seededRandom(1)
    this.count = Math.ceil(fullCount * share)
    this.key = key
    this.isBinary = isBinary
    this.isSequential = isSequential
    this.values = Array.from({ length: valueCount }, () => value(random))
  }

  value(index) {
    return this.values[index % this.values.length]
  }

  /** Keys are made in the order of their use, so that the benchmark's own cache misses are few. */
  entries(indexes) {
    return {
      keys: Array.from(indexes, (index) => this.key(index)),
      values: Array.from(indexes, (index) => this.value(index)),
    }
  }

  loadOrder() {
    return this.isSequential ? Uint32Array.from({ length: this.count }, (_, index) => index) : shuffled(this.count, 2)
  }
}

/** Gray's generator with YCSB's constant: 0 is the most popular of `count` ranks. */
export function zipfian(count, random) {
  const theta = 0.99
  let zeta = 0
  for (let rank = 1; rank <= count; rank++) zeta += rank ** -theta
  const eta = (1 - (2 / count) ** (1 - theta)) / (1 - (1 + 2 ** -theta) / zeta)
  return () => {
    const fraction = random.fraction()
    if (fraction * zeta < 1 + 2 ** -theta) return fraction * zeta < 1 ? 0 : 1
    return Math.min(count - 1, Math.floor(count * (eta * fraction - eta + 1) ** (1 / (1 - theta))))
  }
}

/** Spreads the popular ranks over the key range. */
export const indexOfRank = (rank, count) => scramble(rank, 0x5bd1e995) % count
