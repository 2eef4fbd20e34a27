import { readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { basename, join } from 'node:path'
import { describe, expect, inject, test } from 'vitest'
import { temporaryDirectory } from '../support/temporary.js'
import { folderInApp } from './in-app.js'
import { node, npm, ROOT, run } from './run.js'

const APPS = new URL('apps', import.meta.url)
const installed = join(inject('app'), 'node_modules/skipstone')
const requireInApp = createRequire(join(inject('app'), 'package.json'))
const filesIn = (directory) =>
  readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
const textOf = (directory, extension) =>
  filesIn(directory)
    .filter((path) => path.endsWith(extension))
    .map((path) => readFileSync(path, 'utf8'))
    .join('\n')

test("import, require and a thread share one store, with eval forbidden as by a page's security policy", async () => {
  const flag = '--disallow-code-generation-from-strings'
  expect(await node([flag, 'both-loaders.mjs'], folderInApp(APPS))).toBe('done\n')
})

test.each([
  ['skipstone', 'ClassicLevel Level SkipstoneError SkipstoneLevel destroy open openTemporary repair verify'],
  ['skipstone/maps', 'RelaxedPriorityQueue SharedMap SkipstoneError'],
  ['skipstone/remote', 'RemoteLevel connect serve'],
])('%s exports only its public names, to import as to require', async (entry, names) => {
  const script = `console.log(Object.keys(await import('${entry}')).join(' '))`
  const imported = await node(['--input-type=module', '-e', script], inject('app'))
  expect(imported.trim().replace(/ (default|module\.exports)\b/g, '')).toBe(names)
  expect(Object.keys(requireInApp(entry)).sort().join(' ')).toBe(names)
  expect(Object.values(requireInApp(entry)).filter(({ name }) => name.startsWith('_'))).toEqual([])
})

test('the command runs, on the same engine file as the library', async () => {
  const directory = folderInApp()
  await npm(['exec', '--no', '--', 'skipstone', 'put', 'store', 'key', 'value'], directory)
  expect(await node([join(installed, 'dist/cli.js'), 'get', 'store', 'key'], directory)).toBe('value\n')
  const hasEngine = (path) => readFileSync(path, 'utf8').includes('Maintainer')
  expect(filesIn(installed).filter(hasEngine)).toEqual(
    ['engine', 'worker'].map((name) => join(installed, `dist/${name}.js`)),
  )
})

test('a short script loads no part that it does not use', async () => {
  const script = `require('skipstone').open(process.argv[1]).then(async (store) => {
    await store.put('a', { b: store.get('a') })
    await store.close()
    console.log(JSON.stringify(Object.keys(require.cache)))
  })`
  const files = JSON.parse(await node(['-e', script, temporaryDirectory()], inject('app')))
  const ours = files.filter((path) => path.startsWith(installed)).map((path) => basename(path))
  expect(ours.sort()).toEqual(['engine.js', 'errors.js', 'index.js'])
  expect(files.filter((path) => /msgpackr|abstract-level|lz4|snappy/.test(path))).toEqual([])
})

test('holds only dist, keeps it behind the entry points, and runs no install script', () => {
  expect(readdirSync(installed).filter((name) => !/^(LICENSE|README\.md|package\.json)$/.test(name))).toEqual(['dist'])
  expect(() => requireInApp('skipstone/dist/errors.js')).toThrow(/not defined by "exports"/)
  const { scripts } = requireInApp('skipstone/package.json')
  expect(Object.keys(scripts).filter((name) => name.endsWith('install'))).toEqual([])
})

test('has no race points, no test options and no path of the machine that built it', async () => {
  const TEST_ONLY = /racePoint|\bTESTING\b|\.testing\b/
  expect(textOf(join(ROOT, 'build'), '.js')).toMatch(TEST_ONLY)
  expect(textOf(installed, '.js').match(TEST_ONLY)?.[0]).toBeUndefined()
  expect(textOf(join(installed, 'dist'), '').includes(ROOT)).toBe(false)
  const opening = requireInApp('skipstone').open(temporaryDirectory(), { testing: {} })
  await expect(opening).rejects.toMatchObject({ code: 'SKIPSTONE_INVALID_ARGUMENT' })
})

test('declares no class or function but the public ones', () => {
  const declared = textOf(installed, '.d.ts').matchAll(/declare (?:abstract )?(?:class|function) (\w+)/g)
  const exported = ['', '/maps', '/remote'].flatMap((entry) => Object.keys(requireInApp(`skipstone${entry}`)))
  expect(exported).toEqual(expect.arrayContaining([...declared].map(([, name]) => name)))
})

test('passes publint', async () => {
  const { publint } = await import('publint')
  const { messages } = await publint({ pkgDir: installed, pack: false, level: 'warning' })
  expect(messages).toEqual([])
})

test('passes Are the Types Wrong', async () => {
  const command = join(ROOT, 'node_modules/@arethetypeswrong/cli/dist/index.js')
  expect(await node([command, inject('tarball'), '--no-definitely-typed'], ROOT)).toContain('No problems found')
})

// Each of these installs every development dependency afresh, and sees only what has been committed.
describe.runIf(process.env.SKIPSTONE_STRESS)('from git', () => {
  test.each([
    [['start', '--', 'src'], 'Reopened'],
    [['test', '--', 'test/level/abstract-level.test.js', '-t', 'b-skiplist'], 'passed'],
  ])('npm %j works alone in a bare clone', async (command, expected) => {
    const clone = temporaryDirectory({ onDisk: true })
    await run('git', ['clone', '--quiet', ROOT, clone], ROOT)
    expect(await npm(command, clone)).toContain(expected)
  })
})
