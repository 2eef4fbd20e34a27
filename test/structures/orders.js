// The contract on orders of keys that random tests never make.
import assert from 'node:assert/strict'
import { expect } from 'vitest'
import { Slice } from '../../build/base/bytes/slice.js'
import { READ, WRITE } from '../../build/maps/heap/shared-heap.js'
import { seededRandom } from '../support/random.js'
import { createClients } from './client.js'
import { numberedKey, shuffled } from './keys.js'

const TOOTH = 50
/** Longer than any node holds in line, so that every comparison has to read the key. */
const LONG_PREFIX = Buffer.alloc(60, 'p')

/** Each rearranges ascending items. */
export const ORDERS = {
  ascending: (items) => items,
  descending: (items) => items.toReversed(),
  /** Up a tooth at a time, and down within each. */
  sawtooth: (items) => items.flatMap((_, at) => (at % TOOTH === 0 ? items.slice(at, at + TOOTH).reverse() : [])),
  random: (items, random) => shuffled(random, items),
}

const longKey = (number) => Buffer.concat([LONG_PREFIX, numberedKey(number)])
const numbersFrom = (first, count) => Array.from({ length: count }, (_, at) => first + at)

function fillUp(client, numbers, keyOf) {
  const held = []
  const fill = () => {
    for (const number of numbers) if (client.insert(keyOf(number), 4) === 0) held.push(number)
  }
  assert.throws(fill, { code: 'SKIPSTONE_MAP_FULL' })
  return held.sort((a, b) => a - b)
}

/** Every round has new keys. A third of the way down, what is left must be whole, whatever was done to find memory. */
export async function emptiesWhenFull({ emptying, ...options }) {
  const random = seededRandom(options.seed)
  const { host, clients } = await createClients({ ...options, expectedKeys: 256, sizeBytes: 128 << 10 })
  const [client] = clients
  const runShort = () => expect(() => host.run(WRITE, () => host.allocate(1 << 20))).toThrow('no room')
  const emptyBytes = host.usedBytes()
  for (const [round, filling] of Object.values(ORDERS).entries()) {
    const keyOf = round % 2 === 0 ? longKey : numberedKey
    const held = fillUp(client, filling(numbersFrom(round * 4000, 4000), random), keyOf)
    const leaving = ORDERS[emptying](held, random)
    const staying = leaving.splice(Math.floor((2 * held.length) / 3))
    for (const number of leaving) assert.equal(client.remove(keyOf(number)), 4)
    runShort()
    expect(client.check()).toBe(staying.length)
    for (const number of staying) assert.equal(client.remove(keyOf(number)), 4)
    runShort()
    expect(client.check()).toBe(0)
    expect(host.usedBytes() - emptyBytes, `left after round ${round}`).toBeLessThan(2048)
  }
}

/** Of each run of keys only the first stays. A search must then cost about what it does had the rest never been there. */
export async function keepsItsShape({ direction, ...options }) {
  const [runs, runLength] = [1000, 12]
  // For those that have nodes: small enough that the levels above them matter.
  const tuning = { nodeCapacity: 8 }
  const keyOf = (step) => longKey(direction === 'ascending' ? step : runs * runLength - step)
  const create = async () => (await createClients({ ...options, tuning, sizeBytes: 8 << 20 })).clients[0]
  const [direct, churned] = [await create(), await create()]
  for (let first = 0; first < runs * runLength; first += runLength) {
    direct.insert(keyOf(first), 4)
    for (let at = 0; at < runLength; at++) churned.insert(keyOf(first + at), 4)
    for (let at = runLength - 1; at > 0; at--) churned.remove(keyOf(first + at))
  }
  expect(churned.check()).toBe(runs)
  const absentKeys = numbersFrom(0, runs).map((run) => keyOf(run * runLength + 1))
  expect(countKeyReads(churned, absentKeys)).toBeLessThan(2.5 * countKeyReads(direct, absentKeys))
}

/** How often seeks for these keys read from them. */
function countKeyReads({ host, cursor }, keys) {
  let reads = 0
  for (const key of keys) {
    const view = new DataView(key.buffer, key.byteOffset, key.length)
    for (const name of ['getInt32', 'getUint32', 'getUint16', 'getUint8']) {
      view[name] = (...parameters) => {
        reads++
        return DataView.prototype[name].apply(view, parameters)
      }
    }
    host.run(READ, () => cursor.seekForward(new Slice(key, view, 0, key.length)))
  }
  return reads
}
