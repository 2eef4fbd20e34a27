// One test's puppets, which end with it, and a directory for their store.
import { renameSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { onTestFinished } from 'vitest'
import { STRUCTURE_NAMES } from '../../../build/structures/structures.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { newBoard } from './ledger.js'
import { COMMANDS, newTrap, processPuppet, setFlag, threadPuppet, until } from './puppets.js'

// These tests start over a hundred threads, and one file loads several times quicker than a hundred modules.
const draft = `${COMMANDS}.${process.pid}`
const entryPoints = [fileURLToPath(new URL('./commands.js', import.meta.url))]
await build({ entryPoints, outfile: draft, bundle: true, packages: 'external', platform: 'node', format: 'esm' })
renameSync(draft, COMMANDS)

export const STRESS = Boolean(process.env.SKIPSTONE_STRESS)
export const MEMTABLES = STRUCTURE_NAMES

export class Cast {
  path = temporaryDirectory()
  #puppets = []

  /** `options` are those that its puppets open the store with. */
  constructor(options = {}) {
    this.options = options
    onTestFinished(() => Promise.allSettled(this.#puppets.map((puppet) => puppet.kill())))
  }

  thread() {
    return this.#add(threadPuppet())
  }

  process(wrapper) {
    return this.#add(processPuppet(wrapper))
  }

  /** Resolves to the puppet, once it has the store open. */
  async open(puppet = this.thread()) {
    await puppet.run('open', this.path, this.options)
    return puppet
  }

  openThreads(count) {
    return Promise.all(Array.from({ length: count }, () => this.open()))
  }

  #add(puppet) {
    this.#puppets.push(puppet)
    return puppet
  }
}

/** A cast at work on the ledger. Its waits fail as soon as any of its puppets has. */
export class LedgerRun extends Cast {
  board = newBoard()
  seed = Number(process.env.SKIPSTONE_SEED ?? Math.floor(Math.random() * 2 ** 30))
  #jobs = []
  #failure

  write(puppet, writer, extra) {
    this.watch(puppet.run('keepBooks', { board: this.board, seed: this.seed + this.#jobs.length, writer, ...extra }))
  }

  read(puppet) {
    this.watch(puppet.run('keepAuditing', { board: this.board, seed: this.seed }))
  }

  watch(job) {
    this.#jobs.push(
      job.catch((error) => {
        this.#failure ??= error
      }),
    )
  }

  until(what, condition) {
    return until(`${what} (seed ${this.seed})`, () => {
      this.#throwFailure()
      return condition()
    })
  }

  /** Waits until each of the writers has had `turns` more, and the readers have made `audits` more. */
  progress(writers, turns, audits = 0) {
    const { resolvedTurns } = this.board
    const goals = writers.map((writer) => Atomics.load(resolvedTurns, writer) + turns)
    const auditGoal = Atomics.load(this.board.audits, 0) + audits
    return this.until(
      'the threads make progress',
      () =>
        writers.every((writer, index) => Atomics.load(resolvedTurns, writer) >= goals[index]) &&
        Atomics.load(this.board.audits, 0) >= auditGoal,
    )
  }

  /** Calls `start` to set the puppet to work, and resolves once it is held at the race point. */
  async trap(puppet, pattern, count, start) {
    const trap = newTrap()
    await puppet.run('trapAt', pattern, count, trap)
    await start?.()
    await this.until(`a thread reaches ${pattern}`, () => Atomics.load(trap.trapped, 0) !== 0)
    return trap
  }

  /** Stops the work and closes the store, which is audited before, and again from its files. */
  async finish(puppets) {
    const { board } = this
    setFlag(board.stop)
    await Promise.all(this.#jobs)
    this.#throwFailure()
    await puppets[0].run('audit', { board })
    const stats = await puppets[0].run('call', 'stats')
    await Promise.all(puppets.map((puppet) => puppet.run('close')))
    await this.open(puppets[0])
    await puppets[0].run('audit', { board })
    return stats
  }

  #throwFailure() {
    if (this.#failure !== undefined)
      throw new Error(`${this.#failure.message} (seed ${this.seed})`, { cause: this.#failure })
  }
}
