// `rowsByKind` maps the name of a kind of key to the rows that measure.js gave for it.
import { availableParallelism, cpus } from 'node:os'
import { barChart } from '../chart.js'
import { markdownTable } from '../markdown.js'
import { KEY_KINDS } from './keys.js'
import { BASELINE, CAS_THREADS } from './measure.js'
import { GOALS } from './workloads.js'

const TAILS = { p99Us: 'p99', p999Us: 'p99.9' }

const ratioOf = ({ results }, name) => results[name].rate / results[BASELINE].rate
const times = (ratio) => `${ratio.toFixed(ratio < 10 ? 2 : 1)}×`
const micros = (latencyUs) => latencyUs.toFixed(1)
const threadsText = (threads) => (threads === 1 ? '1 thread' : `${threads} threads`)
const grouped = (number) => Math.round(number).toLocaleString('en-US')
const labelsOf = (rowsByKind) => [...rowsByKind.keys()].map((kind) => KEY_KINDS[kind].label)

/** The workload's row for each kind of key that it was run with. */
const rowsOf = (rowsByKind, name) => [...rowsByKind.values()].flat().filter(({ workload }) => workload.name === name)

export function conditions({ keys, threads, rounds, windowMs }, args) {
  const command = ['npm run bench:structures', ...(args.length > 0 ? ['--', ...args] : [])].join(' ')
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model.trim() ?? 'an unknown processor'}`
  return (
    `\`${command}\` on Node ${process.versions.node}, ${process.platform} ${process.arch}, ${machine}.\n` +
    `${grouped(keys)} keys and ${threadsText(threads)}; medians of ${rounds} windows of ${windowMs} ms.`
  )
}

export function goalsTable(rowsByKind) {
  const lines = GOALS.flatMap(({ structure, workload, ratio, hasLowerTail }) => {
    const rows = rowsOf(rowsByKind, workload)
    if (rows.length === 0 || !(structure in rows[0].results)) return []
    const line = (work, goal, cell, isMet) => [
      structure,
      work,
      goal,
      ...rows.map(cell),
      rows.every(isMet) ? 'yes' : 'NO',
    ]
    const { label } = rows[0].workload
    const tail = (field) =>
      line(
        `${label}: ${TAILS[field]} in µs, and the baseline's`,
        'lower',
        ({ results }) => `${micros(results[structure][field])}, ${micros(results[BASELINE][field])}`,
        ({ results }) => results[structure][field] < results[BASELINE][field],
      )
    const rate = line(
      label,
      `${ratio}×`,
      (row) => times(ratioOf(row, structure)),
      (row) => ratioOf(row, structure) >= ratio,
    )
    return [rate, ...(hasLowerTail ? Object.keys(TAILS).map(tail) : [])]
  })
  return lines.length === 0
    ? undefined
    : markdownTable(['Structure', 'Work', 'At least', ...labelsOf(rowsByKind), 'Met'], lines)
}

export function resultsTable(rowsByKind, structures) {
  const names = new Set([...rowsByKind.values()].flat().map(({ workload }) => workload.name))
  const lines = [...names].flatMap((name) => {
    const rows = rowsOf(rowsByKind, name)
    const { label, showsLatency } = rows[0].workload
    const line = (title, cell) => [
      title,
      ...[BASELINE, ...structures].map((each) => rows.map((row) => cell(row, each)).join(' / ')),
    ]
    const rate = (row, each) =>
      each === BASELINE ? `${grouped(row.results[each].rate / 1000)}k` : times(ratioOf(row, each))
    const tail = (field) => line(`${label}: ${TAILS[field]} in µs`, (row, each) => micros(row.results[each][field]))
    return [line(label, rate), ...(showsLatency ? Object.keys(TAILS).map(tail) : [])]
  })
  const legend = `Cells are for ${labelsOf(rowsByKind).join(' / ')}. The baseline's rates are per second.`
  return `${legend}\n\n${markdownTable(['Workload', 'Baseline', ...structures], lines)}`
}

export function casTable(rows) {
  const lines = rows.map((row) => [
    row.name,
    `${(100 * row.foreignShare).toFixed(1)}%`,
    row.foreignPerChange.toFixed(2),
  ])
  const table = markdownTable(['Structure', 'Share of CAS operations', 'Per key added or removed'], lines)
  const setting = `0/50/50 on ${CAS_THREADS} threads in two partitions, with ${grouped(rows[0].keys)} keys.`
  return `### CAS operations on another partition's nodes\n\n${setting}\n\n${table}`
}

/** The workloads at full size, with the first kind of key. */
export function throughputChart(rowsByKind, { structures, threads, keys }) {
  const [rows] = rowsByKind.values()
  const series = [...structures, BASELINE]
  return barChart({
    title: 'Throughput as a multiple of a classic lock-free skiplist',
    subtitle: `${grouped(keys)} keys (${labelsOf(rowsByKind)[0]}), ${threadsText(threads)}. Each workload has its own scale.`,
    series,
    groups: rows
      .filter(({ workload }) => workload.keys === undefined && !workload.name.startsWith('messages'))
      .map((row) => ({ label: row.workload.label, values: series.map((name) => ratioOf(row, name)) })),
    format: times,
    scale: 'group',
  })
}
