import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { CHECKS, readSources } from '../../scripts/check-source.js'
import { temporaryDirectory } from '../support/temporary.js'

/** The first line of each problem that a check finds among `files`, an object of texts by path. */
function problems(check, files) {
  const directory = temporaryDirectory()
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, path)), { recursive: true })
    writeFileSync(join(directory, path), text)
  }
  return [...CHECKS[check](readSources(directory))].map((problem) => problem.split('\n')[0])
}

const uses = (...paths) => paths.map((path) => `import '${path}.js'`).join('\n')

test('an import may point down the layers, and not up', () => {
  const files = { 'engine/down.ts': uses('../wal/up'), 'wal/up.ts': uses('../engine/down'), 'new/file.ts': '' }
  expect(problems('layers', files)).toEqual([
    'new/file.ts is in no known layer',
    'wal/up.ts imports engine/down.ts, which is in a higher layer',
  ])
})

describe('a circle', () => {
  test.each([
    "import { a } from './a.js'",
    "import type { A } from './a.js'",
    "export * from './a.js'",
    "export * as a from './a.js'",
    "export type * from './a.js'",
    "export type { A } from './a.js'",
    "type B = import('./a.js').A",
    "const later = () => import('./a.js')",
  ])('is closed by %s', (statement) => {
    expect(problems('circles', { 'a.ts': uses('./b'), 'b.ts': statement })).toEqual([
      'A circle of imports: a.ts -> b.ts -> a.ts',
    ])
  })

  test.each([
    ['x/a.ts -> x/b.ts -> x/c.ts -> x/a.ts', { 'x/a.ts': uses('./b'), 'x/b.ts': uses('./c'), 'x/c.ts': uses('./a') }],
    ['x/y/p/ -> x/y/q/ -> x/y/p/', { 'x/y/p/a.ts': uses('../q/b'), 'x/y/q/deep/c.ts': uses('../../p/d') }],
    ['x/a.ts -> x/p/ -> x/a.ts', { 'x/a.ts': uses('./p/b'), 'x/p/c.ts': uses('../a') }],
    ['a.ts -> a.ts', { 'a.ts': uses('./a') }],
  ])('is found in %s', (circle, files) => {
    expect(problems('circles', files)).toEqual([`A circle of imports: ${circle}`])
  })

  test('is not made by two ways to one file, by a folder between two files, or by a comment', () => {
    const files = { 'a.ts': uses('./p/b', './c'), 'p/b.ts': uses('../c'), 'c.ts': "// import './a.js'" }
    expect(problems('circles', files)).toEqual([])
  })
})

test('the modifier private is refused wherever # can stand', () => {
  const text = `class A {
    private field = 0
    private static method() {}
    private constructor(private readonly parameter: number) {}
    #hidden = 'private' // private
  }`
  expect(problems('private', { 'a.ts': text })).toEqual([
    'a.ts:2 has the modifier private. Write #field',
    'a.ts:3 has the modifier private. Write #method',
    'a.ts:4 has the modifier private. Write #parameter',
  ])
})
