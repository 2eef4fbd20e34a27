import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { describe, expect, test } from 'vitest'
import { entriesOf, newPath, numbered, skipstone, storeWith, unrecordedStoreWith } from './support.js'

const TEXT = { valueEncoding: 'utf8' }
const OPERANDS = {
  get: ['a'],
  put: ['a', 'b'],
  del: ['a'],
  scan: [],
  count: [],
  stats: [],
  verify: [],
  repair: [],
  compact: [],
  backup: ['unused'],
  migrate: [],
  export: [],
  import: [],
}

async function printed(...words) {
  const { code, stdout, stderr } = await skipstone(words)
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  return stdout
}
const reported = async (...words) => JSON.parse(await printed(...words, '--json'))

describe('usage', () => {
  test('help lists every command, and each has its own', async () => {
    const overall = await printed('--help')
    for (const name of Object.keys(OPERANDS)) {
      expect(overall).toContain(`  ${name} <directory>`)
      expect(await printed(name, '--help')).toContain(`Usage: skipstone ${name} <directory>`)
      expect(await printed('help', name)).toBe(await printed(name, '-h'))
    }
    expect(await printed('scan', '--help')).toMatch(/--prefix <key>.*--reverse.*msgpack/s)
  })

  test.each([
    [[], 'Name a command'],
    [['list', 'x'], '"list" is not a command'],
    [['get', 'x'], '<key> is missing'],
    [['count', 'x', 'y'], '"y" is one too many'],
    [['del', 'x', 'a', '--prefix', 'p'], "Unknown option '--prefix'"],
    [['get', 'x', '-5'], 'goes after --'],
    [['scan', 'x', '--gt'], '--gt'],
    [['scan', 'x', '--limit', '1e3'], '--limit must be a whole number'],
    [['scan', 'x', '-e', 'yaml'], '--value-encoding must be one of'],
    [['scan', ''], 'The path must be'],
  ])('%j exits with 2', async (words, message) => {
    expect(await skipstone(words)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) })
  })

  test('errors are JSON with --json, unless that is an operand', async () => {
    const path = await storeWith([])
    const missing = await skipstone(['get', path, 'a', '--json'])
    expect(missing).toMatchObject({ code: 1, stdout: '' })
    expect(JSON.parse(missing.stderr)).toEqual({ error: { code: 'LEVEL_NOT_FOUND', message: 'There is no key "a"' } })
    expect((await skipstone(['get', path, '--', '--json'])).stderr).toBe('skipstone: There is no key "--json"\n')
  })

  test.each(Object.keys(OPERANDS).filter((name) => name !== 'put' && name !== 'import'))(
    '%s creates nothing where there is no store',
    async (name) => {
      const path = newPath()
      const refusal = { code: 3, stdout: '', stderr: `skipstone: ${path}: the store does not exist\n` }
      expect(await skipstone([name, path, ...OPERANDS[name]])).toMatchObject(refusal)
      expect(existsSync(path)).toBe(false)
      mkdirSync(path)
      expect(await skipstone([name, path, ...OPERANDS[name]])).toMatchObject(refusal)
      expect(readdirSync(path)).toEqual([])
    },
  )

  test("no command touches someone else's directory", async () => {
    const path = newPath()
    mkdirSync(path)
    writeFileSync(join(path, 'notes.txt'), 'mine')
    for (const [name, operands] of Object.entries(OPERANDS)) {
      expect((await skipstone([name, path, ...operands])).code, name).toBe(3)
    }
    expect(readdirSync(path)).toEqual(['notes.txt'])
  })
})

describe('entries', () => {
  test('put, get and del', async () => {
    const path = newPath()
    expect(await printed('put', path, '--', '-k', '-5 é')).toBe('')
    await printed('put', path, '', '')
    expect(await printed('get', path, '--', '-k')).toBe('-5 é\n')
    expect(await reported('get', path, '')).toEqual({ key: '', value: '' })
    expect(await reported('del', path, '')).toEqual({ deleted: true })
    expect(await reported('del', path, '')).toEqual({ deleted: false })
    expect(await entriesOf(path)).toEqual([['-k', '-5 é']])
  })

  test('ranges', async () => {
    const path = await storeWith(['a', 'b1', 'b2', 'b3', 'c'].map((key) => [key, key.toUpperCase()]))
    const keys = async (...flags) => (await printed('scan', path, '--keys', ...flags)).replaceAll('\n', ' ')
    expect(await printed('scan', path, '--limit', '2')).toBe('a\tA\nb1\tB1\n')
    expect(await keys('--gt', 'a', '--lte', 'b2')).toBe('b1 b2 ')
    expect(await keys('--gte', 'b3', '--lt', 'c')).toBe('b3 ')
    expect(await keys('--prefix', 'b', '--reverse', '--limit', '2')).toBe('b3 b2 ')
    expect(await keys('--limit', '0')).toBe('')
    expect(await reported('scan', path, '--keys', '--prefix', 'c')).toEqual({ key: 'c' })
    expect(await printed('count', path)).toBe('5\n')
    expect(await reported('count', path, '--prefix', '62', '-k', 'hex')).toEqual({ count: 3 })
    expect(await reported('export', path, '--gt', 'b3')).toEqual({ key: 'c', value: 'C', valueEncoding: 'msgpack' })
  })
})

