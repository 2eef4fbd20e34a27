// An extension cannot be taken back, so these tests have a process to themselves, and build on each other.
import { expect, test } from 'vitest'
import { decodeMsgpack, encodeMsgpack } from '../../../build/encodings/msgpack/msgpack.js'
import { countExtensions } from '../../../build/encodings/msgpack/msgpackr.js'
import { hexOf, msgpackr, openNew, oracle } from '../support.js'

const { addExtension } = msgpackr
const roundTrip = (value) => decodeMsgpack(encodeMsgpack(value))

class Box {
  constructor(content) {
    this.content = content
  }
}
class Cents {
  constructor(count) {
    this.count = count
  }
}

test('a class is written through its extension from the moment that it is registered, and once', async () => {
  const store = await openNew()
  const value = { price: new Cents(5), list: [new Box({ a: 1 })], map: new Map([[1, new (class extends Box {})(2)]]) }
  expect(countExtensions()).toBe(0)
  expect(roundTrip(value).price).toStrictEqual({ count: 5 })

  let writes = 0
  const pack = ({ count }) => ++writes && Buffer.of(count)
  addExtension({ Class: Cents, type: 1, pack, unpack: ([count]) => new Cents(count) })
  addExtension({ Class: Box, type: 2, write: (box) => box.content, read: (content) => new Box(content) })
  await store.put('a', value)
  expect([writes, countExtensions()]).toEqual([1, 2])
  expect(hexOf(encodeMsgpack(value))).toBe(hexOf(oracle.pack(value)))
  for (let round = 0; round < 3; round++) {
    const expected = { ...value, map: new Map([[1, new Box(2)]]) }
    expect([store.get('a'), ...store.values()]).toStrictEqual([expected, expected])
    await store.flush()
  }
})

test('objects stay shared across an extension', () => {
  const parent = {}
  parent.child = new Box({ parent })
  const back = roundTrip(parent)
  expect(back.child.content.parent).toBe(back)
})

test('the rest of such a value is kept, or refused, as ever', () => {
  const box = new Box({ a: { b: new Cents(1) } })
  const error = Object.assign(new Error('failed'), { code: 'E', box })
  const back = roundTrip([
    { a: 1 },
    box,
    { a: 2 },
    error,
    new (class extends Set {})([1]),
    { constructor: 1, toJSON: 2 },
  ])
  expect(back.slice(0, 3)).toStrictEqual([{ a: 1 }, box, { a: 2 }])
  expect([back[3].code, back[3].box === back[1], back[4], back[5].toJSON]).toEqual(['E', true, new Set([1]), 2])
  expect(() => encodeMsgpack({ box, late: Promise.resolve() })).toThrow(/field late is a Promise/)
})

test('an extension may use a store, and keep the bytes that it is given', async () => {
  class Link {}
  const store = await openNew()
  await store.put('target', { found: true })
  const unpack = (bytes) => ({ bytes, target: store.get('target') })
  addExtension({ Class: Link, type: 3, pack: () => encodeMsgpack({ to: 'target' }), unpack })
  for (const beside of [1, new Error('embeds the link')]) {
    await store.put('a', [new Link(), beside, 'after'])
    const [link, , after] = store.get('a')
    expect([link.target, after, store.get('target'), decodeMsgpack(link.bytes).to]).toEqual([
      { found: true },
      'after',
      { found: true },
      'target',
    ])
  }
})

test('an extension wins over what we would do with a built-in, a subclass or a toJSON', () => {
  class Tally extends Map {}
  class Duck {
    quacks = true
    toJSON = () => 'json'
  }
  const Quacking = { [Symbol.hasInstance]: (value) => value.quacks === true }
  const cases = [
    [Date, new Date(5)],
    [Buffer, Buffer.of(1)],
    [URLSearchParams, new URLSearchParams()],
    [Tally, new Tally()],
    [RangeError, new RangeError()],
    [Quacking, new Duck()],
  ]
  for (const [at, [Class, value]] of cases.entries()) {
    expect(roundTrip({ other: new Set([1]) })).toStrictEqual({ other: new Set([1]) })
    addExtension({ Class, type: 10 + at, write: () => 0, read: () => `extension ${at}` })
    expect(roundTrip({ value })).toStrictEqual({ value: `extension ${at}` })
  }
})
