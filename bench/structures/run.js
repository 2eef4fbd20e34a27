// npm run bench:structures: the ordered structures on their papers' workloads, beside a classic lock-free skiplist.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { replaceMarkedSection } from '../markdown.js'
import { bundle } from './bundle.js'
import { measureCasLocality, measureThroughput } from './measure.js'
import { parseOptions, USAGE } from './options.js'
import { queueRankTable } from './queue-rank.js'
import { casTable, conditions, publishedTable, throughputChart, throughputTables } from './report.js'

const DOCS = new URL('../../docs/', import.meta.url)
const MOST_QUEUE_ENTRIES = 100_000

const progress = (step) => console.error(`${(performance.now() / 1000).toFixed(0).padStart(4)} s  ${step}`)

async function run(options, args, directory) {
  const { workloads, structures, keys } = options
  const workerUrl = await bundle('worker.js', directory)
  const sections = [conditions(options, args)]
  if (workloads.some((name) => name !== 'cas' && name !== 'queue')) {
    const rows = await measureThroughput(workerUrl, options, progress)
    if (options.write) {
      writeFileSync(new URL('memtables.svg', DOCS), throughputChart(rows, options))
      sections.push("![Each structure's throughput as a multiple of the baseline's](memtables.svg)")
    }
    sections.push(publishedTable(rows, options), ...throughputTables(rows, options))
  }
  if (workloads.includes('cas') && structures.includes('skip-graph')) {
    progress('cas')
    sections.push(casTable(await measureCasLocality(workerUrl, options)))
  }
  if (workloads.includes('queue') && structures.includes('skip-graph')) {
    progress('queue')
    const maps = String(await bundle('../../src/maps/index.ts', directory))
    const table = await queueRankTable({ maps, count: Math.min(keys, MOST_QUEUE_ENTRIES) })
    sections.push(`### The queue's distance from the minimum\n\n${table}`)
  }
  const report = sections.join('\n\n')
  console.log(`\n${report}`)
  if (options.write) replaceMarkedSection(new URL('memtables.md', DOCS), 'structures', report)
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
