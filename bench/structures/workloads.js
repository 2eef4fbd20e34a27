// What is measured, in the order it runs. Those that change nothing come first, while every answer is known.

const mix = (name, lookups, distribution, label = name) => ({
  name: distribution === 'uniform' ? name : `${name}-zipf`,
  task: { kind: 'mix', lookups, distribution },
  rows: [{ label: distribution === 'uniform' ? label : `${label}, Zipfian`, count: 'operations' }],
})

export const LONG_RANGE_KEYS = 8192

/** Measured on a fill of its own. */
export const INSERTS = { name: 'insert', rows: [{ label: 'Inserts', count: 'operations' }] }

export const TIMED_WORKLOADS = [
  mix('lookup', 100, 'uniform', 'Lookups'),
  { name: 'range', task: { kind: 'ranges', length: 100 }, rows: [{ label: 'Ranges of 100', count: 'operations' }] },
  ...['uniform', 'zipfian'].flatMap((distribution) => [
    mix('90/5/5', 90, distribution),
    mix('80/10/10', 80, distribution),
    mix('0/50/50', 0, distribution),
  ]),
  {
    name: 'long-range',
    task: { kind: 'mix', lookups: 0, distribution: 'uniform' },
    /** What every second thread does instead. */
    beside: { kind: 'ranges', length: LONG_RANGE_KEYS, amidUpdates: true },
    rows: [
      { label: 'Long ranges: keys read', count: 'keysRead' },
      { label: 'Long ranges: updates beside them', count: 'updates' },
    ],
  },
]
