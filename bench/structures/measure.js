// Each structure is filled once for a size and kept. Windows are short and go round the structures in turn, so that a
// slow spell of the machine falls on all of them.
import { drawIds } from './keys.js'
import { structuresFor } from './options.js'
import { sum, Team } from './team.js'
import { INSERTS, TIMED_WORKLOADS } from './workloads.js'

export const BASELINE = 'baseline'
export const CAS_THREADS = 4
const CAS_KEYS = 100_000
const SEED = 1
const TRIALS = 3
/** The compiler has no core of its own to settle on. */
const WARM_UP_WINDOWS = 3

const quantile = (sorted, share) => sorted[Math.floor(sorted.length * share)]
export const median = (numbers) => quantile(Float64Array.from(numbers).sort(), 0.5)

/** Builds a team for the baseline and each name, hands them to `use`, and then checks what each structure holds. */
async function withTeams(workerUrl, names, { threads, keys, keyKind, tuning, distributions }, use) {
  const ids = drawIds(keys, SEED, distributions)
  const teams = new Map([BASELINE, ...names].map((name) => [name, new Team(workerUrl, threads)]))
  try {
    await Promise.all([...teams].map(([name, team]) => team.build({ name, keys, keyKind, seed: SEED, tuning }, ids)))
    const result = await use(teams)
    await Promise.all([...teams.values()].map((team) => team.verify()))
    return result
  } finally {
    await Promise.all([...teams.values()].map((team) => team.close()))
  }
}

/** Tries the baseline with and without reading ahead, and leaves it the way that is faster at this task. */
async function favourBaseline(teams, workload, { threads, windowMs }) {
  const team = teams.get(BASELINE)
  const gains = []
  const rateWith = async (readsAhead) => {
    await team.askAll('setReadAhead', readsAhead)
    return (await team.run(workload, threads, windowMs / TRIALS))[workload.count ?? 'operations']
  }
  // The first trial is lost to the JIT.
  for (let trial = 0; trial <= TRIALS; trial++) gains.push((await rateWith(true)) / (await rateWith(false)))
  await team.askAll('setReadAhead', median(gains.slice(1)) > 1)
}

/** Calls `window(team, round)` for every round and name. Returns a `{ rate, p99Us, p999Us }` for each name. */
async function sample(teams, names, workload, rounds, window) {
  const windows = new Map([BASELINE, ...names].map((name) => [name, []]))
  for (let round = 0; round < rounds; round++) {
    for (const [name, results] of windows) results.push(await window(teams.get(name), round))
  }
  const summarise = (results) => {
    const latenciesUs = Float64Array.from(results.flatMap((result) => result.latenciesUs)).sort()
    const rate = median(results.map((result) => result[workload.count ?? 'operations']))
    return { rate, p99Us: quantile(latenciesUs, 0.99), p999Us: quantile(latenciesUs, 0.999) }
  }
  return Object.fromEntries([...windows].map(([name, results]) => [name, summarise(results)]))
}

/** The structures grow from three quarters of `keys` to five quarters while they are timed. */
function measureInserts(workerUrl, names, options) {
  const { keys, rounds, threads } = options
  const [first, last] = [Math.floor(0.75 * keys), Math.floor(1.25 * keys)]
  const boundary = (round) => first + Math.floor(((last - first) * round) / rounds)
  return withTeams(workerUrl, names, { ...options, keys: last, distributions: [] }, async (teams) => {
    for (const team of teams.values()) await team.fill(0, first, threads)
    // Inserts cannot be tried twice, but their searches can.
    await favourBaseline(
      teams,
      { task: { kind: 'mix', lookups: 100, distribution: 'fill', isPartFull: true } },
      options,
    )
    return sample(teams, names, INSERTS, rounds, (team, round) =>
      team.fill(boundary(round), boundary(round + 1), threads),
    )
  })
}

/** For workloads that have the same number of keys. */
function measureTimed(workerUrl, workloads, options, onProgress) {
  const { threads, keys, rounds, windowMs } = options
  const names = structuresFor(options, ...workloads.map(({ name }) => name))
  const distributions = workloads.map(({ task }) => task.distribution)
  return withTeams(workerUrl, names, { ...options, distributions }, async (teams) => {
    for (const team of teams.values()) await team.fill(0, keys, threads)
    const rows = []
    for (const workload of workloads) {
      onProgress(workload.name)
      const runners = structuresFor(options, workload.name)
      const window = (team) => team.run(workload, threads, windowMs)
      await favourBaseline(teams, workload, options)
      for (let round = 0; round < WARM_UP_WINDOWS; round++) {
        for (const name of [BASELINE, ...runners]) await window(teams.get(name))
      }
      rows.push({ workload, results: await sample(teams, runners, workload, rounds, window) })
    }
    return rows
  })
}

/** Resolves to rows of `{ workload, results }`, for `options.keyKind`. `results` is by structure: see `sample`. */
export async function measureThroughput(workerUrl, options, onProgress) {
  const rows = []
  const inserters = structuresFor(options, INSERTS.name)
  if (inserters.length > 0) {
    onProgress(INSERTS.name)
    rows.push({ workload: INSERTS, results: await measureInserts(workerUrl, inserters, options) })
  }
  const timed = TIMED_WORKLOADS.filter(
    ({ name, beside }) => structuresFor(options, name).length > 0 && (options.threads > 1 || beside === undefined),
  )
  for (const size of new Set(timed.map(({ keys }) => keys))) {
    const workloads = timed.filter(({ keys }) => keys === size)
    rows.push(...(await measureTimed(workerUrl, workloads, { ...options, keys: size ?? options.keys }, onProgress)))
  }
  return rows
}

/** The skip graph's own measure, under 0/50/50. It has structures of its own, since counting takes time. */
export function measureCasLocality(workerUrl, options) {
  const keys = Math.min(options.keys, CAS_KEYS)
  const tuning = { ...options.tuning, countCas: true, threads: CAS_THREADS }
  const updates = TIMED_WORKLOADS.find(({ name }) => name === '0/50/50')
  const setting = { threads: CAS_THREADS, keys, keyKind: options.keyKinds[0], tuning, distributions: ['uniform'] }
  return withTeams(workerUrl, ['skip-graph'], setting, async (teams) => {
    const rows = []
    for (const [name, team] of teams) {
      await team.fill(0, keys, CAS_THREADS)
      await team.run(updates, CAS_THREADS, options.windowMs)
      const before = await team.askAll('casCounts')
      await team.run(updates, CAS_THREADS, options.rounds * options.windowMs)
      const after = await team.askAll('casCounts')
      const [own, foreign, changes] = ['own', 'foreign', 'changes'].map(
        (count) => sum(after, count) - sum(before, count),
      )
      rows.push({ name, keys, foreignShare: foreign / (own + foreign), foreignPerChange: foreign / changes })
    }
    return rows
  })
}
