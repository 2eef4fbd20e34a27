// Runs the functions in guest/ in processes of the platform under test. Under Wine, Node cannot use a Unix pipe, so
// all that passes between a test and its guests is in files. Their paths are relative, and so suit both sides.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { inject, onTestFinished } from 'vitest'
import { USER_ENVIRONMENT } from '../package/run.js'

export const platform = inject('platform')
export const STRESS = Boolean(process.env.SKIPSTONE_STRESS)
export const STRUCTURES = ['b-skiplist', 'skip-vector', 'skip-hash', 'unrolled', 'skip-graph']

/** An empty folder, which is the working directory of the guests that are started in it. */
export class Scene {
  folder = mkdtempSync(join(platform.app, 'scene-'))
  #guests = 0

  /** Starts `task`, such as `locks.hold`, which is the function `hold` of guest/locks.js. */
  start(task, input = {}, { node = 'usual', machine = 0 } = {}) {
    const name = `guest-${++this.#guests}`
    const fileOf = (kind) => join(this.folder, `${name}.${kind}`)
    writeFileSync(fileOf('task'), JSON.stringify({ task, input }))

    const [command, ...args] = platform.nodes[node]
    const main = relative(this.folder, join(platform.app, 'test/platforms/guest/main.js'))
    const log = openSync(fileOf('log'), 'w+')
    const env = { ...USER_ENVIRONMENT, ...platform.machines[machine] }
    const child = spawn(command, [...args, main, name], { cwd: this.folder, env, stdio: ['ignore', log, log] })
    closeSync(log)

    const exit = once(child, 'exit')
    const kill = () => {
      child.kill('SIGKILL')
      return exit
    }
    onTestFinished(kill)
    const failure = () =>
      new Error(`${task} ended with ${child.exitCode ?? child.signalCode}\n${readFileSync(fileOf('log'), 'utf8')}`)
    return {
      kill,
      async result() {
        const [code] = await exit
        if (code !== 0 || !existsSync(fileOf('result'))) throw failure()
        return JSON.parse(readFileSync(fileOf('result'), 'utf8')).value
      },
      /** Resolves once the guest has called `pause`. */
      async paused() {
        while (!existsSync(fileOf('paused'))) {
          if (child.exitCode !== null || child.signalCode !== null) throw failure()
          await sleep(20)
        }
        return this
      },
      resume() {
        writeFileSync(fileOf('resume'), '')
        return this.result()
      },
    }
  }

  run(task, input, options) {
    return this.start(task, input, options).result()
  }
}

export const run = (task, input, options) => new Scene().run(task, input, options)
