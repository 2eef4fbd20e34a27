// npm run bench:structures: the ordered structures on their papers' workloads, beside a classic lock-free skiplist.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { replaceMarkedSection } from '../markdown.js'
import { bundle } from './bundle.js'
import { measureCasLocality, measureThroughput } from './measure.js'
import { measureMessages } from './messages.js'
import { parseOptions, structuresFor, USAGE } from './options.js'
import { queueRankTable } from './queue-rank.js'
import { casTable, conditions, goalsTable, resultsTable, throughputChart } from './report.js'

const DOCS = new URL('../../docs/', import.meta.url)
const MOST_QUEUE_ENTRIES = 100_000

const progress = (step) => console.error(`${(performance.now() / 1000).toFixed(0).padStart(4)} s  ${step}`)

async function run(options, args, directory) {
  const workerUrl = await bundle('worker.js', directory)
  const maps = String(await bundle('../../src/maps/index.ts', directory))
  const rowsByKind = new Map()
  for (const keyKind of options.keyKinds) {
    const onProgress = (step) => progress(`${keyKind}: ${step}`)
    rowsByKind.set(keyKind, await measureThroughput(workerUrl, { ...options, keyKind }, onProgress))
  }
  const sections = [conditions(options, args), goalsTable(rowsByKind)]

  const sharers = structuresFor(options, 'messages')
  if (sharers.length > 0) {
    progress('messages')
    rowsByKind.get(options.keyKinds.at(-1)).push(...(await measureMessages(maps, sharers, options)))
  }
  if (!options.onlyGoals && [...rowsByKind.values()].flat().length > 0) {
    const table = resultsTable(rowsByKind, options.structures)
    sections.push(table)
    if (options.write) writeDocs(throughputChart(rowsByKind, options), sections[0], table)
  }
  if (structuresFor(options, 'cas').includes('skip-graph')) {
    progress('cas')
    sections.push(casTable(await measureCasLocality(workerUrl, options)))
  }
  if (structuresFor(options, 'queue').includes('skip-graph')) {
    progress('queue')
    const table = await queueRankTable({ maps, count: Math.min(options.keys, MOST_QUEUE_ENTRIES) })
    sections.push(`### The queue's distance from the minimum\n\n${table}`)
  }
  progress('done')
  console.log(`\n${sections.filter(Boolean).join('\n\n')}`)
}

function writeDocs(chart, conditionsText, table) {
  writeFileSync(new URL('memtables.svg', DOCS), chart)
  const image = "![Each structure's throughput as a multiple of the baseline's](memtables.svg)"
  replaceMarkedSection(new URL('memtables.md', DOCS), 'structures', [conditionsText, image, table].join('\n\n'))
}

const directory = mkdtempSync(join(tmpdir(), 'skipstone-bench-'))
try {
  const args = process.argv.slice(2)
  const { STRUCTURES } = await import(await bundle('../../src/structures/structures.ts', directory))
  const options = parseOptions(args, Object.keys(STRUCTURES))
  if (options.help) console.log(USAGE)
  else await run(options, args, directory)
} finally {
  rmSync(directory, { recursive: true, force: true })
}
