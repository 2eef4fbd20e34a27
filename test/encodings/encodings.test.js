import fc from 'fast-check'
import { compareKeys } from 'ordered-binary'
import { describe, expect, test } from 'vitest'
import { OWN_ENCODINGS } from '../../build/encodings/encodings.js'
import { SkipstoneLevel } from '../../build/index.js'
import { temporaryDirectory } from '../support/temporary.js'
import { openNew, RUNS } from './support.js'

const [msgpack, ordered] = OWN_ENCODINGS

describe('ordered', () => {
  const numbers = fc.oneof(fc.integer({ min: -2, max: 2 }), fc.double({ noNaN: true })).map((each) => each + 0)
  const strings = (...units) => fc.string({ unit: fc.constantFrom('\0', '\x01', '\x02', 'a', ...units), maxLength: 3 })
  const bytes = fc.array(fc.constantFrom(0, 1, 2, 0xff), { maxLength: 3 }).map(Buffer.from)
  const keysOf = (element) => fc.oneof(element, fc.array(fc.oneof(element, fc.constant(null)), { maxLength: 3 }))
  const integers = fc.oneof(fc.bigInt(-300n, 300n), fc.bigInt(), fc.bigInt(-(2n ** 1100n), 2n ** 1100n))
  const dates = fc.date({ noInvalidDate: true })
  const keys = keysOf(
    fc.oneof(numbers, dates, integers, fc.boolean(), strings('é', '\ufeff', '\uffff', '\u{10000}'), bytes),
  )
  const byteOrder = (a, b) => Math.sign(Buffer.compare(ordered.encode(a), ordered.encode(b)))

  const TYPES = ['Null', 'Boolean', 'Number', 'Date', 'BigInt', 'String', 'Uint8Array']
  const rank = (element) => TYPES.indexOf(Object.prototype.toString.call(element).slice(8, -1))
  function elementOrder(a, b) {
    if (rank(a) !== rank(b)) return Math.sign(rank(a) - rank(b))
    return rank(a) >= TYPES.indexOf('String') ? Buffer.compare(Buffer.from(a), Buffer.from(b)) : (a > b) - (a < b)
  }
  function keyOrder(a, b) {
    const [left, right] = [[a].flat(), [b].flat()]
    const orders = left.slice(0, right.length).map((element, at) => elementOrder(element, right[at]))
    return orders.find(Boolean) ?? Math.sign(left.length - right.length || Array.isArray(a) - Array.isArray(b))
  }

  test('gives back what it was given', () => {
    fc.assert(
      fc.property(keys, (key) => void expect(ordered.decode(ordered.encode(key))).toStrictEqual(key)),
      RUNS,
    )
  })

  test('sorts by type, then by value, and tuples element by element', () => {
    fc.assert(
      fc.property(keys, keys, (a, b) => byteOrder(a, b) === keyOrder(a, b)),
      RUNS,
    )
  })

  test('sorts as ordered-binary does', () => {
    const element = fc.oneof(numbers, fc.boolean(), strings())
    const key = fc.oneof(element, fc.tuple(element, element))
    fc.assert(
      fc.property(key, key, (a, b) => byteOrder(a, b) === Math.sign(compareKeys(a, b))),
      RUNS,
    )
  })

  test('keeps its bytes', () => {
    expect(ordered.encode([null, false, true, 1, -1, 'a\0\x01', Buffer.of(0xff)]).toString('hex')).toBe(
      '02 00 06 00 07 00 10bff0000000000000 00 10400fffffffffffff 00 206101010102 00 30ff 00'.replaceAll(' ', ''),
    )
  })

  test('a tuple prefix selects by whole elements, and a string prefix by characters', async () => {
    const store = await openNew({ keyEncoding: 'ordered' })
    const all = [-0.5, 'u', ['u'], ['u', 1], ['u', 1, 'a'], ['u', 1.5], ['u', 'a'], ['u', 'ab'], ['u\0', 1], ['us', 1]]
    await store.batch(all.toReversed().map((key) => ({ type: 'put', key, value: 0 })))
    expect([...store.keys()]).toEqual(all)
    expect([...store.keys({ prefix: ['u'] })]).toEqual(all.slice(2, 8))
    expect([...store.keys({ prefix: ['u', 1] })]).toEqual(all.slice(3, 5))
    expect([...store.keys({ prefix: ['u', 'a'] })]).toEqual([['u', 'a']])
    expect([...store.keys({ prefix: 'u' })]).toEqual(all.slice(1))
    expect([...store.keys({ gt: ['u', 1], lt: ['u', Number.POSITIVE_INFINITY] })]).toEqual(all.slice(4, 6))
  })

  test('takes keys up to the limit, and -0 as 0', async () => {
    const store = await openNew({ keyEncoding: 'ordered' })
    const longest = 'x'.repeat(2 ** 20 - 1)
    await Promise.all([store.put(longest, 1), store.put(-0, 2)])
    expect([...store.keys()]).toEqual([0, longest])
    await expect(store.put(`${longest}x`, 1)).rejects.toMatchObject({ code: 'LEVEL_INVALID_KEY' })
  })

  test('refuses what would not come back, in both APIs', async () => {
    const db = new SkipstoneLevel(temporaryDirectory(), { keyEncoding: 'ordered' })
    await db.open()
    const odd = [
      {},
      new Date(Number.NaN),
      Number.NaN,
      Symbol.for('a'),
      '\ud800',
      'a\udc00',
      undefined,
      new Uint16Array(1),
    ]
    for (const key of [...odd, ...odd.map((each) => ['a', each]), [['a'], 'b'], new Array(1), null]) {
      await expect(db.store.put(key, 'a')).rejects.toMatchObject({ code: 'LEVEL_INVALID_KEY' })
      await expect(db.put(key, 'a')).rejects.toMatchObject({ code: 'LEVEL_INVALID_KEY' })
    }
    expect(db.store.count()).toBe(0)
    for (const foreign of ['text', '\x10short', '\x07\x07']) {
      await db.put(foreign, 'a', { keyEncoding: 'utf8' })
      expect(() => [...db.store.keys()]).toThrow(expect.objectContaining({ code: 'LEVEL_DECODE_ERROR' }))
      await db.clear()
    }
    await db.close()
  })
})

