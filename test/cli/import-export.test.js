import { existsSync, writeFileSync } from 'node:fs'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { LineReader } from '../../build/cli/line-reader.js'
import { resolveEncoding } from '../../build/encodings/encoding-option.js'
import { BYTES, entriesOf, newPath, numbered, skipstone, storeWith, unrecordedStoreWith } from './support.js'

const STRESS = Boolean(process.env.SKIPSTONE_STRESS)
const SEED = Number(process.env.SKIPSTONE_SEED ?? (STRESS ? Date.now() % 2 ** 31 : 1))

const lineOf = ([key, value]) => `${JSON.stringify({ key, value })}\n`
const inHex = (entries) => entries.map((entry) => entry.map((bytes) => bytes.toString('hex')))

async function imported(input, ...flags) {
  const path = newPath()
  return { path, ...(await skipstone(['import', path, ...flags], { input })) }
}

describe('export, then import with no flags', () => {
  const encoded = (name) => (data) => Buffer.from(resolveEncoding('encoding', name).encode(data))
  const rich = { withDate: true, withMap: true, withSet: true, withTypedArray: true, stringUnit: 'binary' }
  const msgpack = fc
    .oneof(fc.jsonValue(), fc.anything(rich), fc.integer({ min: -200, max: 300 }))
    .map(encoded('msgpack'))
  const awkward = [
    '',
    'null',
    '1',
    '"a"',
    ' {}',
    '{}\n',
    '{\n}',
    '{\t}',
    '[1e400]',
    '{"a":1,"a":2}',
    '\ufeffa',
    '["\\ud800"]',
  ]
  const anyBytes = fc.oneof(
    fc.uint8Array({ maxLength: 12 }).map((bytes) => Buffer.from(bytes)),
    fc.oneof(fc.string({ unit: 'binary' }), fc.json(), fc.constantFrom(...awkward)).map((text) => Buffer.from(text)),
    fc.tuple(fc.string(), fc.double({ noNaN: true })).map(encoded('ordered')),
    msgpack,
    fc
      .tuple(msgpack, fc.nat(), fc.nat(255))
      .map(([bytes, at, byte]) => bytes.fill(byte, at % bytes.length, (at % bytes.length) + 1)),
  )

  test.each([
    ['mixed values', anyBytes, []],
    ['mostly msgpack', fc.oneof({ arbitrary: msgpack, weight: 4 }, anyBytes), []],
    ...['utf8', 'json', 'msgpack', 'ordered', 'hex', 'base64'].map((name) => [
      name,
      anyBytes,
      ['-k', name, '-e', name],
    ]),
  ])(`keeps every byte of %s (seed ${SEED})`, async (_, values, flags) => {
    const numRuns = (flags.length === 0 ? 1500 : 300) * (STRESS ? 100 : 1)
    const source = await storeWith(fc.sample(fc.tuple(anyBytes, values), { numRuns, seed: SEED }), BYTES)
    const exported = await skipstone(['export', source, ...flags])
    const copy = await imported(exported.bytes)
    expect([exported.code, copy.code, copy.stderr]).toEqual([0, 0, ''])
    expect(inHex(await entriesOf(copy.path, BYTES))).toEqual(inHex(await entriesOf(source, BYTES)))
    for (const command of [exported, await skipstone(['scan', source, '--json'])]) {
      for (const line of command.stdout.trimEnd().split('\n')) expect(JSON.parse(line).value).toBeDefined()
    }
  })

  test('keeps a value that is written in pieces', async () => {
    const value = Buffer.alloc(STRESS ? 2 ** 29 : 13 * 2 ** 20 + 1, Buffer.of(0xff, 1, 2, 3, 4, 5, 6))
    const copy = await imported([(await skipstone(['export', await storeWith([['a', value]], BYTES)])).bytes])
    expect((await entriesOf(copy.path, BYTES))[0][1].equals(value)).toBe(true)
  })

  test('makes an empty store from an empty one', async () => {
    const copy = await imported((await skipstone(['export', await storeWith([])])).bytes)
    expect([copy.stdout, await entriesOf(copy.path)]).toEqual(['Imported 0 entries\n', []])
  })
})

describe('lines written by hand', () => {
  test('strings are stored as text, and the rest as the JSON that was written', async () => {
    const { path } = await imported(`{"key":"a","value":{"x": 12345678901234567890, "y":"}\\""}}
      { "value" : "\\u00e9" , "key" : 1.50 }\t
      {"key":"b","value":"replaced"}
      {"key":"b","value":false}`)
    expect(Object.fromEntries(await entriesOf(path))).toEqual({
      '1.50': 'é',
      a: '{"x": 12345678901234567890, "y":"}\\""}',
      b: 'false',
    })
  })

  test('a flag sets the encoding of lines that name none', async () => {
    const input = `{"key":"a","value":[0.10000000000000001,1e21,18014398509481984,0.0000000000000000,"9007199254740993"]}
      {"key":"b","value":"a174","valueEncoding":"hex"}`
    const { path } = await imported(input, '-e', 'msgpack')
    expect(Object.fromEntries(await entriesOf(path, {}))).toEqual({
      a: [0.1, 1e21, 2 ** 54, 0, '9007199254740993'],
      b: 't',
    })
    expect(await entriesOf((await imported(lineOf(['a', 'b']), '-e', 'json')).path)).toEqual([['a', '"b"']])
  })

  test('text among msgpack brings a warning', async () => {
    const path = await unrecordedStoreWith([['m', { x: 1 }]])
    const input = lineOf(['a', { x: 2 }])
    expect((await skipstone(['import', path], { input })).stderr).toContain('--value-encoding msgpack')
    expect((await skipstone(['import', path, '-', '-e', 'msgpack'], { input })).stderr).toBe('')
    expect((await entriesOf(path, {}))[0]).toEqual(['a', { x: 2 }])
  })
})

