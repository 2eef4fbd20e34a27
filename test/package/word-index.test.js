import { mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { testOnUnix } from '../support/needs.js'
import { temporaryDirectory } from '../support/temporary.js'
import { attempt, ROOT, USER_ENVIRONMENT } from './run.js'

async function indexFolder(files, args) {
  const [folder, scratch] = [temporaryDirectory(), temporaryDirectory()]
  mkdirSync(join(folder, 'inner'))
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content)
  const env = { ...USER_ENVIRONMENT, INIT_CWD: folder, TMPDIR: scratch, TEMP: scratch }
  const result = await attempt(process.execPath, ['examples/word-index/main.js', ...args], ROOT, { env })
  expect(readdirSync(scratch)).toEqual([])
  return result
}

test('finds the same words however a file was saved, and names the files it skips', async () => {
  const text = 'Café au\nlait, CAFÉ\ncafétéria\n'
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le')
  const { code, stdout } = await indexFolder(
    {
      'inner/plain': text,
      bom: `\ufeff${text}`,
      crlf: text.replaceAll('\n', '\r\n'),
      decomposed: text.normalize('NFD'),
      'utf-16le': utf16,
      'utf-16be': Buffer.from(utf16).swap16(),
      empty: '',
      binary: `\0\x01${text}`,
      latin1: Buffer.from(text, 'latin1'),
    },
    ['.', '--word', 'Café', '--prefix', 'caf'],
  )
  expect(code).toBe(0)
  expect(stdout).toContain('counted 24 entries')
  expect(stdout).toMatch(/Skipped: 2\n {2}binary: not UTF-8.*\n {2}latin1: not UTF-8/)
  expect(stdout).toMatch(/Files with "café": 6, .*\n( +2 {2}\S+\n){5} {2}and 1 more/)
  expect(stdout).toMatch(/start with "caf": 2, .*\n +12 {2}café\n +6 {2}cafétéria\n$/)
})

testOnUnix('escapes file names and arguments', async () => {
  const files = { 'a\x1b[2J\u202e\n': 'iterator', 'b\x9b': '\0' }
  const { stdout } = await indexFolder(files, ['.', '--prefix', '\x07'])
  expect(stdout).toContain('1  a\\u{1b}[2J\\u{202e}\\u{a}\n')
  expect(stdout.replaceAll('\n', '')).not.toMatch(/\p{C}/u)
})

test.each([
  [['absent'], /no such file or directory.*absent/],
  [['--colour'], /Unknown option '--colour'/],
  [['.', 'inner'], /one folder/],
])('refuses %j', async (args, message) => {
  expect(await indexFolder({}, args)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(message) })
})