describe('msgpack', () => {
  const memory = Uint8Array.from({ length: 32 }, (_, at) => at)
  const cycle = {}
  cycle.self = cycle
  const VALUES = [
    ...[0, '', false, 0.1, -(2 ** 53), Number.NaN, Number.NEGATIVE_INFINITY, 5n, -(2n ** 200n), '\ufeff😀'],
    ...[{}, [], { a: undefined, b: [null], '': 1 }, cycle, new Date(-1), /a/gi, new TypeError('wrong')],
    ...[new Map([[{ a: 1 }, new Set([2])]]), Buffer.from('ab'), memory.subarray(3, 9), memory.buffer],
    ...[new Float64Array(memory.buffer, 8, 2), Array.from({ length: 200 }, (_, at) => ({ [`field${at}`]: at }))],
  ]

  test('keeps what structuredClone keeps, and each value stands alone', async () => {
    const store = await openNew()
    await store.batch(VALUES.map((value, at) => ({ type: 'put', key: String(at), value })))
    await store.flush()
    for (const [at, value] of [...VALUES.entries()].reverse()) expect(store.get(String(at))).toStrictEqual(value)
    const { Unpackr } = await import('msgpackr')
    for (const value of [...VALUES, ...VALUES]) {
      expect(new Unpackr({ structuredClone: true }).unpack(Buffer.from(msgpack.encode(value)))).toEqual(value)
    }
  })

  test('keeps JSON', () => {
    const json = fc.jsonValue().map((value) => JSON.parse(JSON.stringify(value).replaceAll('__proto__', 'proto')))
    fc.assert(
      fc.property(json, (value) => void expect(msgpack.decode(msgpack.encode(value))).toEqual(value)),
      RUNS,
    )
  })

  test('changes only what the manual says, and is unharmed by a refusal', async () => {
    const store = await openNew()
    await expect(store.put('a', { first: 1, bad: Symbol() })).rejects.toMatchObject({ code: 'LEVEL_INVALID_VALUE' })
    await store.put('a', [
      -0,
      '\ud800',
      JSON.parse('{"__proto__":1}'),
      { f() {} },
      new URL('a:b'),
      { first: 1, bad: 2 },
    ])
    expect(store.get('a')).toStrictEqual([0, '\ufffd', { __proto_: 1 }, { f: undefined }, 'a:b', { first: 1, bad: 2 }])
  })
})
