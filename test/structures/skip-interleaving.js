// Exact interleavings on one thread: at a race point of one handle, another handle runs whole operations.
import { setRaceHook } from '../../build/base/threads/race-point.js'
import { attachClients, createClients } from './client.js'
import { numberedKey } from './keys.js'

export const numbersBelow = (count) => Array.from({ length: count }, (_, number) => number)
export const entryOf = (number) => [numberedKey(number), 4 + 4 * number]

/** Three handles on one index that holds `entryOf` each of `numbers`. */
export async function threeHandles(name, { tuning, removable = true, numbers = [], sizeBytes = 1 << 20 }) {
  const { clients, handle } = await createClients({ name, removable, tuning, seed: 1, sizeBytes })
  for (const number of numbers) clients[0].insert(...entryOf(number))
  return [clients[0], ...(await attachClients(handle)), ...(await attachClients(handle))]
}

let currentHook

/**
 * Runs `body`, and calls `steps[name](visit)` at each of its race points, counting visits from 1. A step's own
 * race points are not seen, unless it interleaves in its turn. Returns the body's result and the visits by name.
 */
export function interleave(body, steps = {}) {
  const visits = {}
  const outerHook = currentHook
  const install = (next) => {
    currentHook = next
    setRaceHook(next)
  }
  const hook = (point) => {
    const name = point.split(':')[1]
    visits[name] = (visits[name] ?? 0) + 1
    install(undefined)
    steps[name]?.(visits[name])
    install(hook)
  }
  install(hook)
  try {
    return { result: body(), visits }
  } finally {
    install(outerHook)
  }
}
