// Each structure is filled once and kept. Windows are short and go round the structures in turn, so that a slow
// spell of the machine falls on all of them.
import { drawIds } from './keys.js'
import { sum, Team } from './team.js'
import { INSERTS, TIMED_WORKLOADS } from './workloads.js'

export const BASELINE = 'baseline'
export const CAS_THREADS = 4
const CAS_KEYS = 100_000
const SEED = 1

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1]

/** Builds a team for each name, hands them to `use`, and then checks what each structure holds. */
async function withTeams(workerUrl, names, { threads, keys, tuning }, use) {
  const ids = drawIds(keys, SEED)
  const teams = new Map(names.map((name) => [name, new Team(workerUrl, threads)]))
  try {
    for (const [name, team] of teams) await team.build({ name, keys, seed: SEED, tuning }, ids)
    const result = await use(teams)
    await Promise.all([...teams.values()].map((team) => team.verify()))
    return result
  } finally {
    await Promise.all([...teams.values()].map((team) => team.close()))
  }
}

/** Calls `window(team, threads, turn)` for every round, thread count and team, and returns the workload's rows. */
async function sample(teams, workload, threadCounts, rounds, window) {
  const samples = []
  for (let turn = 0; turn < rounds * threadCounts.length; turn++) {
    const threads = threadCounts[turn % threadCounts.length]
    for (const [name, team] of teams) samples.push({ name, threads, rates: await window(team, threads, turn) })
  }
  return workload.rows.flatMap(({ label, count }) =>
    threadCounts.map((threads) => {
      const windowsOf = (name) => samples.filter((each) => each.name === name && each.threads === threads)
      const rateOf = (name) => median(windowsOf(name).map(({ rates }) => rates[count]))
      return { label, threads, rates: Object.fromEntries([...teams.keys()].map((name) => [name, rateOf(name)])) }
    }),
  )
}

/** The structures grow by half while they are timed, and have `keys` keys at the midpoint. */
function measureInserts(workerUrl, { structures, keys, rounds, tuning }, threads) {
  const [first, last] = [Math.floor(0.75 * keys), Math.floor(1.25 * keys)]
  const boundary = (turn) => first + Math.floor(((last - first) * turn) / rounds)
  return withTeams(workerUrl, [BASELINE, ...structures], { threads, keys: last, tuning }, async (teams) => {
    for (const team of teams.values()) await team.fill(0, first, threads)
    return sample(teams, INSERTS, [threads], rounds, (team, _, turn) =>
      team.fill(boundary(turn), boundary(turn + 1), threads),
    )
  })
}

/** Resolves to rows of `{ label, threads, rates }`, with a rate per second for each structure. */
export async function measureThroughput(workerUrl, options, onProgress) {
  const rows = []
  if (options.workloads.includes(INSERTS.name)) {
    onProgress(INSERTS.name)
    // A fill for each count, as one shared among them would leave windows of a few milliseconds.
    for (const threads of options.threadCounts) rows.push(...(await measureInserts(workerUrl, options, threads)))
  }
  const timed = TIMED_WORKLOADS.filter(({ name }) => options.workloads.includes(name))
  return timed.length === 0 ? rows : [...rows, ...(await measureTimed(workerUrl, timed, options, onProgress))]
}

function measureTimed(workerUrl, workloads, options, onProgress) {
  const { structures, threadCounts, keys, rounds, windowMs, tuning } = options
  const mostThreads = Math.max(...threadCounts)
  return withTeams(workerUrl, [BASELINE, ...structures], { threads: mostThreads, keys, tuning }, async (teams) => {
    onProgress('fill')
    for (const team of teams.values()) await team.fill(0, keys, mostThreads)
    const rows = []

    for (const workload of workloads) {
      onProgress(workload.name)
      const window = (team, threads) => team.run(workload, threads, windowMs)
      const counts = threadCounts.filter((threads) => threads > 1 || workload.beside === undefined)
      // One window is thrown away while the JIT settles.
      for (const team of teams.values()) await window(team, mostThreads)
      rows.push(...(await sample(teams, workload, counts, rounds, window)))
    }
    onProgress('checking')
    return rows
  })
}

/** The skip graph's own measure, under 0/50/50. It has structures of its own, since counting takes time. */
export function measureCasLocality(workerUrl, options) {
  const keys = Math.min(options.keys, CAS_KEYS)
  const tuning = { ...options.tuning, countCas: true, threads: CAS_THREADS }
  const updates = TIMED_WORKLOADS.find(({ name }) => name === '0/50/50')
  return withTeams(workerUrl, [BASELINE, 'skip-graph'], { threads: CAS_THREADS, keys, tuning }, async (teams) => {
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
