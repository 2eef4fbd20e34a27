// The sections of the report. Each lists its jobs, which run interleaved, and turns their medians into Markdown.
// One that `isExtra` runs only when it is named, and is not in the docs.
import { markdownTable } from '../markdown.js'
import { DATASETS } from './data.js'
import { HABITS } from './habits.js'
import { SETS } from './records.js'

const ROWS = {
  put: 'One awaited put at a time',
  batch: 'Batches of 1,000, close included',
  arrayBatch: 'The same, as batch(array)',
  putDurably: 'Put with sync, one at a time',
  getAsync: 'await get',
  get: 'Get',
  skewed: 'Get, skewed',
  getUncached: 'Get with an 8 MiB cache',
  missing: 'Get of a missing key',
  scan: 'Full scan (entries)',
  seek: 'Seek and read 50',
  ...Object.fromEntries([...'ABCDEF'].map((name) => [`ycsb${name}`, `YCSB ${name}`])),
  cold: 'Four getMany of 500, files not cached',
  entriesPerMb: 'Entries for each MB on disk',
}
const SIZES = { small: 40e6, large: 220e6 }
const MEMTABLES = ['b-skiplist', 'skip-vector', 'skip-hash', 'unrolled', 'skip-graph']

const figure = (value) =>
  Number.isFinite(value) ? Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 4 }) : ''
export const thousands = (rate) => figure(rate / 1000)
const times = (ratio) => (Number.isFinite(ratio) ? `${ratio.toFixed(ratio < 10 ? 2 : 1)}×` : '')

/** Our rates, and each peer's with our ratio to it. Where the direct API has no such call, ours is SkipstoneLevel's. */
function comparisonTable(results) {
  const engines = Object.keys(results)
  const rows = Object.entries(ROWS).flatMap(([row, label]) => {
    const ours = results[engines[0]][row] ?? results.SkipstoneLevel?.[row]
    const cell = (engine) => {
      const value = results[engine][row]
      if (value === undefined || /^skipstone/i.test(engine)) return thousands(value)
      return `${thousands(value)} (${times(ours / value)})`
    }
    return ours === undefined ? [] : [[label, ...engines.map(cell)]]
  })
  const holds = engines.map((engine) => figure(results[engine].holdMs))
  if (holds.some(Boolean)) rows.splice(-1, 0, ['Longest hold of the event loop in that, ms', ...holds])
  return markdownTable(['Thousands a second', ...engines], rows)
}

const onRecords = (size, { sets }) => ({
  module: 'on-records',
  jsonBytes: SIZES[size],
  sets: sets?.split(',') ?? Object.keys(SETS),
})
const comparing = (engines, job) =>
  Object.fromEntries(engines.map((engine) => [engine, { module: 'comparison', name: 'compare', engine, ...job }]))
const facts = (rows) => markdownTable(['', 'Measured'], rows)

