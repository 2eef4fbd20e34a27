import { parseArgs } from 'node:util'
import { MAX_KEYS } from './keys.js'
import { INSERTS, TIMED_WORKLOADS } from './workloads.js'

const WORKLOAD_NAMES = [INSERTS.name, ...TIMED_WORKLOADS.map(({ name }) => name), 'cas', 'queue']

export const USAGE = `Usage: npm run bench:structures -- [options]

  --structures a,b   which to run beside the baseline (all)
  --workloads a,b    ${WORKLOAD_NAMES.join(', ')} (all)
  --threads 1,2,4    thread counts
  --keys 1000000     keys in each structure
  --rounds 7         windows for each figure, of which the median is shown
  --window-ms 200    the length of a window
  --tuning '{…}'     settings for the structures, as JSON, such as {"nodeCapacity":32}
  --write            put the results in docs/memtables.md and docs/memtables.svg`

function integer(flag, text, least, most) {
  const value = Number(text)
  if (Number.isInteger(value) && value >= least && value <= most) return value
  throw new Error(`--${flag} takes whole numbers from ${least} to ${most}, not ${text}`)
}

/** The chosen names, in the order of `known`. */
function choose(flag, text, known) {
  const chosen = text?.split(',') ?? known
  const unknown = chosen.find((name) => !known.includes(name))
  if (unknown !== undefined) throw new Error(`--${flag} takes ${known.join(', ')}, not ${unknown}`)
  return known.filter((name) => chosen.includes(name))
}

export function parseOptions(args, structureNames) {
  const text = (fallback) => ({ type: 'string', default: fallback })
  const { values } = parseArgs({
    args,
    options: {
      structures: text(),
      workloads: text(),
      threads: text('1,2,4'),
      keys: text('1000000'),
      rounds: text('7'),
      'window-ms': text('200'),
      tuning: text('{}'),
      write: { type: 'boolean' },
      help: { type: 'boolean' },
    },
  })
  return {
    structures: choose('structures', values.structures, structureNames),
    workloads: choose('workloads', values.workloads, WORKLOAD_NAMES),
    threadCounts: values.threads.split(',').map((count) => integer('threads', count, 1, 32)),
    keys: integer('keys', values.keys, 1000, MAX_KEYS),
    rounds: integer('rounds', values.rounds, 1, 15),
    windowMs: integer('window-ms', values['window-ms'], 1, 60_000),
    tuning: JSON.parse(values.tuning),
    write: values.write,
    help: values.help,
  }
}
