// What is measured, in the order it runs. Those that change nothing come first, while every answer is known.
// `count` is what a workload's rate counts. One with `keys` has that many, whatever the options say.

function mix(name, lookups, distribution = 'uniform', label = name) {
  const isUniform = distribution === 'uniform'
  return {
    name: isUniform ? name : `${name}-zipf`,
    label: isUniform ? label : `${label}, Zipfian`,
    task: { kind: 'mix', lookups, distribution },
  }
}

export const LONG_RANGE_KEYS = 8192

/** Measured on a fill of its own. */
export const INSERTS = { name: 'insert', label: 'Inserts', showsLatency: true }

/** The skip graph paper's: keys come from a space of 2^8, 2^11 or 2^17, and 20% or 50% of operations are updates. */
export const SMALL_WORKLOADS = [8, 11, 17].flatMap((bits) =>
  [20, 50].map((updates) => ({
    ...mix(`2^${bits}-${updates}`, 100 - updates, 'uniform', `2^${bits} keys, ${updates}% updates`),
    keys: 2 ** (bits - 1),
  })),
)

export const TIMED_WORKLOADS = [
  { ...mix('lookup', 100, 'uniform', 'Lookups'), showsLatency: true },
  { name: 'range', label: 'Ranges of 100', task: { kind: 'ranges', length: 100 } },
  ...['uniform', 'zipfian'].flatMap((distribution) => [
    mix('90/5/5', 90, distribution),
    mix('80/10/10', 80, distribution),
    mix('0/50/50', 0, distribution),
  ]),
  {
    ...mix('long-range', 0, 'uniform', 'Keys read by long ranges beside updates'),
    /** What every second thread does instead. */
    beside: { kind: 'ranges', length: LONG_RANGE_KEYS, amidUpdates: true },
    count: 'keysRead',
  },
  ...SMALL_WORKLOADS,
]

/** These have programs of their own. */
const OTHERS = ['messages', 'cas', 'queue']
export const WORKLOAD_NAMES = [INSERTS, ...TIMED_WORKLOADS].map(({ name }) => name).concat(OTHERS)

const SMALL_NAMES = SMALL_WORKLOADS.map(({ name }) => name)
/** What the docs show. */
export const DOCUMENTED = ['insert', 'lookup', 'range', '80/10/10', '0/50/50', 'long-range', ...SMALL_NAMES, 'messages']

/** What each structure is meant to be good at, and the least multiple of the baseline that it should reach there. */
export const GOALS = [
  { structure: 'b-skiplist', workload: 'insert', ratio: 2.5, hasLowerTail: true },
  { structure: 'b-skiplist', workload: 'lookup', ratio: 3, hasLowerTail: true },
  { structure: 'skip-vector', workload: '80/10/10', ratio: 2.2 },
  { structure: 'unrolled', workload: '80/10/10', ratio: 1.7 },
  { structure: 'unrolled', workload: 'range', ratio: 1.5 },
  { structure: 'skip-hash', workload: 'lookup', ratio: 4 },
  { structure: 'skip-hash', workload: 'insert', ratio: 0.9 },
  { structure: 'skip-hash', workload: 'range', ratio: 1 },
  { structure: 'skip-hash', workload: 'long-range', ratio: 0.7 },
  ...SMALL_NAMES.map((workload) => ({ structure: 'skip-graph', workload, ratio: 1 })),
  { structure: 'skip-graph', workload: 'insert', ratio: 0.6 },
]