export const SECTIONS = {
  // First, as an open syncs files, which is slow while the disk is still freeing those of another section.
  'start-up': {
    jobs: () => ({ ms: { module: 'start-up', name: 'startUp' } }),
    report({ ms }) {
      const row = (label, ours, theirs, lessMs) => [
        label,
        figure(ms[ours] - lessMs),
        `${figure(ms[theirs] - lessMs)} (${times((ms[ours] - lessMs) / (ms[theirs] - lessMs))})`,
      ]
      return markdownTable(
        ['Milliseconds; lower is better', 'skipstone', 'classic-level'],
        [
          row('`require`, less an empty process', 'require skipstone', 'require classic-level', ms.empty),
          row('A process that opens, puts, gets and closes', 'script skipstone', 'script classic-level', 0),
          row('The same, less an empty process', 'script skipstone', 'script classic-level', ms.empty),
          row('The same, through SkipstoneLevel', 'script SkipstoneLevel', 'script classic-level', ms.empty),
        ],
      )
    },
    mostRounds: 1,
    isQuick: true,
  },

  ...Object.fromEntries(
    Object.keys(SIZES).map((size) => [
      size,
      {
        jobs: (flags) => comparing(['skipstone', 'SkipstoneLevel', 'classic-level', 'lmdb'], onRecords(size, flags)),
        report: comparisonTable,
        isQuick: size === 'small',
      },
    ]),
  ),

  encryption: {
    jobs: (flags) => ({
      ...comparing(['skipstone'], { ...onRecords('small', flags), isEncrypted: true }),
      clear: comparing(['skipstone'], onRecords('small', flags)).skipstone,
    }),
    report: ({ skipstone, clear }) => comparisonTable({ 'skipstone, with a key': skipstone, Without: clear }),
  },

  watching: {
    jobs: () => ({ run: { module: 'watching', name: 'watching' } }),
    report: ({ run }) =>
      facts([
        [
          'From a put to a watcher on another thread, ms: median; p99',
          `${figure(run.medianMs)}; ${figure(run.slowMs)}`,
        ],
        ['Puts outside its range, over those with no watcher', times(run.outside / run.unwatched)],
        ['Puts within it', times(run.inside / run.unwatched)],
      ]),
    needsNoPeers: true,
  },

  standard: {
    jobs: () =>
      comparing(['skipstone', 'SkipstoneLevel', 'classic-level', 'lmdb'], { dataset: 'standard', isFull: true }),
    report: comparisonTable,
    mostRounds: 1,
  },

  ...Object.fromEntries(
    ['json', 'sequential', 'binary', 'large-values'].map((dataset) => [
      dataset,
      {
        jobs: () => comparing(['skipstone', 'SkipstoneLevel', 'classic-level', 'lmdb'], { dataset, isFull: false }),
        report: (results) => `${DATASETS[dataset].title}:\n\n${comparisonTable(results)}`,
        mostRounds: 1,
        isExtra: dataset !== 'json',
      },
    ]),
  ),

  threads: {
    jobs: () => ({ scaling: { module: 'threads', name: 'scaling' } }),
    report: ({ scaling }) =>
      markdownTable(
        ['Thousands a second', 'One thread', 'Two threads', 'Ratio'],
        Object.entries({ reads: 'Cached gets', writes: 'Batch writes that fit in the memtable' }).map(
          ([row, label]) => {
            const [one, two] = [scaling[`${row}1`], scaling[`${row}2`]]
            return [label, thousands(one), thousands(two), times(two / one)]
          },
        ),
      ),
    isQuick: true,
  },

  death: {
    jobs: () => ({ death: { module: 'threads', name: 'death' } }),
    report: ({ death }) =>
      `When a writing thread is terminated with the memtable nearly full, the next write of another takes ${figure(death.pauseMs)} ms (the worst of three).`,
    mostRounds: 1,
  },

  memtables: {
    jobs: () =>
      Object.fromEntries(
        MEMTABLES.map((memtable) => [
          memtable,
          {
            module: 'comparison',
            name: 'compare',
            engine: 'skipstone',
            dataset: 'standard',
            isFull: true,
            options: { memtable },
          },
        ]),
      ),
    report(results) {
      const rows = ['put', 'batch', 'ycsbA', 'ycsbD', 'ycsbE']
      const cells = (row) => MEMTABLES.map((memtable) => thousands(results[memtable][row]))
      return markdownTable(
        ['Thousands a second', ...MEMTABLES],
        rows.map((row) => [ROWS[row], ...cells(row)]),
      )
    },
    mostRounds: 1,
    isExtra: true,
  },

  steadiness: {
    jobs: () => ({ run: { module: 'steadiness', name: 'steadiness' } }),
    report({ run }) {
      const latency = (name) => ['P50', 'P99', 'Max'].map((share) => figure(run[name + share])).join(' / ')
      return facts([
        [
          'Load, thousands a second: whole; second tenth; last tenth',
          [run.wholeRate, run.secondRate, run.lastRate].map(thousands).join('; '),
        ],
        ['Last tenth over second', times(run.lastRate / run.secondRate)],
        ['Batch of 1,000, ms: p50 / p99 / max', latency('batch')],
        ['Single put after the load, ms', latency('put')],
        ['Get after that, mostly uncached, ms', latency('get')],
        ['Event loop delay while writing, p99, ms', figure(run.loopP99)],
        [
          'Resident MiB of the whole process: before the open; at its peak',
          `${figure(run.startMiB)}; ${figure(run.peakMiB)}`,
        ],
        ['Write amplification, log included', figure(run.writeAmplification)],
        ['On disk, MiB', figure(run.diskMiB)],
        ['Reopen, ms', figure(run.reopenMs)],
      ])
    },
    mostRounds: 1,
  },

  habits: {
    jobs: () => ({ costs: { module: 'habits', name: 'habits' } }),
    report: ({ costs }) =>
      markdownTable(
        ['Microseconds a step', 'N', 'N steps', '10 N steps', 'Ratio'],
        Object.keys(HABITS).map((name) => {
          const [steps, few, many] = ['steps', 'few', 'many'].map((row) => costs[`${name}: ${row}`])
          return [name, figure(steps), figure(few), figure(many), times(many / few)]
        }),
      ),
    needsNoPeers: true,
    mostRounds: 1,
    isExtra: true,
  },

  counting: {
    jobs: () => ({ ratios: { module: 'guest', name: 'counting' } }),
    report: ({ ratios }) =>
      facts([
        ['Every key, straight after the fill', times(ratios.filled)],
        ['A twentieth of the keys, straight after the fill', times(ratios.part)],
        ['Every key, with 1% lately overwritten', times(ratios.fewOverwritten)],
        ['Every key, with 15% lately overwritten', times(ratios.manyOverwritten)],
      ]),
    mostRounds: 1,
    isExtra: true,
  },

  reopening: {
    jobs: () => ({ run: { module: 'guest', name: 'reopening' } }),
    report: ({ run }) =>
      `Opening a store, writing 20 MB and closing it, 100 times beside a heap of two million objects, adds at most ${figure(run.addedMiB)} MiB.`,
    mostRounds: 1,
  },

  guest: {
    jobs: () => ({
      guest: { module: 'guest', name: 'hundredStores' },
      everyday: { module: 'guest', name: 'everyday' },
    }),
    report: ({ guest, everyday }) =>
      facts([
        [
          '100 stores of 1,000 entries, compacted: resident MiB; threads',
          `${figure(guest.hundredMiB)}; ${guest.hundredThreads}`,
        ],
        ['Those 100 stores idle: CPU ms a second', figure(guest.idleCpuMs)],
        [
          'Reading the first key after a fifth were deleted, over before',
          times(everyday.headAfterDeletes / everyday.freshHead),
        ],
        ['The same after a second or two idle', times(everyday.headAfterIdle / everyday.freshHead)],
        ['Taking the head of a queue, late over early', times(everyday.lateTakes / everyday.earlyTakes)],
        ['clear() of the rest, ms', figure(everyday.clearMs)],
      ]),
    mostRounds: 1,
  },
}

export function chartOf(results) {
  const series = Object.keys(results)
  const rows = Object.keys(ROWS).filter((row) => series.some((engine) => row in results[engine]))
  return {
    title: 'Real records, with default options',
    subtitle: '220 MB as JSON. Thousands a second, or for each MB; longer is better. Each group has its own scale.',
    series,
    groups: rows.map((row) => ({ label: ROWS[row], values: series.map((engine) => results[engine][row]) })),
    format: thousands,
    scale: 'group',
  }
}
