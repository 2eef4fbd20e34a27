// Tells a waiter that was woken from one that slept to its timeout, whatever the load on the machine.

/** Far longer than any thread is kept off a core, so only a wake-up that never came runs it out. */
const STRETCHED_TIMEOUT_MS = 10_000

/** Runs `work` with each of this thread's sleeps stretched, and counts them. After one timeout, they are as asked. */
export function countSleeps(work) {
  const { wait } = Atomics
  const counts = { sleeps: 0, timeouts: 0 }
  Atomics.wait = (words, index, value, timeoutMs) => {
    const outcome = wait(words, index, value, counts.timeouts === 0 ? STRETCHED_TIMEOUT_MS : timeoutMs)
    if (outcome !== 'not-equal') counts.sleeps++
    if (outcome === 'timed-out') counts.timeouts++
    return outcome
  }
  try {
    work()
  } finally {
    Atomics.wait = wait
  }
  return counts
}

const { wait: unwatchedWait } = Atomics
const neverChanged = new Int32Array(new SharedArrayBuffer(4))

/** Gives up the core, as a preempted thread does. `countSleeps` does not see it. */
export function stall(durationMs) {
  unwatchedWait(neverChanged, 0, 0, durationMs)
}

export const total = (results, field) => results.reduce((sum, result) => sum + result[field], 0)
