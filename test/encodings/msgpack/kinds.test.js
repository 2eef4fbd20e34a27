import { createHash, createSecretKey } from 'node:crypto'
import { EventEmitter, on } from 'node:events'
import { open as openFile } from 'node:fs/promises'
import { BlockList } from 'node:net'
import { PassThrough, Writable } from 'node:stream'
import { isDeepStrictEqual } from 'node:util'
import { runInNewContext } from 'node:vm'
import { describe, expect, onTestFinished, test } from 'vitest'
import { decodeMsgpack, encodeMsgpack } from '../../../build/encodings/msgpack/msgpack.js'
import { SkipstoneLevel } from '../../../build/index.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { detached, hexOf, oracle } from '../support.js'

const roundTrip = (value) => decodeMsgpack(encodeMsgpack(value))
const refused = (message) => expect.objectContaining({ code: 'LEVEL_INVALID_VALUE', message })
const everywhere = (item) => [
  item,
  { a: [item] },
  new Map([[item, item]]),
  new Set([item]),
  new Error('', { cause: item }),
]

/** Each as its type and its arguments. */
const BUILT_INS = [
  ['Map', '[["a", new Set([1])]]'],
  ['Set', '[1, new Date(5)]'],
  ['Array', '1, [2]'],
  ['Date', '-5'],
  ['RegExp', '"a+", "gi"'],
  ['Error', '"failed", { cause: new RangeError("why") }'],
  ['TypeError', '"failed"'],
  ['AggregateError', '[new Error("one")], "all"'],
  ['ArrayBuffer', '3'],
  ['SharedArrayBuffer', '3'],
  ['DataView', 'Uint8Array.of(1, 2, 3).buffer, 1'],
  ...['Uint8', 'Uint8Clamped', 'Int16', 'Float32', 'Float16'].map((type) => [`${type}Array`, '[1, 2]']),
  ['BigUint64Array', '[1n]'],
].filter(([type]) => type in globalThis)

describe.each(BUILT_INS)('a %s', (type, parameters) => {
  const here = (source) => new Function(`return ${source}`)()
  const [direct, derived] = [`new ${type}(${parameters})`, `new (class Own extends ${type} {})(${parameters})`]

  test('comes back as this realm has it, from any realm or subclass, at any depth', () => {
    const expected = everywhere(here(direct))
    for (const made of [here(direct), here(derived), runInNewContext(direct), runInNewContext(derived)]) {
      expect(hexOf(encodeMsgpack(made))).toBe(hexOf(encodeMsgpack(expected[0])))
      const back = roundTrip(everywhere(made))
      expect(Object.getPrototypeOf(back[0])).toBe(globalThis[type].prototype)
      expect(isDeepStrictEqual(back, expected)).toBe(true)
      expect(back[4].cause).toBe(back[0])
    }
  })
})

describe('an Error', () => {
  test('keeps its type, its name and its own fields, seen or hidden', () => {
    class Invalid extends TypeError {
      name = 'Invalid'
      code = 'E_FORM'
      fields = new Map([['age', -1]])
    }
    const back = roundTrip(Object.defineProperty(new Invalid('bad'), 'hidden', { value: 7 }))
    expect(back.constructor).toBe(TypeError)
    expect({ ...back }).toStrictEqual({ name: 'Invalid', code: 'E_FORM', fields: new Map([['age', -1]]) })
    expect([back.message, back.hidden, back.stack, 'cause' in back]).toEqual(['bad', 7, 'Invalid: bad', false])
    expect(roundTrip(new DOMException('no', 'AbortError'))).toMatchObject({
      name: 'AbortError',
      message: 'no',
      code: 20,
    })
  })

  test.each(['constructor', 'toString', 'AggregateError', 'TypeError'])('may be named %s', (name) => {
    const error = Object.assign(new Error(), { name, message: 'assigned', cause: 1, errors: [2] })
    expect(isDeepStrictEqual(roundTrip(error), error)).toBe(true)
  })

  test('may be in a cycle', () => {
    const error = new AggregateError([], 'failed')
    Object.assign(error, { self: error, cause: { error } }).errors.push(error)
    const back = roundTrip(error)
    expect([back.constructor, back.message]).toEqual([AggregateError, 'failed'])
    for (const inner of [back.self, back.cause.error, back.errors[0]]) expect(inner).toBe(back)
  })

  test('has the bytes that msgpackr gives it, and with fields is still read by msgpackr', () => {
    for (const error of [new RangeError('a', { cause: {} }), new AggregateError([1], 'b'), new Error()]) {
      expect(hexOf(encodeMsgpack(error))).toBe(hexOf(oracle.pack(error)))
      const bytes = encodeMsgpack(Object.assign(error, { code: 1 }))
      expect(oracle.unpack(bytes)).toMatchObject({ name: error.name, message: error.message })
    }
  })
})