describe('encodings', () => {
  test('values of the direct API need no flag', async () => {
    const rich = { at: new Date(0), roles: new Set(['x']), id: 2n ** 63n, ratio: Number.NaN, raw: Buffer.of(1) }
    const path = await storeWith(Object.entries({ a: { x: [1, null] }, b: 55, c: 'text', d: 'y'.repeat(130), e: rich }))
    expect((await printed('scan', path)).split('\n')).toEqual([
      'a\t{"x":[1,null]}',
      'b\t55',
      'c\ttext',
      `d\t${'y'.repeat(130)}`,
      "e\t{ at: 1970-01-01T00:00:00.000Z, roles: Set(1) { 'x' }, id: 9223372036854775808n, ratio: NaN, raw: <Buffer 01> }",
      '',
    ])
    expect(await printed('get', path, 'b')).toBe('55\n')
    expect((await reported('get', path, 'e')).value).toEqual({
      at: '1970-01-01T00:00:00.000Z',
      roles: ['x'],
      id: '9223372036854775808',
      ratio: 'NaN',
      raw: [1],
    })
  })

  test("level's text and JSON need no flag, though some of it is also msgpack", async () => {
    const path = await storeWith(Object.entries({ a: '{"x":1e400}', b: '7', c: 'А', d: '[not json]' }), TEXT)
    expect(await printed('scan', path)).toBe('a\t{"x":1e400}\nb\t7\nc\tА\nd\t[not json]\n')
    expect(await printed('scan', path, '--json', '--lt', 'c')).toBe(
      '{"key":"a","value":{"x":1e400}}\n{"key":"b","value":"7"}\n',
    )
    expect(await reported('get', path, 'b', '-e', 'json')).toEqual({ key: 'b', value: 7 })
  })

  test('put follows a store of msgpack with no record, and says so', async () => {
    const path = await unrecordedStoreWith([['m', { x: 1 }]])
    for (const [key, value] of Object.entries({ a: 'word', m: '{"x":2}', z: '7' })) {
      const note = expect.stringContaining('Stored as msgpack')
      expect(await skipstone(['put', path, key, value])).toMatchObject({ code: 0, stderr: note })
    }
    expect(Object.fromEntries(await entriesOf(path, {}))).toEqual({ a: 'word', m: { x: 2 }, z: 7 })
    await printed('put', path, 'b', 'text', '-e', 'utf8')
    expect(await reported('put', path, 'b', 'more text')).toEqual({ valueEncoding: 'utf8' })
  })

  test('other bytes', async () => {
    const path = newPath()
    await printed('put', path, '0xFF00', 'gAD/', '-k', 'hex', '-e', 'base64')
    expect(await printed('scan', path)).toBe('0xff00\t0x8000ff\n')
    expect(await printed('scan', path, '-k', 'base64', '-e', 'hex')).toBe('/wA=\t8000ff\n')
    expect(await reported('scan', path)).toEqual(await reported('export', path))
    expect((await skipstone(['get', path, 'ff00', '-k', 'hex', '--raw'])).bytes).toEqual(Buffer.of(0x80, 0, 0xff))
    for (const encoding of ['utf8', 'json', 'msgpack']) {
      const stderr = expect.stringContaining(`The value of "0xff00" is not ${encoding}`)
      expect(await skipstone(['scan', path, '-e', encoding])).toMatchObject({ code: 6, stderr })
    }
  })

  test('ordered keys', async () => {
    const keys = [2, 10, ['a', 1], ['a', 2], 'b']
    const path = await storeWith(
      keys.map((key) => [key, 'x']),
      { keyEncoding: 'ordered' },
    )
    expect(await printed('scan', path, '-k', 'ordered', '--keys', '--gt', '2')).toBe('10\n["a",1]\n["a",2]\nb\n')
    expect(await printed('count', path, '-k', 'ordered', '--prefix', '["a"]')).toBe('2\n')
    expect(await printed('get', path, '["a", 2]', '-k', 'ordered')).toBe('x\n')
  })

  test('an ordered tuple of one is not its element', async () => {
    const path = await storeWith(
      [
        ['a', 'word'],
        ['ab', 'longer word'],
      ],
      { keyEncoding: 'ordered' },
    )
    await printed('put', path, '["a"]', 'tuple', '-k', 'ordered', '-e', 'msgpack')
    expect(await printed('get', path, 'a', '-k', 'ordered')).toBe('word\n')
    expect(await printed('scan', path, '-k', 'ordered', '--prefix', '["a"]')).toBe('["a"]\ttuple\n')

    const copy = newPath()
    await skipstone(['import', copy], { input: await printed('export', path, '-k', 'ordered') })
    expect(await printed('scan', copy, '-k', 'hex')).toBe(await printed('scan', path, '-k', 'hex'))
  })

  test.each([
    ['hex', 'abc', 'not valid hex'],
    ['hex', 'zz', 'not valid hex'],
    ['base64', 'a b!', 'not valid base64'],
    ['json', 'word', 'not valid JSON'],
    ['msgpack', '{x:1}', 'not valid JSON'],
    ['msgpack', '9007199254740993', 'would store as 9007199254740992'],
    ['ordered', '{}', 'cannot be stored as ordered'],
  ])('put refuses the %s value %s, and creates no store', async (encoding, value, message) => {
    const path = newPath()
    const stderr = expect.stringContaining(message)
    expect(await skipstone(['put', path, 'a', value, '-e', encoding])).toMatchObject({ code: 6, stderr })
    expect(existsSync(path)).toBe(false)
  })
})

