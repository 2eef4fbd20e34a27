import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeMsgpack, encodeMsgpack } from '../../../build/encodings/msgpack/msgpack.js'
import { hexOf, oracle, RUNS } from '../support.js'
import { tangled, values } from './arbitraries.js'

function expectAsOracle(value) {
  const bytes = Buffer.from(oracle.pack(value))
  expect(hexOf(encodeMsgpack(value))).toBe(hexOf(bytes))
  expect(isDeepStrictEqual(decodeMsgpack(bytes), oracle.unpack(bytes))).toBe(true)
}

test('writes the bytes that msgpackr writes, and reads them as it does', () => {
  fc.assert(fc.property(values, expectAsOracle), RUNS)
})

test('labels shared objects and cycles as msgpackr does', () => {
  fc.assert(
    fc.property(tangled, (value) => {
      const bytes = hexOf(oracle.pack(value))
      expect(hexOf(encodeMsgpack(value))).toBe(bytes)
      // Only the same web of objects gives the same labels again.
      expect(hexOf(oracle.pack(decodeMsgpack(Buffer.from(bytes, 'hex'))))).toBe(bytes)
    }),
    RUNS,
  )
})

test('chooses the same token at every boundary of size', () => {
  const around = (number) => [number - 1, number, number + 1]
  for (const number of [0, 5, 6, 7, 8, 15, 16, 31, 32, 34, 53].flatMap((bits) => around(2 ** bits))) {
    for (const value of [number, -number, number + 0.5]) expectAsOracle(value)
    for (const time of [number, -number]) expectAsOracle([new Date(time % 8e15), new Date((1000 * time) % 8e15)])
  }
  for (const power of [2n ** 63n, 2n ** 64n, 2n ** 70_000n]) expectAsOracle([power - 1n, power, -power, -power - 1n])
  for (const length of [11, 16, 24, 32, 40, 86, 128, 256, 2048, 4096, 65_536].flatMap(around)) {
    const counted = Array.from({ length }, (_, at) => [`f${at}`, at])
    for (const unit of ['a', 'é', '字', '😀'])
      expectAsOracle(['x', unit.repeat(length), { [unit.repeat(length)]: 'y' }])
    for (const value of [Buffer.alloc(length, 1), new Int8Array(length)]) expectAsOracle(value)
    if (length <= 256 || length === 65_536) expectAsOracle([counted, new Map(counted), Object.fromEntries(counted)])
  }
})

test('reuses record ids, and points at old names, in a value of many shapes', () => {
  const records = () => Array.from({ length: 150 }, (_, at) => ({ [`field${at}`]: { inner: at } }))
  const first = records()
  expectAsOracle({ first, again: records(), andAgain: records().reverse(), shared: first[140] })
})

test('reads the same once a shape has a compiled builder', () => {
  const names = ['__proto__', 'constructor', 'toString', '7', '', 'a b', '*/', '"]=process.exit(1);//', '\u2028']
  const bytes = Buffer.from(oracle.pack(Object.fromEntries(names.map((name) => [name, { name }]))))
  const expected = oracle.unpack(bytes)
  for (let read = 0; read < 200; read++) {
    const record = decodeMsgpack(bytes)
    expect(Object.getPrototypeOf(record)).toBe(Object.prototype)
    expect(Object.entries(record)).toStrictEqual(Object.entries(expected))
  }
})

test('a result stays as it is, whatever is encoded meanwhile or within it', () => {
  const nested = { toJSON: () => hexOf(encodeMsgpack({ a: { b: 1 } })) }
  const all = Array.from({ length: 300 }, (_, at) => ({ a: { b: 'x'.repeat(at * 7) }, c: Object.create(nested) }))
  expect(all.map(encodeMsgpack).map(hexOf)).toEqual(all.map((value) => hexOf(oracle.pack(value))))
})

test('reads what other writers of MessagePack write', () => {
  for (const hex of ['7f', 'ca3fc00000', 'd90161', 'dd0000000101', 'df000000010102', 'd572600090']) {
    expect(decodeMsgpack(Buffer.from(hex, 'hex'))).toEqual(oracle.unpack(Buffer.from(hex, 'hex')))
  }
})

test('finds a character that is not ASCII wherever it stands', () => {
  for (let length = 0; length < 60; length++) {
    for (let at = 0; at <= length; at++)
      expectAsOracle(['a'.repeat(at).concat('é').padEnd(length, 'b'), 'c'.repeat(at)])
  }
})

test('tells apart field names whose bytes make doubles that are zero, or not numbers', () => {
  const zeros = '\0'.repeat(7)
  // After the name abc, a long name's length and first byte end a word, in f0 7f or f1 7f.
  const names = [`aaaaaa${zeros}\0`, `aaaaaa${zeros}\0b`, '\x7f'.repeat(0xf0), '\x7f'.repeat(0xf1)]
  const records = names.flatMap((name) => [{ [name]: 1 }, { abc: 1, [name]: 2 }])
  for (const record of [...records, ...records]) expectAsOracle(record)
})
