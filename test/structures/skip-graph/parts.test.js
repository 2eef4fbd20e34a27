// The paper's parts, one at a time. Several handles on one thread stand for several threads, and a race is scripted
// by running one handle's operations from a race point in the middle of another's.
import { afterEach, describe, expect, test } from 'vitest'
import { setRaceHook } from '../../../build/base/threads/race-point.js'
import { SharedHeap, WRITE } from '../../../build/maps/heap/shared-heap.js'
import { skipGraph } from '../../../build/structures/skip-graph/index.js'
import { membershipVector } from '../../../build/structures/skip-graph/layout.js'
import { seededRandom } from '../../support/random.js'
import { BumpHost } from '../bump-host.js'
import { Client } from '../client.js'
import { numberedKey as key, shuffled } from '../keys.js'

const SEED = 20
const numbers = (count, from = 0) => Array.from({ length: count }, (_, at) => from + at)

/** The clients have thread slots 0, 1, 2 and so on. */
function clientsOf(count, tuning, { removable = true, sizeBytes = 8 << 20 } = {}) {
  const Host = removable ? SharedHeap : BumpHost
  const first = Host.create(sizeBytes)
  const root = first.run(WRITE, () => skipGraph.create(first, { removable, expectedKeys: 0, seed: SEED, tuning }))
  return numbers(count).map((at) => new Client(at === 0 ? first : Host.attach(first.region.buffer), skipGraph, root))
}

function onceAt(point, interruption) {
  setRaceHook((name) => {
    if (name !== point) return
    setRaceHook(undefined)
    interruption()
  })
}

function comparisonsIn(client, operations) {
  const { lists } = client.index.graph
  const { compare } = lists
  let count = 0
  lists.compare = (...parameters) => {
    count++
    return compare.apply(lists, parameters)
  }
  operations()
  lists.compare = compare
  return count
}

const casTotal = ({ index }) => index.casCounts.own + index.casCounts.foreign

afterEach(() => setRaceHook(undefined))

describe('partitions', () => {
  test('nearer thread slots share longer suffixes', () => {
    expect(numbers(10).map((thread) => membershipVector(thread, 3))).toEqual([0, 0, 2, 2, 1, 1, 3, 3, 0, 0])
  })

  test('four threads make fewer foreign CASes than the half that one shared list gives', () => {
    const random = seededRandom(SEED)
    const clients = clientsOf(4, { countCas: true })
    for (const number of shuffled(random, numbers(8000))) random.pick(clients).insert(key(number), 4)
    const foreign = clients.reduce((sum, { index }) => sum + index.casCounts.foreign, 0)
    const share = foreign / clients.reduce((sum, client) => sum + casTotal(client), 0)
    expect(share).toBeGreaterThan(0.2)
    expect(share).toBeLessThan(0.4)
    expect(clientsOf(1)[0].index.casCounts).toBeUndefined()
  })

  test.each([{ threads: 0 }, { threads: 1.5 }, { lazy: 1 }, { commission: -1 }])('refuses the tuning %o', (tuning) => {
    expect(() => clientsOf(1, tuning)).toThrow(`tuning.${Object.keys(tuning)[0]} must be`)
  })
})

describe('ways in', () => {
  const COUNT = 20_000
  const probes = shuffled(seededRandom(SEED), numbers(COUNT)).slice(0, 200)

  test.each([
    ['ascending', numbers(COUNT)],
    ['descending', numbers(COUNT).reverse()],
  ])('no search is a long walk after %s inserts', (_, order) => {
    const [writer, skewed, reader] = clientsOf(3, { donation: false }, { removable: false })
    skewed.insert(Buffer.from('!'), 4)
    expect(comparisonsIn(writer, () => order.map((number) => writer.insert(key(number), 4)))).toBeLessThan(COUNT * 80)
    for (const client of [writer, skewed, reader]) {
      for (const number of probes) {
        expect(comparisonsIn(client, () => client.walk(key(number), true, [-1]))).toBeLessThan(400)
      }
    }
    const hashed = comparisonsIn(writer, () => probes.map((number) => writer.lookup(key(number))))
    expect(hashed).toBeLessThan(probes.length * 2)
  })

  test('a node joins the upper levels only once a search starts from it', () => {
    const [client] = clientsOf(1)
    client.insert(key(1), 4)
    client.walk(undefined, false)
    const { node } = client.cursor
    expect(client.index.graph.isRaised(node)).toBe(false)
    client.lookup(key(2))
    expect(client.index.graph.isRaised(node)).toBe(true)
  })

  test('a sparse graph indexes only the nodes that reach its top level', () => {
    const [client] = clientsOf(1, { threads: 8, sparse: true, donation: false })
    for (const number of numbers(2000)) client.insert(key(number), 4)
    expect(client.index.local.size / 2000).toBeCloseTo(1 / 4, 1)
  })

  test('one inserter shares its nodes among the threads that read, and keeps those of an idle one', () => {
    const clients = clientsOf(4)
    for (const number of shuffled(seededRandom(SEED), numbers(4000))) {
      clients[0].insert(key(number), 4)
      for (const reader of clients.slice(1, 3)) expect(reader.lookup(key(number))).toBe(4)
    }
    const sizes = clients.map(({ index }) => index.local.size)
    expect(Math.min(sizes[1], sizes[2])).toBeGreaterThan(800)
    expect(sizes[0] + sizes[1] + sizes[2]).toBeGreaterThan(3900)
    expect(sizes[0] + sizes[1] + sizes[2]).toBeLessThanOrEqual(4000)
    expect(clients[0].check()).toBe(4000)
  })
})

