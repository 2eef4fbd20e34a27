import { parseArgs } from 'node:util'
import { KEY_KINDS, MAX_KEYS } from './keys.js'
import { DOCUMENTED, GOALS, WORKLOAD_NAMES } from './workloads.js'

export const USAGE = `Usage: npm run bench:structures -- [options]

With none of the first three, it measures each structure where it has a goal, and prints the ratios beside the goals.

  --structures a,b   which to run beside the baseline (all)
  --workloads a,b    ${WORKLOAD_NAMES.join(', ')}
                     (those in the docs)
  --write            put the results in docs/memtables.md and docs/memtables.svg
  --key-kinds a,b    ${Object.keys(KEY_KINDS).join(', ')} (both)
  --threads 2        threads at work on a structure
  --keys 1000000     keys in each structure
  --rounds 7         windows for each figure, of which the median is shown
  --window-ms 150    the length of a window
  --tuning '{…}'     settings for the structures, as JSON, such as {"nodeCapacity":32}`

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
      'key-kinds': text(),
      threads: text('2'),
      keys: text('1000000'),
      rounds: text('7'),
      'window-ms': text('150'),
      tuning: text('{}'),
      write: { type: 'boolean' },
      help: { type: 'boolean' },
    },
  })
  const structures = choose('structures', values.structures, structureNames)
  const workloads = choose('workloads', values.workloads ?? DOCUMENTED.join(), WORKLOAD_NAMES)
  const onlyGoals = !(values.structures || values.workloads || values.write)
  return {
    structures,
    onlyGoals,
    /** The `{ structure, workload }` pairs to measure. */
    pairs: onlyGoals
      ? GOALS
      : structures.flatMap((structure) => workloads.map((workload) => ({ structure, workload }))),
    keyKinds: choose('key-kinds', values['key-kinds'], Object.keys(KEY_KINDS)),
    threads: integer('threads', values.threads, 1, 32),
    keys: integer('keys', values.keys, 1000, MAX_KEYS),
    rounds: integer('rounds', values.rounds, 1, 15),
    windowMs: integer('window-ms', values['window-ms'], 1, 60_000),
    tuning: JSON.parse(values.tuning),
    write: values.write,
    help: values.help,
  }
}

/** The structures that are to run any of these workloads. */
export function structuresFor({ structures, pairs }, ...workloadNames) {
  const isPaired = (name) =>
    pairs.some(({ structure, workload }) => structure === name && workloadNames.includes(workload))
  return structures.filter(isPaired)
}
