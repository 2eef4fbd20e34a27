import { execFileSync } from 'node:child_process'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { sourceOf } from '../../../build/encodings/binary.js'
import { Definitions } from '../../../build/encodings/msgpack/definitions.js'
import { decodeMsgpack, decodeMsgpackInPlace, encodeMsgpack } from '../../../build/encodings/msgpack/msgpack.js'
import { readUtf8 } from '../../../build/encodings/text-reader.js'
import { openNew, RUNS } from '../support.js'
import { tangled, values } from './arbitraries.js'

const MODULE = new URL('../../../build/encodings/msgpack/msgpack.js', import.meta.url)

/** Runs `body` in a new process, after `setUp`, with `encode` and `decode` in scope. Returns what it returns. */
function inProcess(flags, body, setUp = '') {
  const script = `${setUp}
    const { encodeMsgpack: encode, decodeMsgpack: decode, decodeMsgpackInPlace } = await import('${MODULE}')
    console.log(JSON.stringify(await (async () => { ${body} })()))`
  return JSON.parse(execFileSync(process.execPath, [...flags, '--input-type=module', '--eval', script]))
}

/** Decodes in shared memory, and fails on any read outside the value. */
function decodeFenced(content) {
  const MARGIN = 16
  const [start, end] = [MARGIN, MARGIN + content.length]
  const bytes = Buffer.from(new SharedArrayBuffer(end + MARGIN)).fill(0xa1)
  bytes.set(content, start)
  const { view } = sourceOf(bytes)
  const strays = []
  const fenced = Object.fromEntries(
    Object.getOwnPropertyNames(DataView.prototype)
      .filter((name) => name.startsWith('get'))
      .map((name) => {
        const read = (at, ...rest) => {
          if (at < start || at + Number(name.match(/\d+/)) / 8 > end) strays.push(at)
          return view[name](at, ...rest)
        }
        return [name, read]
      }),
  )
  const value = decodeMsgpackInPlace({ bytes, view: fenced }, start, end)
  expect(strays).toEqual([])
  return value
}

const encoded = fc
  .oneof(values, tangled, fc.constant(Object.assign(new TypeError('a'), { code: 1 })))
  .map(encodeMsgpack)

test('a value that is cut short or runs on is an error, whatever lies beyond it', () => {
  fc.assert(
    fc.property(encoded, fc.nat(), (bytes, cut) => {
      for (const wrong of [bytes.subarray(0, cut % bytes.length), Buffer.concat([bytes, Buffer.of(0)])]) {
        expect(() => decodeMsgpack(wrong)).toThrow(Error)
        expect(decodeFenced(wrong)).toBeUndefined()
      }
    }),
    RUNS,
  )
})

test('damaged bytes are read within their bounds, and spoil no later read', () => {
  const token = fc.oneof(fc.nat(255), fc.constantFrom(0xd4, 0x72, 0xd6, 0x69, 0x70, 0xdb, 0xdd, 0xdf, 0xc9, 0x65, 0xff))
  fc.assert(
    fc.property(encoded, fc.array(fc.tuple(fc.nat(), token), { minLength: 1, maxLength: 4 }), (bytes, changes) => {
      const damaged = Buffer.from(bytes)
      for (const [at, byte] of changes) damaged[at % damaged.length] = byte
      const before = encodeMsgpack(decodeMsgpack(bytes))
      if (decodeFenced(damaged) !== undefined) expect(() => decodeMsgpack(damaged)).not.toThrow()
      expect(encodeMsgpack(decodeMsgpack(bytes))).toEqual(before)
    }),
    { ...RUNS, numRuns: 2 * RUNS.numRuns },
  )
})

test('huge counts and endless nesting fail at once', () => {
  for (const hex of [
    'ddffffffff',
    'dfffffffff',
    'dbffffffff',
    'c6ffffffff',
    'd47240ddffffffff',
    'dcffff'.repeat(1e5),
  ]) {
    expect(() => decodeMsgpack(Buffer.from(hex, 'hex'))).toThrow(Error)
  }
})

test('names that are overwritten while they are read are not remembered wrongly', () => {
  for (let lateRead = 0; lateRead < 12; lateRead++) {
    const [first, second] = [`before-${lateRead}`, `behind-${lateRead}`]
    const { bytes, view } = sourceOf(Buffer.from(encodeMsgpack({ [first]: 1 })))
    let reads = 0
    const getInt32 = (...place) => {
      const word = view.getInt32(...place)
      if (reads++ === lateRead) bytes.set(encodeMsgpack({ [second]: 1 }))
      return word
    }
    decodeMsgpackInPlace({ bytes, view: { getInt32 } }, 0, bytes.length)
    for (const name of [first, second]) expect(decodeMsgpack(encodeMsgpack({ [name]: 1 }))).toEqual({ [name]: 1 })
  }
})

