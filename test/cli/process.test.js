// What takes a real process: locks, pipes, signals, terminals and shells.
import { spawn, spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { testNeeding, testOnUnix } from '../support/needs.js'
import { temporaryDirectory } from '../support/temporary.js'
import { entriesOf, newPath, numbered, skipstone, storeWith } from './support.js'

const STRESS = Boolean(process.env.SKIPSTONE_STRESS)
const TEXT = { valueEncoding: 'utf8' }
const testOnTerminal = testNeeding("util-linux's script", /util-linux/.test(spawnSync('script', ['--version']).stdout))

const built = (name) => fileURLToPath(new URL(`../../build/cli/${name}`, import.meta.url))
const MAIN = built('bundle.cjs')
// As one file, like the published command, it starts in half the time.
beforeAll(() =>
  build({
    entryPoints: [built('main.js')],
    outfile: MAIN,
    bundle: true,
    platform: 'node',
    packages: 'external',
    logLevel: 'error',
  }),
)

/** Starts a program. `ended` resolves to its exit code and standard error. */
function start(program, words, options) {
  const child = spawn(program, words, options)
  onTestFinished(() => child.kill('SIGKILL'))
  let stderr = ''
  child.stderr.setEncoding('utf8').on('data', (chunk) => {
    stderr += chunk
  })
  return Object.assign(child, { ended: once(child, 'close').then(([code]) => ({ code, stderr })) })
}

const startSkipstone = (words, options) => start(process.execPath, [MAIN, ...words], options)

/** A working directory and an environment in which a shell finds `skipstone`. */
function shellOptions() {
  const cwd = temporaryDirectory({ onDisk: true })
  writeFileSync(join(cwd, 'skipstone'), `#!/bin/sh\nexec '${process.execPath}' '${MAIN}' "$@"\n`, { mode: 0o755 })
  return { cwd, env: { ...process.env, PATH: cwd + delimiter + process.env.PATH, TERM: 'xterm', SHELL: '/bin/sh' } }
}

test('--version', async () => {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url)))
  expect(await text(startSkipstone(['--version']).stdout)).toBe(`${version}\n`)
})

test('beside another process that writes, reading works and changes nothing, and writing exits with 4', async () => {
  const path = newPath()
  const writer = startSkipstone(['import', path])
  writer.stdin.write('{"key":"a","value":"in the log"}\n')
  await vi.waitFor(async () => expect((await skipstone(['get', path, 'a'])).stdout).toBe('in the log\n'), 100_000)

  const files = readdirSync(path)
  const target = newPath()
  for (const [name, ...operands] of [['scan'], ['count'], ['stats'], ['verify'], ['export'], ['backup', target]]) {
    expect(await skipstone([name, path, ...operands]), name).toMatchObject({ code: 0, stderr: '' })
  }
  expect(readdirSync(path)).toEqual(files)
  expect(await entriesOf(target)).toEqual([['a', 'in the log']])
  for (const [name, ...operands] of [['put', 'a', 'b'], ['del', 'a'], ['compact'], ['repair'], ['import']]) {
    expect((await skipstone([name, path, ...operands], { input: '{"key":1,"value":1}' })).code, name).toBe(4)
  }

  writer.stdin.end()
  expect(await writer.ended).toEqual({ code: 0, stderr: '' })
})

testOnUnix('an interrupted import says how far it got', async () => {
  const path = newPath()
  const child = startSkipstone(['import', path])
  child.stdin.write('{"key":"a","value":1}\n{"key":"b","value":2}\n{"key":"c",')
  await vi.waitFor(async () => expect((await skipstone(['count', path])).stdout).toBe('2\n'), 100_000)
  child.kill('SIGINT')
  const stderr = 'skipstone: Interrupted. Imported lines 1 to 2 (2 entries), and nothing from line 3 on\n'
  expect(await child.ended).toEqual({ code: 130, stderr })
})

test('a closed pipe ends it quietly', async () => {
  const path = await storeWith(numbered(100).map(([key, value]) => [key, value.repeat(5000)]))
  const child = startSkipstone(['export', path])
  await once(child.stdout, 'data')
  child.stdout.destroy()
  expect(await child.ended).toEqual({ code: 0, stderr: '' })
})

testOnUnix('an export that does not fit its file fails', async () => {
  const path = await storeWith(numbered(100))
  const child = start('sh', ['-c', `ulimit -f 1; skipstone export '${path}' > out`], shellOptions())
  expect(await child.ended).toEqual({ code: 7, stderr: expect.stringContaining('Could not write to standard output') })
})

testOnUnix('an import that runs out of space says exactly what it stored', async () => {
  const [path, options, entries] = [newPath(), shellOptions(), numbered(20_000)]
  writeFileSync(join(options.cwd, 'in'), entries.map(([key, value]) => JSON.stringify({ key, value })).join('\n'))
  const { code, stderr } = await start('sh', ['-c', `ulimit -f 256; skipstone import '${path}' in --json`], options)
    .ended
  const { imported, line } = JSON.parse(stderr).error
  expect([code, line, imported > 0]).toEqual([7, imported + 1, true])
  expect(await entriesOf(path)).toEqual(entries.slice(0, imported))
})

