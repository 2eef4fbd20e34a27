import { expect, test } from 'vitest'
import { open, SkipstoneLevel } from '../../build/index.js'
import { entriesOf, newPath, skipstone, storeWith } from './support.js'

async function printed(...words) {
  const { code, stdout, stderr } = await skipstone(words)
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  return stdout
}

async function inStore(path, use, options) {
  const store = await open(path, options)
  try {
    return await use(store)
  } finally {
    await store.close()
  }
}

async function inLevel(path, use, options) {
  const db = new SkipstoneLevel(path, options)
  await use(db)
  await db.close()
}

test.each([
  ['msgpack', 49, '49', 'word', 'word'],
  ['utf8', '\x01', '\x01', '7', '7'],
  ['json', 49, '49', 'word', 'word'],
  ['json', 'a', '"a"', '[7]', [7]],
  ['hex', '31', '31', '00ff', '00ff'],
])('the command reads and writes %s as the app does', async (valueEncoding, value, shown, typed, read) => {
  const options = { keyEncoding: 'ordered', valueEncoding }
  const path = await storeWith([[1, value]], options)
  expect(await printed('get', path, '1')).toBe(`${shown}\n`)
  await printed('put', path, '["a",2]', typed)
  await skipstone(['import', path], { input: JSON.stringify({ key: 3, value: read }) })
  expect(await printed('scan', path, '--keys', '--gt', '1')).toBe('3\n["a",2]\n')
  await printed('del', path, '1')
  expect(await entriesOf(path, options)).toEqual([
    [3, read],
    [['a', 2], read],
  ])
})

test.each([
  ['another handle', (path) => inStore(path, (store) => store.put('b', '2'), { valueEncoding: 'utf8' })],
  ['level', (path) => inLevel(path, (db) => db.put('b', '2'))],
  [
    'one call',
    (path) => inLevel(path, (db) => db.put('b', '2', { valueEncoding: 'utf8' }), { valueEncoding: 'msgpack' }),
  ],
  [
    'a batch',
    (path) =>
      inLevel(path, (db) => db.batch([{ type: 'put', key: 'b', value: '2', valueEncoding: 'utf8' }]), {
        valueEncoding: 'msgpack',
      }),
  ],
  ['the command', (path) => printed('put', path, 'b', '2', '-e', 'utf8')],
])('a write with other encodings, by %s, erases the record', async (_, write) => {
  const path = await storeWith([['a', 49]])
  await write(path)
  expect(await printed('scan', path)).toBe('a\t1\nb\t2\n')
})

test("a sublevel's keys are outside the record, and flags win over it", async () => {
  const path = newPath()
  const write = async (db) => {
    await db.sublevel('s').put('a', '1')
    await db.put('a', 49)
    await db.batch([{ type: 'put', sublevel: db.sublevel('s'), key: 'b', value: '2' }])
  }
  await inLevel(path, write, { valueEncoding: 'msgpack' })
  await printed('put', path, '!s!c', '3')
  expect(await printed('scan', path)).toBe('!s!a\t1\n!s!b\t2\n!s!c\t3\na\t49\n')
  expect(await printed('get', path, 'a', '-e', 'utf8')).toBe('1\n')
})

test('--collection, and stats', async () => {
  const path = await storeWith([['own', 1]])
  await printed('put', path, '[2]', '49', '--collection', 'c', '-k', 'ordered')
  await printed('put', path, '1', '{"a":1}', '--collection', 'c')
  expect(await inStore(path, (store) => [...store.collection('c').entries()])).toEqual([
    [1, { a: 1 }],
    [[2], 49],
  ])
  expect(await printed('scan', path, '--collection', 'c', '--gt', '1')).toBe('[2]\t49\n')
  await printed('del', path, '1', '--collection', 'c')
  await printed('compact', path, '--collection', 'c')
  expect([await printed('scan', path), await printed('count', path, '--collection', 'c')]).toEqual(['own\t1\n', '1\n'])
  expect(await printed('stats', path)).toContain('Collection c: 1 entry, with ordered keys and msgpack values\n')

  await printed('put', path, '!old!a', 'text')
  expect(await printed('get', path, 'a', '--collection', 'old')).toBe('text\n')
  expect(await skipstone(['put', path, 'b', 'x', '--collection', 'old'])).toMatchObject({ code: 6 })
  expect(await skipstone(['scan', path, '--collection', 'a b'])).toMatchObject({ code: 2 })
})

test('export has everything, and import restores collections, their encodings and times of expiry', async () => {
  const shout = { name: 'shout', format: 'utf8', encode: (text) => `${text}!`, decode: (text) => text.slice(0, -1) }
  const path = await storeWith([
    ['!loose!a', 'text'],
    ['own', 49],
  ])
  await inStore(path, async (store) => {
    await store.collection('notes').put('a', 49, { expiresAt: 2 ** 45 + 0.5 })
    await store.collection('notes').put('b', new Date(0))
    await store.collection('by-date', { keyEncoding: 'ordered', valueEncoding: 'json' }).put([new Date(0)], 'a')
    await store.collection('loud', { valueEncoding: shout }).put('a', 'hey')
    await store.collection('raw', { keyEncoding: 'view', valueEncoding: 'buffer' }).put('a', '{}')
  })
  const exported = await printed('export', path)
  const lines = exported
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  expect(lines).toHaveLength(7)
  expect(lines).toContainEqual({ key: 'own', value: 49, valueEncoding: 'msgpack' })
  expect(lines).toContainEqual({
    key: 'a',
    value: 49,
    valueEncoding: 'msgpack',
    collection: 'notes',
    expiresAt: 2 ** 45 + 0.5,
  })

  const copy = newPath()
  for (const _ of [0, 1]) expect(await skipstone(['import', copy], { input: exported })).toMatchObject({ code: 0 })
  expect(await printed('export', copy)).toBe(exported)
  const collectionsOf = async (each) => JSON.parse(await printed('stats', each, '--json')).collections
  expect(await collectionsOf(copy)).toEqual(await collectionsOf(path))

  const other = newPath()
  await printed('put', other, 'z', '1', '--collection', 'notes', '-e', 'json')
  const refused = await skipstone(['import', other], { input: await printed('export', path, '--collection', 'notes') })
  expect(refused).toMatchObject({ code: 6, stderr: expect.stringMatching(/line 1: .*"json", not "msgpack"/) })
})
