import { setTimeout as sleep } from 'node:timers/promises'

export const sharedWords = (count) => new Int32Array(new SharedArrayBuffer(4 * count))

export async function until(condition) {
  while (!condition()) await sleep(10)
}

/** Blocks the thread, event loop and all, until the word is raised. False if `timeoutMs` came first. */
export const blockUntilRaised = (words, index, timeoutMs) => Atomics.wait(words, index, 0, timeoutMs) !== 'timed-out'

export function raise(words, index) {
  Atomics.store(words, index, 1)
  Atomics.notify(words, index)
}

/** 'ok', or the code of the error. */
export const outcomeOf = (promise) =>
  promise.then(
    () => 'ok',
    (error) => error.code ?? error.message,
  )
