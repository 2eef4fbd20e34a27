// The contract of src/structures/ordered-index.ts, as one suite. A structure's test file is:
//
//   describeStructure('name', [{ nodeCapacity: 4 }, …])   // tunings with tiny nodes; the default is added
//   describeMutants('name', [{ … }])                      // see mutants.js
//
// SKIPSTONE_SEED replays a seed, and SKIPSTONE_STRESS tries many.

import assert from 'node:assert/strict'
import { describe, expect, test } from 'vitest'
import { WRITE } from '../../build/maps/heap/shared-heap.js'
import { STRUCTURES } from '../../build/structures/structures.js'
import { seededRandom } from '../support/random.js'
import { attachClients, createClients } from './client.js'
import { countTimeouts, searchForViolation, writeSideBySide } from './concurrent-runs.js'
import { awkwardKeys, numberedKey, shuffled } from './keys.js'
import { MAP_KINDS, MEMTABLE_KINDS, performer, randomOperation, specify } from './model.js'
import { emptiesWhenFull, keepsItsShape, ORDERS } from './orders.js'

export { describeMutants } from './mutants.js'

const FIRST_SEED = Number(process.env.SKIPSTONE_SEED ?? Math.floor(Math.random() * 2 ** 30))
const SEED_COUNT = process.env.SKIPSTONE_STRESS ? 25 : 1

function seededTest(title, body) {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEED_COUNT; seed++) test(`${title} (seed ${seed})`, () => body(seed))
}

export function describeStructure(name, tunings) {
  for (const tuning of [undefined, ...tunings]) {
    for (const removable of [false, true]) {
      const subject = { name, removable, tuning }
      describe(`${name} as a ${removable ? 'map' : 'memtable'}, ${JSON.stringify(tuning) ?? 'by default'}`, () => {
        seededTest('matches the model', (seed) => matchesModel({ ...subject, seed }))
        if (tuning === undefined || tuning === tunings[0]) {
          seededTest('takes writes from several threads', (seed) => writeSideBySide({ ...subject, seed }))
        }
        if (tuning !== undefined) {
          seededTest('is linearizable in parallel', (seed) => isLinearizable({ ...subject, seed }))
          seededTest('is linearizable in turns', (seed) => isLinearizable({ ...subject, seed, takesTurns: true }))
          seededTest('wakes every waiter', async (seed) => expect(await countTimeouts({ ...subject, seed })).toBe(0))
        }
        if (removable) {
          seededTest('gives back its memory', (seed) => givesBackMemory({ ...subject, seed }))
          seededTest('reclaims what a vanished thread removed', (seed) => reclaimsForOthers({ ...subject, seed }))
          seededTest('stays whole when memory runs out', (seed) => survivesFullHeap({ ...subject, seed }))
          seededTest('changes nothing if an update throws', (seed) => survivesThrowingUpdate({ ...subject, seed }))
          if (tuning === undefined || tuning === tunings[0]) describeOrders(subject)
        } else if (tuning === undefined) {
          seededTest('keeps within its stated bytes', (seed) => keepsWithinBound({ ...subject, seed }))
        }
      })
    }
  }
}

function describeOrders(subject) {
  for (const emptying of Object.keys(ORDERS)) {
    seededTest(`once full, empties in ${emptying} order`, (seed) => emptiesWhenFull({ ...subject, seed, emptying }))
  }
  if (subject.tuning !== undefined) return
  for (const direction of ['ascending', 'descending']) {
    // One seed: how tall a few dozen nodes come out varies too much between seeds.
    test(`keeps its shape when ${direction} keys come and go`, () => keepsItsShape({ ...subject, seed: 1, direction }))
  }
}

async function isLinearizable(options) {
  const violation = await searchForViolation(options)
  if (violation !== undefined) expect.fail(violation)
}

async function matchesModel(options) {
  const random = seededRandom(options.seed)
  const keys = awkwardKeys(random, (options.tuning ? 150 : 500) * (process.env.SKIPSTONE_STRESS ? 2 : 1))
  // Fewer than there will be, which must still work.
  const { clients } = await createClients({ ...options, expectedKeys: 64, sizeBytes: 8 << 20 })
  const perform = performer(clients[0], keys)
  const state = keys.map(() => 0)
  let value = 8
  const step = (operation) => {
    const { result, writes } = specify(state, operation)
    const actual = perform(operation)
    if (`${actual}` !== `${result}`) expect(actual, JSON.stringify(operation)).toEqual(result)
    for (const [key, written] of writes) state[key] = written
    value += 4 * keys.length
  }
  for (const tide of options.removable ? ['insert', 'remove', 'insert'] : ['insert']) {
    for (const [count, key] of shuffled(random, keys.keys()).entries()) {
      const operation = randomOperation(
        random,
        random.pick(options.removable ? MAP_KINDS : MEMTABLE_KINDS),
        state,
        value,
      )
      const drift = random.fraction()
      if (operation.kind === 'floor' || operation.kind === 'ceiling') {
        operation.steps = Array.from({ length: random.below(50) }, () => (random.chance(drift) ? 1 : -1))
      }
      step(operation)
      step({ kind: tide, key, value })
      if (count % 100 === 0) expect(clients[0].check()).toBe(state.filter(Boolean).length)
    }
    step({ kind: 'ceiling', steps: keys.map(() => 1) })
    step({ kind: 'floor', steps: keys.map(() => -1) })
  }
}