test('a plain object may have any field names', () => {
  for (const name of ['constructor', 'toJSON', 'hasOwnProperty', 'then', 'length', 'byteLength']) {
    for (const value of [1, null, 'text', { a: 1 }]) {
      const record = { constructor: 2, toJSON: 1, [name]: value }
      for (const made of [
        record,
        Object.assign(Object.create(null), record),
        runInNewContext('({ ...record })', { record }),
      ]) {
        expect(Object.entries(roundTrip(made))).toEqual(Object.entries(record))
      }
    }
  }
  for (const names of ['{"__proto__":1,"__proto_":2}', '{"\\ud800":1,"\\ud801":2}']) {
    expect(() => encodeMsgpack({ a: JSON.parse(names) })).toThrow(
      refused(expect.stringMatching(/field a has two fields/)),
    )
  }
})

test("the user's own classes come back as their fields, or as their toJSON", () => {
  class Secret {
    #inner = 1
    inner = () => this.#inner
  }
  class Tagged {
    a = 1
    get [Symbol.toStringTag]() {
      return 'Promise'
    }
  }
  const named = (name) => Object.assign(new { [name]: class {} }[name](), { a: 1 })
  const extending = (Base) => Object.assign(new (class extends Base {})(), { a: 1 })
  const withJson = (Base) =>
    Reflect.construct(
      class extends Base {
        toJSON = () => 'own'
      },
      [],
    )
  expect(roundTrip(new Secret())).toStrictEqual({ inner: undefined })
  for (const value of [new Tagged(), named('Map'), named('Blob'), extending(EventTarget), extending(EventEmitter)]) {
    expect(roundTrip(value)).toMatchObject({ a: 1 })
  }
  expect(roundTrip([Object, Map, Set, Date, Error, Blob].map(withJson))).toEqual(Array(6).fill('own'))
})

test('a Proxy is stored as it shows itself, and a getter cannot garble a record', () => {
  const bound = { get: (map, key) => (key !== 'constructor' && map[key]?.bind?.(map)) || map[key] }
  const proxies = [new Proxy({ a: 1 }, {}), new Proxy([1], {}), new Proxy(new Map([[1, 2]]), bound)]
  expect(roundTrip(proxies)).toStrictEqual([{ a: 1 }, [1], new Map([[1, 2]])])
  const fickle = {
    get a() {
      return delete this.b && Object.assign(this, { d: 4 }).c
    },
    b: 2,
    c: 3,
  }
  expect(roundTrip([fickle, 'next'])).toStrictEqual([{ a: 3, b: undefined, c: 3 }, 'next'])
})

test('holes, invalid dates and shared functions come back as the manual says', () => {
  const shared = () => {}
  const [sparse, date, ...rest] = roundTrip([
    Object.assign(new Array(2), { 1: 1, extra: 2 }),
    new Date(Number.NaN),
    shared,
    shared,
  ])
  expect([sparse, date.getTime(), rest]).toStrictEqual([[undefined, 1], Number.NaN, [undefined, undefined]])
})

