import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { SharedMap } from '../../build/maps/index.js'
import { STRUCTURES } from '../../build/structures/structures.js'
import { shuffled } from '../structures/keys.js'
import { seededRandom } from '../support/random.js'

const SMALL_BYTES = 256 << 10
const coded = (code, text = '') => expect.objectContaining({ code, message: expect.stringContaining(text) })
const FULL = coded('SKIPSTONE_MAP_FULL', 'maxBytes')

function fill(map, value) {
  let count = 0
  expect(() => {
    for (; ; count++) map.set(`key${count}`, value)
  }).toThrow(FULL)
  return count
}

// Hex strings sort as their bytes do, which keeps the model simple.
const key = fc.array(fc.constantFrom('00', '01', '7f', 'ff'), { maxLength: 3 }).map((bytes) => bytes.join(''))
const bounds = { gt: key, gte: key, lt: key, lte: key, prefix: key }
const range = fc
  .tuple(
    fc.record({ ...bounds, reverse: fc.boolean(), limit: fc.integer({ min: -1, max: 6 }) }),
    fc.subarray([...Object.keys(bounds), 'limit'], { maxLength: 3 }),
  )
  .map(([all, names]) => Object.fromEntries([...names, 'reverse'].map((name) => [name, all[name]])))
const CALLS = [
  'set',
  'set',
  'insert',
  'delete',
  'get',
  'has',
  'floor',
  'ceiling',
  'lower',
  'higher',
  'range',
  'updateRange',
  'update',
  'take',
  'entries',
]
const call = fc.record({ name: fc.constantFrom(...CALLS), key, value: fc.string({ unit: 'grapheme' }), range })

function modelRange(model, { gt, gte, lt, lte, prefix = '', reverse, limit = -1 }) {
  const entries = [...model]
    .filter(([key]) => !(gte === undefined ? key <= gt : key < gte) && !(lte === undefined ? key >= lt : key > lte))
    .filter(([key]) => key.startsWith(prefix))
    .sort(([a], [b]) => (a < b === Boolean(reverse) ? 1 : -1))
  return limit < 0 ? entries : entries.slice(0, limit)
}

function checkCall(map, model, { name, key, value, range }) {
  const nearest = {
    floor: { lte: key, reverse: true },
    lower: { lt: key, reverse: true },
    ceiling: { gte: key },
    higher: { gt: key },
  }
  if (name in nearest) {
    expect(map[name](key)).toEqual(modelRange(model, nearest[name])[0])
  } else if (name === 'range') {
    expect(map.range(range)).toEqual(modelRange(model, range))
  } else if (name === 'entries') {
    expect([...map.entries(range)]).toEqual(modelRange(model, range))
  } else if (name === 'take') {
    expect(map.take(key)).toBe(model.get(key))
    model.delete(key)
  } else if (name === 'update') {
    const update = (old) => (value.length % 3 === 0 ? undefined : `${old?.length}${value}`)
    const result = update(model.get(key))
    expect(map.update(key, update)).toBe(result)
    if (result === undefined) model.delete(key)
    else model.set(key, result)
  } else if (name === 'updateRange') {
    const before = modelRange(model, range)
    expect(map.updateRange(range, (old, at) => old + at)).toBe(before.length)
    for (const [at, old] of before) model.set(at, old + at)
  } else if (name === 'insert') {
    expect(map.insert(key, value)).toBe(!model.has(key))
    if (!model.has(key)) model.set(key, value)
  } else if (name === 'set') {
    map.set(key, value)
    model.set(key, value)
  } else {
    expect(map[name](key)).toBe(model[name](key))
  }
  expect(map.size).toBe(model.size)
}