async function keepsWithinBound(options) {
  const { bytesPerKey, fixedBytes } = STRUCTURES[options.name]
  const ascending = Array.from({ length: process.env.SKIPSTONE_STRESS ? 10_000 : 4000 }, (_, number) => number)
  const inwards = ascending.map((number) => (number % 2 === 0 ? number : 20_000 - number))
  for (const order of [ascending, ascending.toReversed(), inwards, shuffled(seededRandom(options.seed), ascending)]) {
    const expectedKeys = order === inwards ? 100 : order.length
    const { host, clients } = await createClients({ ...options, expectedKeys, sizeBytes: 8 << 20 })
    for (const [count, number] of order.entries()) {
      assert.ok(host.structureBytes <= fixedBytes(expectedKeys) + count * bytesPerKey, `over, at ${count} keys`)
      clients[0].insert(numberedKey(number), 4)
    }
    expect(clients[0].check()).toBe(order.length)
  }
}

/** Every cycle has new keys, so that nothing left behind is tidied by chance. Lazy tidying may leave a little. */
async function givesBackMemory(options) {
  const random = seededRandom(options.seed)
  const { host, clients } = await createClients({ ...options, sizeBytes: 8 << 20 })
  const emptyBytes = host.usedBytes()
  const leftBytes = []
  let filledBytes
  for (let cycle = 0; cycle < 12; cycle++) {
    const keys = Array.from({ length: 600 }, (_, number) => numberedKey(cycle * 600 + number))
    for (const key of shuffled(random, keys)) clients[0].insert(key, 4)
    filledBytes ??= host.usedBytes() - emptyBytes
    for (const key of keys.slice(0, 100)) clients[0].insert(key, 8)
    clients[0].updateRange({}, (entries) => entries.map(() => 12))
    for (const key of [keys, keys.toReversed(), shuffled(random, keys)][cycle % 3]) clients[0].remove(key)
    expect(clients[0].range({})).toEqual([])
    leftBytes.push(host.usedBytes())
  }
  expect(clients[0].check()).toBe(0)
  const growthBytes = Math.min(...leftBytes.slice(-3)) - Math.max(...leftBytes.slice(0, 3))
  expect(growthBytes, `bytes in use after each cycle: ${leftBytes}`).toBeLessThan(filledBytes / 10)
}

/** Neither handle detaches. */
async function reclaimsForOthers(options) {
  const random = seededRandom(options.seed)
  const { host, clients, handle } = await createClients({ ...options, sizeBytes: 1 << 20 })
  const [vanished] = await attachClients(handle)
  const emptyBytes = host.usedBytes()
  const keys = Array.from({ length: 300 }, (_, number) => numberedKey(number))
  for (const key of shuffled(random, keys)) vanished.insert(key, 4)
  for (const key of shuffled(random, keys)) vanished.remove(key)
  expect(() => host.run(WRITE, () => host.allocate(1 << 20))).toThrow('no room')
  // A node that was made anew may lie in a gap 8 bytes too large, which the heap cannot split.
  expect(host.usedBytes()).toBeLessThanOrEqual(emptyBytes + 8)
  expect(clients[0].check()).toBe(0)
}

async function survivesFullHeap(options) {
  const random = seededRandom(options.seed)
  const { host, clients } = await createClients({ ...options, expectedKeys: 256, sizeBytes: 256 << 10 })
  const [client] = clients
  const counts = []
  for (let cycle = 0; cycle < 2; cycle++) {
    const held = new Set()
    for (let refusals = 0; refusals < 50; ) {
      const number = random.below(1e9)
      try {
        client.insert(numberedKey(number), 4)
        held.add(number)
      } catch (error) {
        if (error.code !== 'SKIPSTONE_MAP_FULL') throw error
        refusals++
      }
    }
    const crumbs = host.run(WRITE, () => takeEveryCrumb(host))
    expect(client.check()).toBe(held.size)
    expect(client.range({}).length).toBe(held.size)
    for (const number of held) assert.equal(client.remove(numberedKey(number)), 4)
    expect(client.check()).toBe(0)
    for (const crumb of crumbs) host.run(WRITE, () => host.free(crumb, 8))
    counts.push(held.size)
  }
  expect(counts[1]).toBeGreaterThan(counts[0] * 0.7)
}

function takeEveryCrumb(host) {
  const crumbs = []
  assert.throws(
    () => {
      for (;;) crumbs.push(host.allocate(8))
    },
    { code: 'SKIPSTONE_MAP_FULL' },
  )
  return crumbs
}

async function survivesThrowingUpdate(options) {
  const [client] = (await createClients({ ...options, sizeBytes: 1 << 20 })).clients
  const entries = Array.from({ length: 200 }, (_, number) => [numberedKey(number), 4 + 4 * number])
  for (const [key, value] of entries) client.insert(key, value)
  expect(() => client.updateRange({}, () => assert.fail('on purpose'))).toThrow('on purpose')
  expect(client.range({})).toEqual(entries)
  for (const [key, value] of entries) assert.equal(client.remove(key), value)
  expect(client.check()).toBe(0)
}
