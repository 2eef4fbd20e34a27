import { describe, expect, test } from 'vitest'
import { Slice } from '../../../build/base/bytes/slice.js'
import { Region } from '../../../build/base/threads/shared-memory.js'
import { bSkiplist } from '../../../build/structures/b-skiplist/index.js'
import { sliceStoredKey } from '../../../build/structures/stored-key.js'
import { seededRandom } from '../../support/random.js'

/** One thread's host. Its memory starts dirty and is spoilt when given back, and it counts what nodes take. */
class CountingHost {
  region = new Region(new SharedArrayBuffer(8 << 20))
  thread = 0
  top = 8
  nodeBytes = 0
  allocationsLeft = Infinity

  #take(sizeBytes) {
    if (this.allocationsLeft-- <= 0) throw new Error('out of memory')
    const address = this.top
    this.top += (sizeBytes + 7) & ~7
    this.region.bytes.fill(0xa5, address, this.top)
    return address
  }
  allocate(sizeBytes) {
    const address = this.#take(sizeBytes)
    this.nodeBytes += sizeBytes
    return address
  }
  free(address, sizeBytes) {
    this.nodeBytes -= sizeBytes
    this.region.bytes.fill(0xa5, address, address + sizeBytes)
  }
  retire(address, sizeBytes) {
    this.free(address, sizeBytes)
  }
  storeKey(key) {
    const address = this.#take(4 + key.length)
    this.region.view.setInt32(address, key.length, true)
    this.region.bytes.set(key.subarray(), address + 4)
    return address
  }
  retireKey(key) {
    sliceStoredKey(new Slice(), this.region, key).subarray().fill(0xa5)
  }
  wait() {
    throw new Error('a lone thread has nobody to wait for')
  }
}

function create(tuning, seed = 1) {
  const host = new CountingHost()
  const index = bSkiplist.attach(host, bSkiplist.create(host, { removable: true, expectedKeys: 0, seed, tuning }))
  const textOf = (key) => sliceStoredKey(new Slice(), host.region, key).subarray().toString('latin1')
  return { host, index, textOf }
}

const slice = (text) => Slice.of(Buffer.from(text, 'latin1'))
const numbered = (number) => slice(`!users!${String(number).padStart(9, '0')}`)

function walk(cursor, textOf, reverse) {
  const keys = []
  let found = reverse ? cursor.seekBackward(undefined) : cursor.seekForward(undefined)
  for (; found; found = reverse ? cursor.previous() : cursor.next()) keys.push(textOf(cursor.key))
  return keys
}

describe('key heads', () => {
  // Prefixes end on both sides of what a node keeps in line, and zero bytes look like a short key's padding.
  const stems = ['', '\0\0\0\0\0', '\xff\xff\xff\xff\xff', ...[7, 35, 36, 37, 70].map((length) => 'p'.repeat(length))]

  test.each([2, 3, 4, 20, 64])('agree with a sorted map on awkward keys, with nodes of %i (the seed)', (seed) => {
    const random = seededRandom(seed)
    const { index, textOf } = create({ nodeCapacity: seed }, seed)
    const cursor = index.cursor()
    const model = new Map()
    const tail = () => Array.from({ length: random.below(7) }, () => random.pick('\0\0a\xff')).join('')
    for (let step = 1; step <= (process.env.SKIPSTONE_STRESS ? 40_000 : 2000); step++) {
      const growing = step % 2000 < 1200
      const key = !growing && model.size > 0 ? random.pick([...model.keys()]) : random.pick(stems) + tail()
      const before = model.get(key) ?? 0
      expect(index.lookup(slice(key))).toBe(before)
      if (random.chance(growing ? 0.2 : 0.9)) {
        expect(index.remove(slice(key))).toBe(before)
        model.delete(key)
      } else {
        expect(index.insert(slice(key), 4 * step)).toBe(before)
        model.set(key, before || 4 * step)
      }
      if (step % 50 !== 0) continue
      const sorted = [...model.keys()].sort()
      const [lower, upper] = [random.pick(stems) + tail(), random.pick(stems) + tail()].sort()
      const [reverse, limit] = [random.chance(0.5), random.pick([0, 1, 9, Infinity])]
      const inside = sorted.filter((each) => each >= lower && each < upper)
      const entries = index.range({ lower: slice(lower), upper: slice(upper), reverse, limit })
      expect(entries.keys.map(textOf)).toEqual((reverse ? inside.reverse() : inside).slice(0, limit))
      expect(cursor.seekForward(slice(lower)) && textOf(cursor.key)).toBe(sorted.find((each) => each >= lower) ?? false)
      expect(index.check()).toBe(model.size)
      expect(walk(cursor, textOf, reverse)).toEqual(reverse ? sorted.reverse() : sorted)
    }
  })
})

describe('memory', () => {
  const keys = 20_000
  const orders = {
    ascending: (step) => step,
    descending: (step) => keys - step,
    scattered: (step) => (step * 7919) % keys,
    'from both ends': (step) => (step % 2 ? step : 2 * keys - step),
  }

  test.each(Object.keys(orders))('stays within what a memtable reserves, and all comes back: %s', (order) => {
    const { host, index } = create()
    const emptyBytes = host.nodeBytes
    let leastSlackBytes = Infinity
    for (let step = 0; step < keys; step++) {
      index.insert(numbered(orders[order](step)), 4)
      const reservedBytes = bSkiplist.fixedBytes(keys) + (step + 1) * bSkiplist.bytesPerKey
      leastSlackBytes = Math.min(leastSlackBytes, reservedBytes - host.nodeBytes)
    }
    expect(leastSlackBytes).toBeGreaterThanOrEqual(0)
    expect(index.check()).toBe(keys)
    for (let step = 0; step < keys; step++) index.remove(numbered(orders[order](step)))
    expect([index.check(), host.nodeBytes]).toEqual([0, emptyBytes])
  })

  test('an insert that fails at any allocation changes nothing and leaks nothing', () => {
    const { host, index } = create({ nodeCapacity: 2 })
    let mostFailures = 0
    for (let keysIn = 0; keysIn < 100; keysIn++) {
      const bytesBefore = host.nodeBytes
      for (let allowed = 0; ; allowed++) {
        host.allocationsLeft = allowed
        try {
          index.insert(numbered((keysIn * 37) % 100), 4)
          break
        } catch (error) {
          expect([error.message, index.check(), host.nodeBytes]).toEqual(['out of memory', keysIn, bytesBefore])
          mostFailures = Math.max(mostFailures, allowed + 1)
        }
      }
    }
    expect(mostFailures).toBeGreaterThan(3)
  })
})

test.each([{ nodeCapacity: 1 }, { promotionOdds: 1.5 }, { levels: 'five' }])('refuses the tuning %o', (tuning) => {
  expect(() => create(tuning)).toThrow(`tuning.${Object.keys(tuning)[0]} must be`)
})
