// Every js or ts block runs against the installed package, in an empty folder, unless its fence says `js skip`.
// In the guide and on ports, a comment after `console.log(…)`, or on the lines below it, is what the program prints.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { transform } from 'esbuild'
import { expect, test } from 'vitest'
import { folderInApp } from '../package/in-app.js'
import { attempt } from '../package/run.js'
import { codeBlocks, PAGES, read } from './markdown.js'

const LOADERS = { js: 'js', javascript: 'js', ts: 'ts', typescript: 'ts' }

const samplesIn = (markdown) =>
  codeBlocks(markdown).filter(({ words }) => words[0] in LOADERS && !words.includes('skip'))

async function runSample({ words: [language], code }) {
  const directory = folderInApp()
  // The target rewrites `using`, which Node 20 lacks.
  const compiled = await transform(code, { loader: LOADERS[language], target: 'node20' })
  const name = /\brequire\(/.test(code) && !/^import /m.test(code) ? 'sample.cjs' : 'sample.mjs'
  writeFileSync(join(directory, name), compiled.code)
  return attempt(process.execPath, [name], directory, { timeout: 100_000 })
}

const SAMPLES = PAGES.flatMap((page) => samplesIn(read(page)).map((sample) => ({ page, ...sample })))

function promisedLines(code) {
  const comments = code.matchAll(/console\.log\(.*\)(?: \/\/ (.*)|((?:\n *\/\/ .*)+))$/gm)
  return Array.from(comments).flatMap(([, beside, below]) => beside ?? below.split(/\n *\/\/ /).slice(1))
}

test.each(SAMPLES)('the sample at line $line of $page runs', async (sample) => {
  const { code, stdout, stderr } = await runSample(sample)
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  if (!['docs/guide.md', 'docs/remote.md'].includes(sample.page)) return
  const promised = promisedLines(sample.code)
  expect(stdout.split('\n').filter((line) => promised.includes(line))).toEqual(promised)
})

test('a broken sample is noticed', async () => {
  const fence = '```'
  const samples = samplesIn(`${fence}js skip\nskipped\n${fence}\n\n${fence}ts\nconst a: number = b\n${fence}\n`)
  expect(samples).toMatchObject([{ line: 5 }])
  expect(await runSample(samples[0])).toMatchObject({ code: 1, stderr: expect.stringContaining('b is not defined') })
})
