// Shows that the linearizability checker can fail: it must catch a copy of a structure with one safeguard removed.
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { describe, expect, test } from 'vitest'
import { temporaryDirectory } from '../support/temporary.js'
import { searchForViolation } from './concurrent-runs.js'

const BUILD = fileURLToPath(new URL('../../build', import.meta.url))
const MAX_SEEDS = 300
/** Only for a mutant that loops for ever. */
const SEED_TIMEOUT_MS = 60_000
const TEST_TIMEOUT_MS = 600_000

/**
 * Each mutant is `{ without, file, find, replace, tuning, removable = true }`. `without` names the safeguard, and
 * `file` is relative to build/structures/. `find`, a string or a RegExp, is replaced in the compiled text, which has
 * double quotes and semicolons. Only a history that is not linearizable counts, not a crash or a hang, so put a
 * race point in the gap that the safeguard closes.
 *
 * The threads take turns, so the seed that catches a mutant is the same on every run, whatever the load.
 */
export function describeMutants(name, mutants) {
  describe(`the checker catches ${name}`, () => {
    for (const { without, tuning, removable = true, ...mutation } of mutants) {
      test(`without ${without}`, { timeout: TEST_TIMEOUT_MS }, async () => {
        const build = mutatedBuild(mutation)
        const options = { name, removable, tuning, build, takesTurns: true, timeoutMs: SEED_TIMEOUT_MS }
        let outcome
        for (let seed = 1; typeof outcome !== 'string' && seed <= MAX_SEEDS; seed++) {
          outcome = await searchForViolation({ ...options, seed }).catch((error) => error)
        }
        expect(String(outcome)).toMatch(/^Not linearizable/)
      })
    }
  })
}

function mutatedBuild({ file, find, replace }) {
  const directory = temporaryDirectory()
  writeFileSync(join(directory, 'package.json'), '{ "type": "module" }')
  cpSync(join(BUILD, 'structures'), join(directory, 'structures'), { recursive: true })
  // Linked, so that the copy shares the race hook with the tests.
  symlinkSync(join(BUILD, 'base'), join(directory, 'base'), 'junction')
  const path = join(directory, 'structures', file)
  const original = readFileSync(path, 'utf8')
  const mutated = original.replace(find, replace)
  if (mutated === original) throw new Error(`${find} is not in build/structures/${file}`)
  writeFileSync(path, mutated)
  return `${pathToFileURL(directory).href}/`
}
