// What each operation means, on one thread. Keys are numbered in their order, and a state is an array of their
// values, with 0 for an absent key. An operation is plain data, so that it can be recorded and replayed.

/** What `operation` must return in `state`, and the `[key, value]` pairs that it writes. */
export function specify(state, operation) {
  const { kind, key, value } = operation
  switch (kind) {
    case 'lookup':
      return { result: state[key], writes: [] }
    case 'insert':
      return { result: state[key], writes: state[key] === 0 ? [[key, value]] : [] }
    case 'remove':
      return { result: state[key], writes: state[key] === 0 ? [] : [[key, 0]] }
    case 'removeIf':
      return state[key] === operation.expected ? { result: state[key], writes: [[key, 0]] } : { result: 0, writes: [] }
    case 'update':
      return { result: state[key], writes: [[key, updated(state[key], operation)]] }
    case 'clear':
      return { result: undefined, writes: state.map((_, at) => [at, 0]) }
    case 'replace': {
      const result = state[key] === operation.expected
      return { result, writes: result ? [[key, value]] : [] }
    }
    case 'ceiling':
    case 'floor':
      return { result: walk(state, operation), writes: [] }
    case 'range':
      return { result: entriesIn(state, operation), writes: [] }
    case 'updateRange': {
      const result = entriesIn(state, operation)
      return { result, writes: result.map(([at]) => [at, value + 4 * at]) }
    }
  }
}

/** What a map's `update` makes of a value. Whether it deletes depends on the value, so a stale one shows. */
export const updated = (old, { value }) => ((old + value) % 3 === 0 ? 0 : value)

function walk(state, { kind, key, steps = [] }) {
  const nearest = (from, step) => {
    let at = from
    while (state[at] === 0) at += step
    return at
  }
  const entries = []
  let at = kind === 'floor' ? nearest(key ?? state.length - 1, -1) : nearest(key ?? 0, 1)
  while (state[at] !== undefined) {
    const step = steps[entries.push([at, state[at]]) - 1]
    if (step === undefined) break
    at = nearest(at + step, step)
  }
  return entries
}

function entriesIn(state, { lower = 0, upper = state.length, reverse, limit }) {
  const entries = []
  for (let at = lower; at < upper; at++) if (state[at] !== 0) entries.push([at, state[at]])
  return (reverse ? entries.reverse() : entries).slice(0, limit)
}

/** Returns a function that does an operation on a real index, and gives the result in the model's terms. */
export function performer(client, keys) {
  const numbers = new Map(keys.map((key, at) => [key.toString('latin1'), at]))
  const numbered = (entries) => entries.map(([key, value]) => [numbers.get(key.toString('latin1')) ?? -1, value])
  const rangeOf = ({ lower, upper, reverse, limit }) => ({ lower: keys[lower], upper: keys[upper], reverse, limit })
  return (operation) => {
    const { kind, value } = operation
    const key = keys[operation.key]
    switch (kind) {
      case 'replace':
        return client.replace(key, operation.expected, value)
      case 'removeIf':
        return client.remove(key, operation.expected)
      case 'remove':
        return client.remove(key)
      case 'ceiling':
      case 'floor':
        return numbered(client.walk(key, kind === 'floor', operation.steps))
      case 'range':
        return numbered(client.range(rangeOf(operation)))
      case 'updateRange':
        return numbered(client.updateRange(rangeOf(operation), (old) => numbered(old).map(([at]) => value + 4 * at)))
      default:
        return client[kind](key, value)
    }
  }
}

const weighted = (weights) => Object.entries(weights).flatMap(([kind, weight]) => Array(weight).fill(kind))
export const MEMTABLE_KINDS = weighted({ insert: 3, lookup: 2, replace: 1, floor: 1, ceiling: 1 })
export const MAP_KINDS = weighted({
  insert: 6,
  remove: 5,
  removeIf: 2,
  lookup: 3,
  replace: 2,
  floor: 2,
  ceiling: 2,
  range: 2,
  updateRange: 1,
})

/** `value` and the `keyCount` multiples of 4 after it are the operation's own. `guesses` holds likely values. */
export function randomOperation(random, kind, guesses, value) {
  const key = random.below(guesses.length)
  const sometimesOpen = (bound) => (random.chance(0.1) ? undefined : bound)
  switch (kind) {
    case 'insert':
    case 'update':
      return { kind, key, value }
    case 'replace':
    case 'removeIf':
      return { kind, key, expected: (random.chance(0.8) && guesses[key]) || 4, value }
    case 'ceiling':
    case 'floor':
      return { kind, key: sometimesOpen(key) }
    case 'range':
    case 'updateRange': {
      const lower = random.chance(0.5) ? key : key >> 2
      const upper = Math.min(guesses.length - 1, lower + random.below(40))
      const limit = random.chance(0.3) ? random.below(6) : undefined
      return {
        kind,
        lower: sometimesOpen(lower),
        upper: sometimesOpen(upper),
        reverse: random.chance(0.4),
        limit,
        value,
      }
    }
    default:
      return { kind, key }
  }
}