describe.each(Object.keys(STRUCTURES))('%s', (structure) => {
  const smallMap = (options) => new SharedMap({ structure, maxBytes: SMALL_BYTES, ...options })

  test('behaves as a sorted map', () => {
    const property = fc.property(fc.array(call, { minLength: 150, maxLength: 300 }), (calls) => {
      const map = smallMap({ keyEncoding: 'hex' })
      const model = new Map()
      for (const each of calls) checkCall(map, model, each)
      expect(map.range()).toEqual(modelRange(model, {}))
    })
    fc.assert(property, { numRuns: process.env.SKIPSTONE_STRESS ? 300 : 3 })
  })

  test('a full map stays whole, and can be emptied and filled with another size', () => {
    const map = smallMap()
    const count = fill(map, 'small')
    expect(map.size).toBe(count)
    expect(() => map.set('key0', 'x'.repeat(20_000))).toThrow(FULL)
    expect(() => map.updateRange({}, () => 'larger than before')).toThrow(FULL)
    expect(map.insert('key0', 'x'.repeat(20_000))).toBe(false)
    expect(map.range().map(([, value]) => value)).toEqual(Array(count).fill('small'))
    for (let number = 0; number < count; number++) map.delete(`key${number}`)
    expect(map.size).toBe(0)
    expect(fill(map, 'x'.repeat(4000))).toBeGreaterThan(25)
  })

  test.each(['ascending', 'descending', 'random'])('a map emptied in %s order has one large gap again', (order) => {
    const map = smallMap()
    fill(map, 'small')
    const names = map.range().map(([name]) => name)
    const orders = { ascending: names, descending: names.toReversed(), random: shuffled(seededRandom(1), names) }
    for (const name of orders[order]) map.delete(name)
    // The one node that an unrolled skiplist keeps may lie in the middle.
    map.set('large', 'x'.repeat(structure === 'unrolled' ? 100 << 10 : 180 << 10))
    expect(map.size).toBe(1)
  })

  test('a map of steady size runs on while its keys move and its values drift in size', () => {
    const map = smallMap()
    const random = seededRandom(1)
    const turns = process.env.SKIPSTONE_STRESS ? 3_000_000 : 17_000
    const live = Array(150).fill('none')
    for (let turn = 0; turn < turns; turn++) {
      const at = random.below(live.length)
      map.delete(live[at])
      live[at] = `key${turn}`
      map.set(live[at], 'x'.repeat(((turn >> 5) % 500) + random.below(20)))
    }
    expect(map.range().map(([name]) => name)).toEqual(live.sort())
  })

  test('updateRange calls its function once an entry, though it must wait for memory', () => {
    const map = smallMap()
    for (let number = 0; number < 50; number++) map.set(`key${number}`, '')
    let calls = 0
    for (let turn = 1; turn <= 20; turn++) {
      map.updateRange({}, () => `${++calls}`.padEnd(1200))
      expect(calls).toBe(50 * turn)
    }
  })

  test('an update that throws, returns nothing or uses the map changes nothing', () => {
    const map = smallMap()
    const same = SharedMap.attach(map.handle)
    const other = smallMap()
    for (const name of 'abc') map.set(name, name)
    const failures = [
      [() => JSON.parse('{'), SyntaxError],
      [() => undefined, coded('LEVEL_INVALID_VALUE')],
      [async () => 'late', coded('LEVEL_INVALID_VALUE')],
      [() => map.get('a'), coded('LEVEL_LOCKED', 'updateRange')],
      [() => same.set('a', 'inner'), coded('LEVEL_LOCKED')],
      [() => map.detach(), coded('LEVEL_LOCKED')],
      [() => other.set('a', 'x'.repeat(SMALL_BYTES)), FULL],
    ]
    for (const [fail, error] of failures) {
      let calls = 0
      expect(() => map.updateRange({}, () => (++calls < 3 ? 'changed' : fail()))).toThrow(error)
      expect(calls).toBe(3)
      expect(map.range().join(' ')).toBe('a,a b,b c,c')
    }
  })

  test('clear empties a full map, and gives back its memory', () => {
    const map = smallMap()
    const count = fill(map, '')
    map.clear()
    expect([map.size, ...map]).toEqual([0])
    expect(fill(map, '')).toBeGreaterThan(0.9 * count)
  })

  test.each([false, true])('a loop may change the map, and meets each lasting key once (reverse: %s)', (reverse) => {
    const map = smallMap()
    const names = Array.from({ length: 700 }, (_, number) => `key${1000 + number}`)
    for (const name of names) map.set(name, '')
    const met = []
    for (const name of map.keys({ reverse })) {
      met.push(name)
      map.delete(name)
      map.set(reverse ? `z${name}` : `a${name}`, '')
    }
    expect(met).toEqual(reverse ? names.toReversed() : names)
  })

  test('long keys and values work', () => {
    const map = new SharedMap({ structure })
    const keys = Array.from({ length: 80 }, (_, number) => `${'é'.repeat(3000)}${100 + number}`)
    keys.push('ÿ'.repeat(1 << 19))
    for (const name of keys.toReversed()) map.set(name, name)
    expect(map.range({ gt: keys[3] })).toEqual(keys.slice(4).map((name) => [name, name]))
  })

  test('a misspelt setting is refused', () => {
    expect(() => smallMap({ tuning: { nodeCapcity: 8 } })).toThrow(coded('SKIPSTONE_INVALID_ARGUMENT', 'nodeCapcity'))
  })
})

