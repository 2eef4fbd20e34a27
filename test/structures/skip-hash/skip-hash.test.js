import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { CLOCK, PREVIOUS } from '../../../build/structures/skip-hash/layout.js'
import { Skiplist } from '../../../build/structures/skip-hash/skiplist.js'
import { describeMutants, describeStructure } from '../contract.js'
import { numberedKey } from '../keys.js'
import { entryOf, interleave, numbersBelow, threeHandles } from '../skip-interleaving.js'

// Each crosses one of the two places where the clock wraps.
const FAST = { bucketCount: 61, initialCommits: 2 ** 30 - 100 }
const SLOW = { bucketCount: 5, fastPathTries: 0, removalBufferSize: 2, initialCommits: 2 ** 31 - 100 }

describeStructure('skip-hash', [FAST, SLOW])

describeMutants('skip-hash', [
  {
    without: 'the validation of each node in a range',
    file: 'skip-hash/ranges.js',
    find: 'if (!(at === 0 ? transaction.validate(node) : transaction.validateToo(node))) return false;',
    replace: 'if (!transaction.validateToo(node) && at === 0) return false;',
    tuning: FAST,
  },
])

const handles = (options) => threeHandles('skip-hash', options)
const EVENS = numbersBelow(50).map((number) => 2 * number)
const once = (step) => (visit) => visit === 1 && step()

const listOf = (client) => new Skiplist(client.host, client.indexRoot)

/** How many nodes are in the skiplist, removed ones included. */
function stitchedCount(client) {
  const list = listOf(client)
  let count = 0
  for (let node = list.neighbour(list.head, false); node !== list.tail; node = list.neighbour(node, false)) count++
  return count
}

