// How long a new process takes to load each package, and to run a short script with it.
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { median } from './measure.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const ours = "require('./dist/index.js')"
const script = (opening, get) =>
  `(async () => { const db = ${opening}; await db.put('a', { b: 1 }); if ((${get}).b !== 1) throw 0; await db.close() })()`
const level = (name) =>
  script(`new (${name}.ClassicLevel)(process.argv[1], { valueEncoding: 'json' })`, "await db.get('a')")

// Reading certificates would add the same large amount to every process, and so flatter the ratios.
const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env

const PROGRAMS = {
  empty: '0',
  'require skipstone': ours,
  'require classic-level': "require('classic-level')",
  'script skipstone': script(`await ${ours}.open(process.argv[1])`, "db.get('a')"),
  'script SkipstoneLevel': level(ours),
  'script classic-level': level("require('classic-level')"),
}

/** Milliseconds, by program. They take turns, and each script makes a new store. */
export function startUp({ directory, isQuick }) {
  const times = Object.fromEntries(Object.keys(PROGRAMS).map((name) => [name, []]))
  for (let round = 0; round < (isQuick ? 7 : 21); round++) {
    for (const [name, program] of Object.entries(PROGRAMS)) {
      const startMs = performance.now()
      execFileSync(process.execPath, ['-e', program, join(directory, `${name} ${round}`)], { cwd: ROOT, env })
      times[name].push(performance.now() - startMs)
    }
  }
  return Object.fromEntries(Object.entries(times).map(([name, each]) => [name, median(each)]))
}