describe('control characters', () => {
  const RAW = '\x1b]0;x\x07\r\n\t\x7f\x9b\u202e\u2066\u061c\u2028é😀'
  const ESCAPED = '\\u001b]0;x\\u0007\\r\\n\\t\\u007f\\u009b\\u202e\\u2066\\u061c\\u2028é😀'

  test('are escaped on a terminal, and left alone in a pipe', async () => {
    const path = await storeWith([[RAW, RAW]], TEXT)
    const shown = async (...words) => (await skipstone(words, { terminal: true })).stdout
    const json = `{"key":"${ESCAPED}","value":"${ESCAPED}"}\n`
    expect(await shown('get', path, RAW)).toBe(`${ESCAPED}\n`)
    expect(await shown('get', path, RAW, '--raw')).toBe(`${ESCAPED}\n`)
    expect([await shown('scan', path, '--json'), await shown('export', path)]).toEqual([json, json])
    expect((await skipstone(['scan', path])).stdout).toBe(`${RAW}\t${RAW}\n`)
  })

  test('are escaped in messages', async () => {
    expect((await skipstone(['scan', join(newPath(), RAW)])).stderr).toContain(ESCAPED)
    expect((await skipstone(['get', await storeWith([]), RAW])).stderr).toContain(ESCAPED)
    expect((await skipstone(['import', newPath()], { input: '\x9b\u202e' })).stderr).toContain('\\u009b\\u202e')
  })

  testOnTerminal('are escaped on a real terminal, where a bar is drawn and erased', async () => {
    const path = await storeWith([[RAW, RAW]], TEXT)
    const line = `skipstone scan '${path}' && skipstone export '${path}' > out`
    const screen = await text(start('script', ['-qec', line, '/dev/null'], shellOptions()).stdout)
    const [scanned, bars] = screen.split('\r\n')
    expect(scanned).toBe(`${ESCAPED}\t${ESCAPED}`)
    expect(bars).toMatch(/\rExporting {2}█{24} {2}100% {2}1 entry/)
    expect(bars.endsWith('\r\x1b[K')).toBe(true)
  })
})

test('long work draws a bar on a terminal', async () => {
  vi.stubEnv('TERM', 'xterm')
  const [path, file] = [newPath(), newPath()]
  writeFileSync(file, '{"key":"a","value":1}\n')
  const bar = async (...words) => (await skipstone(words, { terminal: true })).stderr
  expect(await bar('import', path, file)).toMatch(/Importing +█+ +100% +22 B/)
  expect(await bar('verify', path)).toMatch(/Verifying +█+ +100%/)
  expect(await bar('compact', path)).toMatch(/Compacting +█+░+/)
  vi.unstubAllEnvs()
})

test('import and export stream more than their heap can hold', async () => {
  const count = STRESS ? 1_100_000 : 48_000
  const lineAt = (index) => `{"key":"${String(index).padStart(9, '0')}","value":"${String(index).padEnd(1000, '.')}"}\n`
  function* input() {
    for (let first = 0; first < count; first += 100) {
      yield Array.from({ length: 100 }, (_, offset) => lineAt(first + offset)).join('')
    }
  }
  const path = newPath()
  const options = { env: { ...process.env, NODE_OPTIONS: '--max-old-space-size=32' } }
  const importer = startSkipstone(['import', path], options)
  await pipeline(input, importer.stdin)
  expect(await importer.ended).toEqual({ code: 0, stderr: '' })

  const digest = async (chunks) => {
    const hash = createHash('sha1')
    for await (const chunk of chunks) hash.update(chunk)
    return hash.digest('hex')
  }
  const exporter = startSkipstone(['export', path], options)
  expect(await digest(exporter.stdout)).toBe(await digest(input()))
  expect(await exporter.ended).toEqual({ code: 0, stderr: '' })
})

testOnUnix('the samples in docs/cli.md print what it says', async () => {
  const page = readFileSync(new URL('../../docs/cli.md', import.meta.url), 'utf8')
  const lines = [...page.matchAll(/```console\n(.*?)\n```/gs)].flatMap(([, block]) => block.split('\n'))
  const isCommand = (line) => line.startsWith('$ ')
  const commands = lines.filter(isCommand).map((line) => line.slice(2))
  const child = start('sh', ['-ec', ['exec 2>&1', ...commands].join('\n')], shellOptions())
  // A table's size may differ by a few bytes without LZ4.
  const anySize = (output) => output.replace(/\d{3} B/g, '... B')
  expect(commands.length).toBeGreaterThan(10)
  expect(anySize(await text(child.stdout))).toBe(anySize(`${lines.filter((line) => !isCommand(line)).join('\n')}\n`))
  expect((await child.ended).code).toBe(0)
})
