import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { nowMs } from './clock.js'

/** Time for a task to reach every thread. They spin until then, so that the kernel has given each a core. */
const START_DELAY_MS = 20

export const sum = (items, field) => items.reduce((total, item) => total + item[field], 0)

/** The threads that work on one structure. They meet no other, so the JIT compiles for that one alone. */
export class Team {
  constructor(workerUrl, size) {
    this.workers = Array.from({ length: size }, () => new Worker(workerUrl, { execArgv: [] }))
  }

  /** Calls a method of one thread's Driver. */
  async ask(thread, method, argument) {
    this.workers[thread].postMessage({ method, argument })
    const [reply] = await once(this.workers[thread], 'message')
    return reply
  }

  askAll(method, argument) {
    return Promise.all(this.workers.map((_, thread) => this.ask(thread, method, argument)))
  }

  async build(options, ids) {
    const shared = await this.ask(0, 'create', options)
    // One by one, so that the threads' numbers in the heap are their numbers here.
    for (const thread of this.workers.keys())
      await this.ask(thread, 'join', { ...shared, keyKind: options.keyKind, ids })
  }

  /** Inserts a stretch of the fill, shared among `threads`. */
  fill(from, to, threads) {
    const next = new Int32Array(new SharedArrayBuffer(4)).fill(from)
    return this.#perform(threads, () => ({ kind: 'fill', next, to }), 0)
  }

  run({ task, beside }, threads, durationMs) {
    const taskOf = (thread) => (beside && thread % 2 === 1 ? beside : { ...task, amidRanges: beside !== undefined })
    return this.#perform(threads, taskOf, durationMs)
  }

  /** Throws unless the structure is sound, and holds just what the threads' inserts and removes add up to. */
  async verify() {
    const changes = await this.askAll('changes')
    const census = await this.ask(0, 'census')
    for (const field of ['keys', 'idSum']) {
      const expected = sum(changes, field)
      if (census[field] !== expected) throw new Error(`The structure's ${field} is ${census[field]}, not ${expected}`)
    }
    return census.keys
  }

  close() {
    return Promise.all(this.workers.map((worker) => worker.terminate()))
  }

  /** Resolves to each count per second, over the time until the last thread ended, and the sampled latencies. */
  async #perform(threads, taskOf, durationMs) {
    const startMs = nowMs() + START_DELAY_MS
    const start = (_, thread) =>
      this.ask(thread, 'perform', { task: taskOf(thread), startMs, endMs: startMs + durationMs })
    const results = await Promise.all(Array.from({ length: threads }, start))
    const seconds = (Math.max(...results.map(({ endedMs }) => endedMs)) - startMs) / 1000
    return {
      operations: sum(results, 'operations') / seconds,
      keysRead: sum(results, 'keysRead') / seconds,
      latenciesUs: results.flatMap(({ latenciesUs }) => latenciesUs),
    }
  }
}