test('a built-in whose contents cannot be seen is refused', async () => {
  const file = await openFile(new URL(import.meta.url))
  onTestFinished(() => file.close())
  const sources = [
    ...['Promise.resolve()', 'new (class extends Promise {})(() => {})', 'new WeakMap()', 'new WeakSet()'],
    ...[
      'new WeakRef({})',
      'new FinalizationRegistry(() => {})',
      'new Intl.Collator()',
      'new Intl.Segmenter().segment("a")',
    ],
    ...['[1].values()', 'new Map().keys()', '"a".matchAll(/a/g)', '(function* () {})()', '(async function* () {})()'],
    ...['Object(1)', 'Object("a")', 'Object(true)', 'Object(1n)', 'Object(Symbol())', 'Symbol()'],
    ...['Object.create(Map.prototype)', 'Object.create(Uint8Array.prototype)'],
  ]
  const all = [
    ...sources.flatMap((source) => [new Function(`return ${source}`)(), runInNewContext(source)]),
    ...[
      new Blob(['a']),
      new File(['a'], 'a'),
      new URLSearchParams('a=1'),
      new Headers(),
      new FormData(),
      new Response(),
    ],
    ...[new AbortController(), AbortSignal.abort(), new EventTarget(), new TextEncoder(), new TextDecoder()],
    ...[
      new ReadableStream(),
      new PassThrough(),
      on(new EventEmitter(), 'event'),
      new Writable(),
      file,
      createHash('sha1'),
      createSecretKey('a'),
    ],
    ...[
      await crypto.subtle.generateKey({ name: 'AES-GCM', length: 128 }, true, ['encrypt']),
      new URLSearchParams().keys(),
    ],
    ...[new Uint8Array(1), new DataView(new ArrayBuffer(1)), new ArrayBuffer(1), Buffer.alloc(1)].map(detached),
    ...('toJSON' in BlockList.prototype ? [] : [new BlockList()]),
  ]
  for (const [at, item] of all.entries()) {
    expect.soft(() => encodeMsgpack({ item }), `item ${at}`).toThrow(refused(expect.stringMatching(/^The field item /)))
  }
})

test('a refusal gives the path, in both APIs, and stores nothing', async () => {
  const db = new SkipstoneLevel(temporaryDirectory(), { valueEncoding: 'msgpack' })
  await db.open()
  const late = Promise.resolve()
  const failing = Object.defineProperty({}, 'a', { enumerable: true, get: () => JSON.parse('') })
  for (const [value, text] of [
    [late, 'It is a Promise, whose contents would be lost. Is an await missing?'],
    [{ users: [0, { 'full name': late }] }, 'The field users[1]["full name"] is a Promise'],
    [[new Map([['k', new Set([0, new Blob([])])]])], 'The field [0].get("k")[1] is a Blob'],
    [{ a: new Map([[late, 1]]) }, 'The field a.keys()[0] is'],
    [Object.assign(new Error(), { a: 1, job: { late } }), 'The field job.late is'],
    [{ failing }, 'The field failing.a could not be written'],
    [{ a: new Array(2 ** 32 - 1) }, 'The field a is over the limit'],
  ]) {
    for (const api of [db, db.store])
      await expect(api.put('a', value)).rejects.toEqual(refused(expect.stringContaining(text)))
  }
  expect(db.store.count()).toBe(0)
  await db.close()
})

test.each([
  ['records', (inner) => ({ inner })],
  ['arrays', (inner) => [inner]],
  ['Sets', (inner) => new Set([inner])],
  ['Errors', (cause) => new Error('', { cause })],
])('%s are stored only as deep as they can be read', (_, wrap) => {
  const nest = (levels) => Array.from({ length: levels }).reduce((all) => [wrap(all[0]), ...all], [1])
  // The list gives every level a label, which is what takes most stack to read.
  expect(roundTrip(nest(1023))).toHaveLength(1024)
  expect(() => encodeMsgpack(nest(1024))).toThrow(refused(expect.stringMatching(/^.{9,300} more than 1024 deep$/)))
})
