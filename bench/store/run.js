// npm run bench -- [--quick] [--sections a,b] [--rounds n] [--count n] [--sets a,b]

import { execSync } from 'node:child_process'
import { existsSync, writeFileSync } from 'node:fs'
import { cpus, totalmem } from 'node:os'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { barChart } from '../chart.js'
import { replaceMarkedSection } from '../markdown.js'
import { median } from './measure.js'
import { chartOf, SECTIONS } from './sections.js'
import { runInTurns } from './turns.js'

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url))
const { values: flags } = parseArgs({
  options: {
    quick: { type: 'boolean', default: false },
    sections: { type: 'string' },
    rounds: { type: 'string' },
    count: { type: 'string' },
    sets: { type: 'string' },
  },
})
const settings = {
  count: Number(flags.count ?? (flags.quick ? 300_000 : 1_000_000)),
  windowMs: flags.quick ? 200 : 300,
  isQuick: flags.quick,
}
const rounds = Number(flags.rounds ?? (flags.quick ? 1 : 3))
const isUsual = (name) => (flags.quick ? SECTIONS[name].isQuick : !SECTIONS[name].isExtra)
const names = flags.sections?.split(',') ?? Object.keys(SECTIONS).filter(isUsual)
/** Only figures at the documented size go into the docs. */
const writesDocs = !flags.quick && [flags.count, flags.rounds, flags.sets].every((flag) => flag === undefined)

/** Runs the jobs round after round, and resolves to medians. */
async function measure(name, { jobs, mostRounds = rounds }) {
  const labelled = Object.entries(jobs(flags))
  const runs = []
  while (runs.length < Math.min(rounds, mostRounds)) {
    console.error(`${name}, round ${runs.length + 1}`)
    runs.push(await runInTurns(labelled.map(([, job]) => ({ ...settings, ...job }))))
  }
  const medians = (list) =>
    Object.fromEntries(Object.keys(list[0]).map((row) => [row, median(list.map((run) => run[row]))]))
  return Object.fromEntries(labelled.map(([label], at) => [label, medians(runs.map((run) => run[at]))]))
}

const unknown = names.find((name) => !Object.hasOwn(SECTIONS, name))
if (unknown !== undefined || !(settings.count >= 1000 && settings.count % 1000 === 0 && rounds >= 1)) {
  console.error(`Sections are ${Object.keys(SECTIONS).join(', ')}; --count is whole thousands; --rounds is 1 or more.`)
  process.exit(2)
}
if (!names.every((name) => SECTIONS[name].needsNoPeers) && !existsSync(pathOf('../node_modules/vega-datasets'))) {
  execSync('npm ci --ignore-scripts --no-audit --no-fund', { cwd: pathOf('..'), stdio: 'inherit' })
}

const machine = `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${process.platform} ${process.arch}, Node ${process.versions.node}.`
console.log(machine)
if (writesDocs) replaceMarkedSection(pathOf('../../docs/performance.md'), 'machine', machine)

for (const name of names) {
  const section = SECTIONS[name]
  const results = await measure(name, section)
  const report = section.report(results)
  console.log(`\n## ${name}\n\n${report}`)
  if (!writesDocs || section.isExtra) continue
  replaceMarkedSection(pathOf('../../docs/performance.md'), name, report)
  if (name === 'large') writeFileSync(pathOf('../../docs/performance.svg'), barChart(chartOf(results)))
}