test('text is read as Node reads it, well formed or not', () => {
  const edges = fc.constantFrom(
    0x61,
    0x80,
    0x8f,
    0x90,
    0x9f,
    0xa0,
    0xbf,
    0xc1,
    0xc2,
    0xe0,
    0xed,
    0xef,
    0xf0,
    0xf4,
    0xf8,
  )
  fc.assert(
    fc.property(fc.array(edges, { maxLength: 5 }), (list) => {
      const bytes = Buffer.of(...list, 0x80, 0x80)
      return readUtf8(bytes, 0, list.length) === bytes.toString('utf8', 0, list.length)
    }),
    { ...RUNS, numRuns: 20 * RUNS.numRuns },
  )
})

test('the definitions kept are bounded, and one in use outlasts any number of others', () => {
  const definitions = new Definitions()
  const find = (name) => {
    const { bytes, view } = sourceOf(encodeMsgpack([name]))
    return definitions.at(bytes, view, 0, bytes.length)
  }
  definitions.startValue()
  const usual = find('usual')
  for (let at = 0; at < 50_000; at++) {
    find(`once${at}`)
    definitions.startValue()
    if (find('usual') !== usual) expect.unreachable(`dropped after ${at}`)
  }
  expect(definitions.size).toBeLessThan(17_000)
})

test('a kept string holds on to no other value, and shapes that never repeat use bounded memory', () => {
  const [keptBytes, shapeBytes] = inProcess(
    ['--expose-gc'],
    `const used = () => (gc(), process.memoryUsage().heapUsed)
    const value = encode({ text: 'a string of some length' })
    const bytes = Buffer.concat([value, Buffer.alloc(4000, 'x')])
    const block = { bytes, view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length) }
    const first = used()
    const kept = Array.from({ length: 5000 }, () => decodeMsgpackInPlace(block, 0, value.length).text)
    const second = used()
    for (let at = 0; at < 40_000; at++) decode(encode({ [String(at).padEnd(1000, 'x')]: at }))
    return [(second - first) / kept.length, used() - second]`,
  )
  expect(keptBytes).toBeLessThan(300)
  expect(shapeBytes).toBeLessThan(20e6)
})

const SAMPLE = `const sample = { id: 7, name: 'Åsa 😀'.repeat(20), tags: ['a', 'ж'], nested: new Map([[1, { a: null }]]) }
  let last
  for (let read = 0; read < 200; read++) last = decode(encode(sample))
  const isRight = (await import('node:util')).isDeepStrictEqual(last, sample)`

test('works where code may not be made from text', () => {
  expect(inProcess(['--disallow-code-generation-from-strings'], `${SAMPLE}; return isRight`)).toBe(true)
})

test('works with no Buffer, and loads msgpackr for no plain value', () => {
  const body = `${SAMPLE}
    const { cache } = (await import('node:module')).createRequire('${MODULE}')
    return [isRight, encode(1).constructor.name, Object.keys(cache).filter((path) => path.includes('msgpackr'))]`
  expect(inProcess([], body, 'delete globalThis.Buffer')).toEqual([true, 'Uint8Array', []])
})

test('every kind of read decodes in place, from the memtable, a table or the cache', async () => {
  const store = await openNew({ keyEncoding: 'msgpack' })
  const all = [0, '', false, 'text', [1, 2], { a: 'é' }, Buffer.of(1), new Uint8Array([2]), 2n ** 80n, new Set([1])]
  await store.batch(all.map((value, key) => ({ type: 'put', key, value })))
  const readAll = (reads) => [
    all.map((_, key) => reads.get(key)),
    reads.getMany([...all.keys()]),
    [...reads.values()],
    [...reads.entries()].map(([key, value], at) => key === at && value),
  ]
  for (let round = 0; round < 3; round++) {
    for (const found of [...readAll(store), ...(await store.transaction(readAll))]) {
      expect(isDeepStrictEqual(found, all)).toBe(true)
    }
    await store.flush()
  }
})

test('a value that msgpackr wrote is read at a depth that we would refuse', () => {
  const body = `return typeof decode(Buffer.from('d4724091a176' + '40'.repeat(2500) + '01', 'hex'))`
  expect(inProcess([], body)).toBe('object')
})