test.each([
  ['utf8', 'héllo 😀', ''],
  ['json', { list: [1, null] }, 0],
  ['msgpack', { at: new Date(5), tags: new Set(['a']) }, Buffer.of(1)],
  ['ordered', ['user', -1.5, true], 0],
  ['buffer', Buffer.from([0, 255]), Buffer.alloc(0)],
  ['view', Uint8Array.of(0, 255), new Uint8Array(0)],
  ['hex', '00ff', ''],
  ['base64', 'AP8=', ''],
])('the %s encoding round-trips, and travels in the handle', (encoding, item, empty) => {
  const map = new SharedMap({ keyEncoding: encoding, valueEncoding: encoding })
  const same = SharedMap.attach(structuredClone(map.handle))
  map.set(item, empty)
  map.set(empty, item)
  expect(same.floor(item)).toStrictEqual([item, empty])
  expect(same.get(empty)).toStrictEqual(item)
})

test('as in the store, gte and lte win over gt and lt, and a prefix narrows the rest', () => {
  const map = new SharedMap()
  for (const name of ['a', 'b1', 'b2', 'c']) map.set(name, '')
  const namesIn = (range) => map.range(range).map(([name]) => name)
  expect(namesIn({ gt: 'b2', gte: 'b1', lt: 'a', lte: 'c', limit: -1 })).toEqual(['b1', 'b2', 'c'])
  expect(namesIn({ gt: 'b1', lte: 'c', prefix: 'b' })).toEqual(['b2'])
})

test('iteration is as on a Map, across pages that end by count or by size', () => {
  const map = new SharedMap()
  const model = new Map()
  for (let number = 0; number < 100; number++)
    model.set(number === 0 ? '' : `${100 + number}`, 'x'.repeat(number ** 2 * 20))
  for (const entry of model) map.set(...entry)
  const visited = new Map()
  map.forEach((value, name) => {
    visited.set(name, value)
  })
  expect([[...map], [...map.keys()], [...map.values()], visited]).toEqual([
    [...model],
    [...model.keys()],
    [...model.values()],
    model,
  ])
  for (const limit of [0, 16, 17, 48, 100]) {
    expect([...map.keys({ reverse: true, limit })]).toEqual([...model.keys()].reverse().slice(0, limit))
  }
  expect([...map.keys({ lt: '116', reverse: true })]).toHaveLength(16)
})

test('a prefix of ordered keys takes the tuples that start with it', () => {
  const map = new SharedMap({ keyEncoding: 'ordered' })
  for (const tuple of [
    ['a', 10],
    ['ab', 1],
    ['a', 9],
  ])
    map.set(tuple, '')
  expect([...map.keys({ prefix: ['a'] })]).toEqual([
    ['a', 9],
    ['a', 10],
  ])
})

test('an update of one key that fails changes nothing', () => {
  const map = new SharedMap({ maxBytes: SMALL_BYTES, valueEncoding: 'msgpack' })
  map.set('key', [1])
  const failures = [
    [(list) => list.push(2) && JSON.parse('{'), SyntaxError],
    [() => null, coded('LEVEL_INVALID_VALUE')],
    [async () => JSON.parse('{'), coded('LEVEL_INVALID_VALUE', 'promise')],
    [() => map.set('key', [2]), coded('LEVEL_LOCKED', 'update')],
    [() => 'x'.repeat(SMALL_BYTES), FULL],
  ]
  for (const [fail, error] of failures) expect(() => map.update('key', fail)).toThrow(error)
  expect([...map]).toEqual([['key', [1]]])
})

test('bytes are copied on the way in and on the way out', () => {
  const map = new SharedMap({ valueEncoding: 'buffer' })
  const bytes = Buffer.from('a')
  map.set('one', bytes)
  map.set('two', bytes.fill('b'))
  map.get('one').fill('z')
  expect(map.range().join(' ')).toBe('one,a two,b')
  map.updateRange({}, (value) => bytes.fill(value[0] + 2))
  expect(map.range().join(' ')).toBe('one,c two,d')
})