describe('files as people save them', () => {
  const entries = Object.entries({ a: 'é\u0a0d😀', b: '\ufeff\u2028\ufffd' })
  const [first, second] = entries.map((entry) => lineOf(entry).trim())
  const CHARSETS = {
    'UTF-8': (text) => Buffer.from(text),
    'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
    'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
  }

  describe.each(Object.entries(CHARSETS))('%s', (charset, encode) => {
    test.each(['', '\ufeff'])('is imported from a file, after the mark %j', async (mark) => {
      const file = newPath()
      writeFileSync(file, encode(`${mark}\r\n${first}\r\n \r\n${mark}${second}`))
      const { path, stdout } = await imported([], file)
      expect([stdout, await entriesOf(path)]).toEqual(['Imported 2 entries\n', entries])
    })

    test.each(['\n', '\r\n', '\r'])('has the same lines however it is cut, with %j', (ending) => {
      const lines = [first, '', second, '']
      for (const bytes of [encode(lines.join(ending)), encode(`\ufeff${lines.join(ending)}`)]) {
        for (let size = 1; size <= bytes.length; size++) {
          const reader = new LineReader()
          const read = []
          for (let at = 0; at < bytes.length; at += size) read.push(...reader.read(bytes.subarray(at, at + size)))
          expect([...read, ...reader.read(undefined)].map(String)).toEqual(lines)
        }
      }
    })

    test('is refused at the line that is invalid or cut short', async () => {
      const invalid = charset === 'UTF-8' ? Buffer.of(0xe9) : encode('\ud800')
      const start = encode(`${first}\n{"key":"b","value":"`)
      for (const rest of [Buffer.concat([invalid, encode(`"}\n${second}\n`)]), encode('😀').subarray(0, 3)]) {
        const { path, code, stderr } = await imported([Buffer.concat([start, rest])])
        expect(stderr).toContain(`Bad line 2: It is not valid ${charset}`)
        expect([code, await entriesOf(path)]).toEqual([6, entries.slice(0, 1)])
      }
    })
  })
})

describe('a bad line', () => {
  test('is named, with exactly what was imported', async () => {
    const entries = numbered(4000)
    const file = newPath()
    writeFileSync(file, `\n${entries.map(lineOf).toSpliced(3500, 0, '{"key":"x"}\n').join('')}`)
    const { path, code, stdout, stderr } = await imported([], file)
    expect([code, stdout, stderr]).toEqual([
      6,
      '',
      'skipstone: Bad line 3502: It has no "value". Imported lines 1 to 3501 (3,500 entries), and nothing from line 3502 on\n',
    ])
    expect(await entriesOf(path)).toEqual(entries.slice(0, 3500))
    expect(JSON.parse((await imported([], file, '--json')).stderr).error).toMatchObject({ line: 3502, imported: 3500 })
  })

  const msgpack = (value) => `{"key":"a","value":${value},"valueEncoding":"msgpack"}`
  test.each([
    ['expected {', 'key,value'],
    ['starts an array', '[{"key":"a","value":1}]'],
    ['expected a name in double quotes', "{'key':'a'}"],
    ['expected a name in double quotes', '{"key":"a","value":1,}'],
    ['expected a colon', '{"key" "a"}'],
    ['expected a comma or }, and found the end of the line', '{"key":"a","value":"cut sho'],
    ['expected the end of the line, and found ","', '{"key":"a","value":1},'],
    ['NaN', `{"key":"a","value":{"padding":"${'.'.repeat(80)}","x":NaN}}`],
    ['The value is not valid JSON', '{"key":"a","value":}'],
    ['It has no "key"', '{"value":1}'],
    ['It has "key" twice', '{"key":"a","key":"b","value":1}'],
    ['It cannot have "type"', '{"type":"del","key":"a","value":1}'],
    ['The value cannot be null', '{"key":"a","value":null}'],
    ['half of a surrogate pair', '{"key":"\\ud83d","value":1}'],
    ['valueEncoding must be one of', '{"key":"a","value":1,"valueEncoding":"yaml"}'],
    ['must be a string for utf8', '{"key":"a","value":{},"valueEncoding":"utf8"}'],
    ['The key is not valid base64', '{"key":"a*==","keyEncoding":"base64","value":1}'],
    ['The key is longer than 1.0 MiB', lineOf(['k'.repeat(2 ** 20 + 1), 1])],
    ['the number 9007199254740993', msgpack('{"x":["\\\\",9007199254740993]}')],
    ['the number 0.12345678901234567890123', msgpack('0.12345678901234567890123')],
    ['would store as Infinity', msgpack('1e400')],
    ['would store as 0', msgpack('1e-400')],
    ['would read back as something else', msgpack(`"${'x'.repeat(100)}\\ud800"`)],
    ['UTF-32', Buffer.of(0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0)],
    ['gzip', Buffer.of(0x1f, 0x8b, 8, 0)],
  ])('at the start creates no store: %s', async (message, input) => {
    const { path, code, stderr } = await imported([input])
    expect(stderr).toMatch(/^skipstone: Bad line 1: .*\. Nothing was imported\n$/)
    expect(stderr).toContain(message)
    expect([code, existsSync(path)]).toEqual([6, false])
  })

  test('a file that cannot be read creates no store', async () => {
    const file = newPath()
    const { path, code, stderr } = await imported([], file)
    expect(stderr).toContain(`Could not read ${file}`)
    expect([code, existsSync(path)]).toEqual([7, false])
  })
})