describe('skip-hash', () => {
  test('finds, replaces and removes a key without searching the skiplist', async () => {
    const [map] = await handles({ numbers: EVENS })
    const search = vi.spyOn(Skiplist.prototype, 'search').mockImplementation(() => expect.fail('searched'))
    onTestFinished(() => search.mockRestore())
    expect(map.lookup(numberedKey(10))).toBe(44)
    expect(map.lookup(numberedKey(11))).toBe(0)
    expect(map.insert(numberedKey(10), 4)).toBe(44)
    expect(map.walk(numberedKey(10), true, [-1])).toEqual([entryOf(10), entryOf(8)])
    expect(map.replace(numberedKey(10), 44, 8)).toBe(true)
    expect(map.remove(numberedKey(10))).toBe(8)
    expect(stitchedCount(map)).toBe(49)
  })

  test('writes nothing to read, and takes the fast path when nobody writes', async () => {
    const [map] = await handles({ numbers: EVENS })
    const { result, visits } = interleave(() => [map.lookup(numberedKey(0)), map.range({})])
    expect(result).toEqual([4, EVENS.map(entryOf)])
    expect(Object.keys(visits).sort()).toEqual(['collected', 'entered', 'validating'])
  })

  test('undoes the writes of a transaction that aborts', async () => {
    const [map, other] = await handles({ numbers: EVENS })
    const { visits } = interleave(() => map.insert(...entryOf(11)), {
      written: once(() => other.replace(numberedKey(12), 52, 8)),
    })
    expect(visits.undoing).toBe(1)
    expect(map.check()).toBe(51)
  })

  test.each([
    [2, undefined],
    [3, 1],
  ])('after %i aborts of a range, slow paths taken: %s', async (aborts, slowPaths) => {
    const [reader, writer] = await handles({ numbers: [0] })
    // Each try validates the head and then the one node.
    const { result, visits } = interleave(() => reader.range({}), {
      validating: (visit) => visit % 2 === 0 && visit <= 2 * aborts && writer.replace(numberedKey(0), 4, 4),
    })
    expect(result).toEqual([entryOf(0)])
    expect(visits['slow-range']).toBe(slowPaths)
  })

  test.each([
    [100, undefined],
    [300, 1],
  ])('after one try that is cut short at key %i, slow paths taken: %s', async (cut, slowPaths) => {
    const numbers = numbersBelow(400)
    const [reader, writer] = await handles({ numbers })
    const { result, visits } = interleave(() => reader.range({}), {
      collected: (visit) => visit === cut && writer.remove(numberedKey(cut + 1)),
    })
    expect(result).toEqual(numbers.filter((number) => number !== cut + 1).map(entryOf))
    expect(visits['slow-range']).toBe(slowPaths)
  })

  test.each([false, true])('a slow range shows the map as it began (reverse: %s)', async (reverse) => {
    const [reader, writer] = await handles({ tuning: { fastPathTries: 0, removalBufferSize: 4 }, numbers: EVENS })
    const changeEverything = () => {
      writer.updateRange({}, (entries) => entries.map(() => 8))
      for (const number of EVENS.slice(0, 42)) writer.remove(numberedKey(number))
      for (const number of numbersBelow(100)) writer.insert(numberedKey(number), 12)
      // No range needs these, which were inserted after it began.
      for (const number of EVENS) writer.remove(numberedKey(number + 1))
      expect(stitchedCount(writer)).toBe(50 + 42)
    }
    const { result, visits } = interleave(() => reader.range({ reverse }), {
      validating: (visit) => visit === 20 && changeEverything(),
    })
    expect(result).toEqual((reverse ? EVENS.toReversed() : EVENS).map(entryOf))
    expect(visits['unstitching-deferred']).toBe(40)
    expect(stitchedCount(writer)).toBe(50 + 2)
    writer.detach()
    expect(stitchedCount(reader)).toBe(50)
    expect(reader.check()).toBe(50)
  })

  test('a slow range that ends leaves its deferred nodes, and their values, to an older one', async () => {
    const [older, newer, writer] = await handles({ tuning: { fastPathTries: 0, removalBufferSize: 1 }, numbers: [0] })
    const runNewer = () => {
      writer.replace(numberedKey(0), 4, 8)
      const { result } = interleave(() => newer.range({}), {
        'slow-range': () => writer.replace(numberedKey(0), 8, 12) && writer.remove(numberedKey(0)),
      })
      expect(result).toEqual([[numberedKey(0), 8]])
      expect(stitchedCount(writer)).toBe(1)
    }
    expect(interleave(() => older.range({}), { 'slow-range': runNewer }).result).toEqual([entryOf(0)])
    expect(stitchedCount(writer)).toBe(0)
  })

  test('when memory is short, empties the buffer of a thread that never detached', async () => {
    const [reader, writer] = await handles({ tuning: { fastPathTries: 0 }, numbers: [0, 1, 2] })
    interleave(() => reader.range({}), { 'slow-range': () => writer.remove(numberedKey(1)) })
    expect(stitchedCount(reader)).toBe(3)
    expect(() => reader.insert(Buffer.alloc(1 << 20), 4)).toThrow('no room')
    expect(stitchedCount(reader)).toBe(2)
    writer.detach()
    expect(reader.check()).toBe(2)
  })

  test('an update that keeps aborting goes on to wait for its nodes', async () => {
    const [map, writer] = await handles({ numbers: [0] })
    // Each try acquires the head and then the one node; the fourth seizes the node.
    const { result, visits } = interleave(() => map.updateRange({}, () => [8]), {
      acquiring: (visit) => visit % 2 === 1 && writer.replace(numberedKey(0), 4, 4),
    })
    expect(result).toEqual([entryOf(0)])
    expect(visits.acquiring).toBe(3 * 2 + 1)
    expect(map.lookup(numberedKey(0))).toBe(8)
  })

  test('keeps working on nodes that the clock has lapped, and still sees conflicts', async () => {
    const [reader, writer] = await handles({ numbers: EVENS })
    const { words } = reader.host.region
    for (let eighths = 1, value = 4; eighths <= 17; eighths++, value += 4) {
      words[reader.indexRoot + CLOCK] += 2 ** 29
      const { result, visits } = interleave(() => reader.lookup(numberedKey(0)), {
        validating: once(() => writer.replace(numberedKey(0), value, value + 4)),
      })
      expect(result).toBe(value + 4)
      expect(visits.validating).toBe(4)
      expect(reader.range({}).length).toBe(50)
    }
  })

  test('as a memtable, passes the point where a thread can be killed, and has no ranges', async () => {
    const [memtable] = await handles({ removable: false })
    expect(interleave(() => memtable.insert(...entryOf(1))).visits.locked).toBe(1)
    expect(() => memtable.range({})).toThrow('only a removable index')
  })

  test('check() notices a wrong link', async () => {
    const [map] = await handles({ numbers: EVENS })
    const { head, tail } = listOf(map)
    map.host.region.words[tail + PREVIOUS] = head
    expect(() => map.check()).toThrow('links back mirror links forward')
  })
})