test('a toJSON may use the map', () => {
  const map = new SharedMap({ valueEncoding: 'json' })
  map.set('inner', 1)
  map.set('outer', { toJSON: () => map.get('inner') + 1 })
  expect(map.range().join(' ')).toBe('inner,1 outer,2')
})

test('tuning reaches the structure', () => {
  const capacityWith = (tuning) => fill(new SharedMap({ structure: 'unrolled', maxBytes: SMALL_BYTES, tuning }), '')
  expect(capacityWith({ nodeCapacity: 2, groupLock: 'keane-moir' })).toBeLessThan(capacityWith({}) * 0.7)
})

test('a thread may attach any number of times, and each object detaches alone', () => {
  const map = new SharedMap()
  const { handle } = map
  const others = Array.from({ length: 500 }, () => SharedMap.attach(handle))
  map.set('key', 'value')
  map.detach()
  map.detach()
  expect(() => map.get('key')).toThrow(coded('LEVEL_DATABASE_NOT_OPEN'))
  expect(others[0].get('key')).toBe('value')
  for (const other of others) other[Symbol.dispose]()
  expect(() => others[0].size).toThrow(coded('LEVEL_DATABASE_NOT_OPEN'))
  expect(SharedMap.attach(handle).get('key')).toBe('value')
})

test.each([
  [null, 'options'],
  [{ structure: 'btree' }, 'b-skiplist'],
  [{ structure: 'toString' }, 'structure'],
  [{ maxBytes: 1000 }, 'maxBytes'],
  [{ maxBytes: 2 ** 32 }, 'maxBytes'],
  [{ maxBytes: Number.NaN }, 'maxBytes'],
  [{ maxBytes: 1n << 20n }, 'maxBytes'],
  [{ maxbytes: 1 << 20 }, 'maxbytes'],
  [{ expectedKeys: -1 }, 'expectedKeys'],
  [{ tuning: 4 }, 'tuning'],
  [{ structure: 'unrolled', tuning: { nodeCapacity: 33 } }, 'nodeCapacity'],
  [{ structure: 'unrolled', tuning: { groupLock: 'mutex' } }, 'keane-moir'],
])('the options %o are refused', (options, text) => {
  expect(() => new SharedMap(options)).toThrow(coded('SKIPSTONE_INVALID_ARGUMENT', text))
})

test('bad arguments are refused, and nothing is written', () => {
  const map = new SharedMap()
  const typed = new SharedMap({ keyEncoding: 'hex', valueEncoding: 'json' })
  const refusals = {
    LEVEL_INVALID_KEY: [
      ...[undefined, null, {}, Symbol('key'), 'k'.repeat((1 << 20) + 1)].map((bad) => () => map.set(bad, 'value')),
      ...['get', 'has', 'delete', 'take', 'update', 'floor', 'ceiling', 'lower', 'higher'].map(
        (name) => () => map[name](),
      ),
      () => map.range({ gt: null }),
      () => typed.set('xy', 1),
      () => typed.set('abc', 1),
    ],
    LEVEL_INVALID_VALUE: [
      ...[undefined, null, {}, Float64Array.of(1)].map((bad) => () => map.insert('key', bad)),
      ...[undefined, null, 1n, () => {}, Promise.resolve()].map((bad) => () => typed.set('00', bad)),
    ],
    LEVEL_ENCODING_NOT_FOUND: [
      () => new SharedMap({ keyEncoding: 'utf16' }),
      () => new SharedMap({ valueEncoding: {} }),
    ],
    LEVEL_NOT_SUPPORTED: ['json', 'msgpack'].map(
      (keyEncoding) => () => new SharedMap({ keyEncoding }).range({ prefix: 'a' }),
    ),
    SKIPSTONE_INVALID_ARGUMENT: [
      ...[null, 'a', { start: 'a' }, { limit: -2 }, { limit: 1.5 }, { reverse: 1 }].map((bad) => () => map.range(bad)),
      () => map.updateRange({}),
      () => map.update('key', 'value'),
      () => map.keys({ start: 'a' }),
      () => map.forEach(),
      () => map.updateRange(undefined, () => ''),
      ...[undefined, {}, map, { ...map.handle, buffer: new SharedArrayBuffer(SMALL_BYTES) }].map(
        (bad) => () => SharedMap.attach(bad),
      ),
    ],
  }
  for (const [code, attempts] of Object.entries(refusals)) {
    for (const attempt of attempts) expect(attempt, String(attempt)).toThrow(coded(code))
  }
  expect([map.range(), typed.range()]).toEqual([[], []])
})