describe('removal', () => {
  test('a node is revived with one CAS in its commission period, and buried by its owner afterwards', () => {
    const [owner, remover] = clientsOf(2, { commission: 500, countCas: true })
    const emptyBytes = owner.host.usedBytes()
    const idle = (updates) => numbers(updates).map(() => owner.remove(key(0)))
    owner.insert(key(1), 4)
    remover.remove(key(1))
    idle(400)
    const before = casTotal(remover)
    remover.insert(key(1), 8)
    expect(casTotal(remover) - before).toBe(1)
    remover.remove(key(1))
    expect(owner.host.usedBytes()).toBeGreaterThan(emptyBytes)
    idle(400)
    expect(owner.host.usedBytes()).toBe(emptyBytes)
  })

  test('an insert replaces a chain of marked nodes with one CAS', () => {
    const [inserter, ...removers] = clientsOf(4, { threads: 1, lazy: false, countCas: true })
    for (const number of [1, 2, 3, 4, 6]) inserter.insert(key(number), 4)
    const removeFrom = (at) => {
      onceAt('skip-graph:relinking', () => (at < 2 ? removeFrom(at + 1) : insert()))
      expect(removers[at].remove(key(2 + at))).toBe(4)
    }
    let cases
    const insert = () => {
      const before = casTotal(inserter)
      inserter.insert(key(3), 8)
      cases = casTotal(inserter) - before
    }
    removeFrom(0)
    expect(cases).toBe(1)
    expect(inserter.check()).toBe(3)
  })

  test("an idle thread's nodes are reused, and its stale hints do no harm", () => {
    const [idle, busy] = clientsOf(2, undefined, { sizeBytes: 256 << 10 })
    for (const number of numbers(2000)) idle.insert(key(number), 4)
    // Two thousand keys fill over half of the heap, so each round takes the memory of the last.
    for (let round = 1; round <= 3; round++) {
      for (const number of numbers(2000, (round - 1) * 2000)) expect(busy.remove(key(number))).not.toBe(0)
      for (const number of numbers(2000, round * 2000)) busy.insert(key(number), 8)
    }
    for (const number of numbers(8000)) expect(idle.lookup(key(number))).toBe(number < 6000 ? 0 : 8)
    expect(idle.check()).toBe(2000)
  })

  test('a hint is refused even if its memory holds a perfect copy of the node', () => {
    const [owner, remover] = clientsOf(2, { lazy: false })
    const { bytes } = owner.host.region
    owner.insert(key(1), 4)
    owner.walk(undefined, false)
    const extents = [owner.cursor.node * 4, owner.cursor.key].map((at) => [
      at,
      Buffer.from(bytes.subarray(at, at + 20)),
    ])
    remover.remove(key(1))
    for (const [at, copy] of extents) bytes.set(copy, at)
    expect(owner.lookup(key(1))).toBe(0)
  })

  test('private maps stay small while other threads remove all that they index', () => {
    const [producer, consumer] = clientsOf(2)
    for (const number of numbers(20_000)) {
      producer.insert(key(number + 300), 4)
      consumer.remove(key(number))
    }
    expect(producer.index.local.size + consumer.index.local.size).toBeLessThan(3000)
  })
})

describe('races', () => {
  test.each([
    ['ceiling', false, 10, 20, 30],
    ['floor', true, 30, 20, 10],
  ])('%s does not return a value that was set after a nearer key came', (_, backward, target, nearer, further) => {
    const [reader, writer] = clientsOf(2)
    writer.insert(key(further), 4)
    onceAt('skip-graph:seeking', () => {
      writer.insert(key(nearer), 8)
      writer.replace(key(further), 4, 12)
    })
    expect(reader.walk(key(target), backward)).toEqual([[key(nearer), 8]])
  })

  test.each(['linked', 'joining'])('a node that is removed at %s leaves nothing behind', (point) => {
    const [inserter, remover] = clientsOf(2, { threads: 8, lazy: false })
    const emptyBytes = inserter.host.usedBytes()
    for (const number of numbers(200)) {
      onceAt(`skip-graph:${point}`, () => remover.remove(key(number)))
      inserter.insert(key(number), 4)
      expect(inserter.check()).toBe(0)
    }
    expect(inserter.host.usedBytes()).toBe(emptyBytes)
  })

  test('a thread that stalls part-way through a removal holds nobody up', () => {
    const [stalled, other] = clientsOf(2, { lazy: false })
    stalled.insert(key(1), 4)
    onceAt('skip-graph:marking', () => {
      expect(other.walk(undefined, false)).toEqual([])
      expect(other.insert(key(1), 8)).toBe(0)
    })
    expect(stalled.remove(key(1))).toBe(4)
    expect(stalled.lookup(key(1))).toBe(8)
    expect(stalled.check()).toBe(1)
  })
})
