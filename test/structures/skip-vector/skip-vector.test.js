import { describe, expect, test, vi } from 'vitest'
import { headNode, LOCK, NEXT, SIZE } from '../../../build/structures/skip-vector/layout.js'
import { ORPHAN } from '../../../build/structures/skip-vector/sequence-lock.js'
import { Traversal } from '../../../build/structures/skip-vector/traversal.js'
import { describeMutants, describeStructure } from '../contract.js'
import { numberedKey } from '../keys.js'
import { entryOf, interleave, numbersBelow, threeHandles } from '../skip-interleaving.js'

const TINY = { nodeCapacity: 4, layerCount: 4 }
/** No key rises, so every node but the head is an orphan. */
const FLAT = { targetDataSize: 4, layerCount: 1 }

describeStructure('skip-vector', [TINY, { targetDataSize: 3, targetIndexSize: 2, layerCount: 3, sortedData: false }])

describeMutants('skip-vector', [
  {
    without: "a lookup's last validation",
    file: 'skip-vector/skip-vector.js',
    find: 'if (traversal.isValid()) return value;',
    replace: 'return value;',
    tuning: TINY,
  },
])

const handles = (options) => threeHandles('skip-vector', options)

/** The size of each data node, in brackets for an orphan. */
function dataLayer({ host, indexRoot }) {
  const { words } = host.region
  const sizes = []
  for (let node = headNode(words, indexRoot, 0); node !== 0; node = words[node + NEXT]) {
    sizes.push(words[node + LOCK] & ORPHAN ? `(${words[node + SIZE]})` : words[node + SIZE])
  }
  return sizes.join(' ')
}

