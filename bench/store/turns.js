// Runs jobs side by side, each in a process of its own and one at a time. They change over before each figure, so the
// figures that are compared come from the same few seconds of a noisy machine.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

class JobProcess {
  figures = undefined

  constructor(job) {
    this.directory = mkdtempSync(join(tmpdir(), 'skipstone-bench-'))
    this.child = fork(new URL('child.js', import.meta.url), [JSON.stringify({ ...job, directory: this.directory })])
    this.closed = once(this.child, 'close')
  }

  async untilTurnEnds() {
    const [message] = await Promise.race([once(this.child, 'message'), this.closed])
    if (typeof message !== 'object' || message === null) throw new Error('A job of the benchmark failed')
    this.figures = message.figures
    if (this.figures !== undefined) await this.closed
  }

  takeTurn() {
    this.child.send('go')
    return this.untilTurnEnds()
  }

  async end() {
    this.child.kill()
    await this.closed
    rmSync(this.directory, { recursive: true, force: true })
  }
}

/** Resolves to each job's figures. */
export async function runInTurns(jobs) {
  const processes = []
  try {
    for (const job of jobs) {
      processes.push(new JobProcess(job))
      await processes.at(-1).untilTurnEnds()
    }
    for (let left = processes; left.length > 0; left = left.filter((each) => each.figures === undefined)) {
      for (const each of left) await each.takeTurn()
    }
    return processes.map((each) => each.figures)
  } finally {
    await Promise.all(processes.map((each) => each.end()))
  }
}