describe('upkeep', () => {
  test('compact leaves one version of each key at the bottom level, and stats shows it', async () => {
    const path = await storeWith(numbered(500))
    await printed('put', path, 'key000001', 'newer', '-e', 'msgpack')
    const { afterBytes } = await reported('compact', path)
    expect((await reported('stats', path)).levels[6]).toEqual({ tables: 1, entries: 500, bytes: afterBytes })
    expect(await printed('stats', path)).toMatch(/^ +6 +1 +500 +[\d.]+ KiB +█{32}\n +All +1 +500 /m)
  })

  test('backup will not overwrite', async () => {
    const [path, target] = [await storeWith([['a', 1]]), await storeWith([['b', '2']], TEXT)]
    const stderr = expect.stringContaining('is not empty')
    expect(await skipstone(['backup', path, target])).toMatchObject({ code: 7, stderr })
    expect(await entriesOf(target)).toEqual([['b', '2']])
  })

  test('damage is found, named and repaired', async () => {
    const path = await storeWith(numbered(2000), TEXT)
    expect(await reported('verify', path)).toEqual({ ok: true, problems: [] })
    expect(await printed('repair', path)).toContain('unchanged')
    const read = (name) => readFileSync(join(path, name))
    const [table] = readdirSync(path).sort((a, b) => read(b).length - read(a).length)
    const bytes = read(table)
    bytes[bytes.length >> 1] ^= 1
    writeFileSync(join(path, table), bytes)

    expect(await skipstone(['verify', path])).toMatchObject({ code: 5, stdout: expect.stringContaining(table) })
    expect(await skipstone(['export', path])).toMatchObject({
      code: 5,
      stderr: expect.stringContaining('run `skipstone repair`'),
    })
    const [, from, to] = (await printed('repair', path)).match(/Keys from (".*") to before (".*") may be lost/)
    const isSafe = ([key]) => key < JSON.parse(from) || key >= JSON.parse(to)
    expect(await printed('verify', path)).toBe('The store is sound\n')
    expect((await entriesOf(path)).filter(isSafe)).toEqual(numbered(2000).filter(isSafe))
  })

  test('migrate converts a LevelDB database, which other commands point to', async () => {
    const path = newPath()
    const db = new ClassicLevel(path)
    await db.batch(numbered(100).map(([key, value]) => ({ type: 'put', key, value })))
    await db.close()
    for (const name of ['scan', 'put', 'verify']) {
      const stderr = expect.stringContaining('Run `skipstone migrate`')
      expect(await skipstone([name, path, ...OPERANDS[name]])).toMatchObject({ code: 3, stderr })
    }
    const { migrated, entries, originals } = await reported('migrate', path)
    expect([migrated, entries, existsSync(join(originals, 'CURRENT'))]).toEqual([true, 100, true])
    expect(await printed('migrate', path)).toContain('unchanged')
    expect(await entriesOf(path)).toEqual(numbered(100))
  })
})