describe('skip-vector', () => {
  test('splits a full node into an orphan, which a later change merges and a lookup does not', async () => {
    const [map] = await handles({ tuning: FLAT, numbers: numbersBelow(7) })
    expect(dataLayer(map)).toBe('7')
    map.insert(...entryOf(7))
    expect(dataLayer(map)).toBe('4 (4)')
    for (const number of [0, 1]) map.remove(numberedKey(number))
    expect(map.lookup(numberedKey(7))).toBe(32)
    expect(dataLayer(map)).toBe('2 (4)')
    expect(map.insert(...entryOf(7))).toBe(32)
    expect(dataLayer(map)).toBe('6')
    expect(map.check()).toBe(6)
  })

  test('merges only below the threshold', async () => {
    const [map] = await handles({ tuning: { ...FLAT, mergeThresholdPercent: 100 }, numbers: numbersBelow(8) })
    for (const number of [0, 1, 2, 4, 5]) map.remove(numberedKey(number))
    expect(dataLayer(map)).toBe('1 (2)')
    map.remove(numberedKey(9))
    expect(dataLayer(map)).toBe('3')
  })

  test('orphans the nodes under a removed index key', async () => {
    const [map] = await handles({ tuning: { targetDataSize: 4, layerCount: 2 }, numbers: numbersBelow(100) })
    const before = dataLayer(map).split(' ')
    const child = before.findIndex((size, at) => at > 0 && Number(size) > 1)
    const keysBefore = before.slice(0, child).reduce((sum, size) => sum + Number(size.replace(/\D/g, '')), 0)
    map.remove(numberedKey(keysBefore))
    expect(dataLayer(map).split(' ')).toEqual(before.with(child, `(${before[child] - 1})`))
    expect(map.check()).toBe(99)
  })

  test('leaves no nodes behind a queue that is drained from its greatest key', async () => {
    const [map] = await handles({ tuning: TINY, sizeBytes: 128 << 10 })
    for (let number = 5000; number >= 0; number--) {
      map.insert(...entryOf(number))
      if (number <= 4990) map.remove(numberedKey(number + 10))
    }
    expect(dataLayer(map)).not.toContain('(0)')
    expect(map.check()).toBe(10)
  })

  test('does not free the node that another thread is reading, until that thread moves on', async () => {
    const [writer, reader] = await handles({ tuning: FLAT, numbers: numbersBelow(200) })
    const free = vi.spyOn(writer.host, 'free')
    const freedNodes = () => free.mock.calls.map(([address]) => address >> 2)
    const { words } = reader.host.region
    const readNode = words[headNode(words, reader.indexRoot, 0) + NEXT]
    const { result } = interleave(() => reader.lookup(numberedKey(5)), {
      searched(visit) {
        if (visit !== 2) return
        for (const number of numbersBelow(100)) writer.remove(numberedKey(number))
        expect(freedNodes().length).toBeGreaterThan(8)
        expect(freedNodes()).not.toContain(readNode)
      },
    })
    expect(result).toBe(0)
    reader.lookup(numberedKey(199))
    for (const number of numbersBelow(90)) writer.remove(numberedKey(100 + number))
    expect(freedNodes()).toContain(readNode)
  })

  test('lets readers through a path or a range that is frozen', async () => {
    const [writer, reader] = await handles({ tuning: TINY, numbers: numbersBelow(20) })
    const read = () => expect(reader.lookup(numberedKey(19))).toBe(80)
    const { visits } = interleave(() => numbersBelow(20).map((at) => writer.insert(...entryOf(20 + at))), {
      frozen: read,
    })
    expect(visits.frozen).toBeGreaterThan(20)
    writer.updateRange({}, (entries) => {
      read()
      return entries.map(() => 4)
    })
    expect(reader.lookup(numberedKey(19))).toBe(4)
  })

  test.each([true, false])('survives any rubbish in a node that changes under it (sorted: %s)', async (sortedData) => {
    const [map] = await handles({ tuning: { ...FLAT, sortedData }, numbers: numbersBelow(6) })
    const { words } = map.host.region
    const { data } = new Traversal(map.host, map.indexRoot)
    const node = headNode(words, map.indexRoot, 0)
    const keyWords = numbersBelow(6).map((slot) => data.valueWord(node, slot) - 1)
    const keys = keyWords.map((word) => words[word])
    for (const rubbish of [-1, 2 ** 31 - 1, words.byteLength - 2, words.byteLength - 6]) {
      words.fill(-1, -2)
      for (const word of keyWords) words[word] = rubbish
      const { result } = interleave(() => map.walk(numberedKey(3), false), {
        validating(visit) {
          if (visit > 1) return
          for (const [slot, word] of keyWords.entries()) words[word] = keys[slot]
          words[node + LOCK] += 8
        },
      })
      expect(result).toEqual([entryOf(3)])
    }
  })

  test('as a memtable, passes the points where a thread can be killed, and has no hazard pointers', async () => {
    const [memtable] = await handles({ removable: false })
    const { visits } = interleave(() => numbersBelow(100).map((number) => memtable.insert(...entryOf(number))))
    expect(visits.locked).toBeGreaterThanOrEqual(100)
    expect(visits['mid-split']).toBeGreaterThan(0)
    expect(new Traversal(memtable.host, memtable.indexRoot).hazards).toBeUndefined()
  })

  test('check() notices a node that has lost its parent', async () => {
    const [map] = await handles({ tuning: FLAT, numbers: numbersBelow(8) })
    const { words } = map.host.region
    words[words[headNode(words, map.indexRoot, 0) + NEXT] + LOCK] &= ~ORPHAN
    expect(() => map.check()).toThrow('its own entry in the layer above')
  })

  test.each([{ targetDataSize: 1 }, { layerCount: 2.5 }, { sortedData: 'no' }])('refuses %j', async (tuning) => {
    const refusal = { code: 'SKIPSTONE_INVALID_ARGUMENT', message: expect.stringContaining(Object.keys(tuning)[0]) }
    await expect(handles({ tuning })).rejects.toMatchObject(refusal)
  })
})
