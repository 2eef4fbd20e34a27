// Worker threads and child processes that do as they are told: `await puppet.run('open', path)`. See commands.js.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { MessagePort, Worker } from 'node:worker_threads'

/** The bundle that cast.js makes. It is as deep as this file, so the path holds from inside it too. */
export const COMMANDS = fileURLToPath(new URL('../../../build/engine/shared/test-commands.js', import.meta.url))

class Puppet {
  #calls = new Map()
  #lastId = 0
  #isKilled = false

  constructor(target, send, kill) {
    this.send = send
    this.pid = target.pid
    const exited = once(target, 'exit')
    /** Calls in progress then resolve to undefined. */
    this.kill = () => {
      this.#isKilled = true
      kill()
      return exited
    }
    target.on('message', (message) => this.#settle(message))
    const failAll = (error) => {
      for (const id of this.#calls.keys()) this.#settle({ id, error: this.#isKilled ? undefined : error })
    }
    exited.then((status) => failAll({ message: `It exited by itself: ${status}` }), failAll)
  }

  run(name, ...parameters) {
    const id = ++this.#lastId
    this.send({ id, name, parameters })
    return new Promise((resolve, reject) => this.#calls.set(id, { resolve, reject }))
  }

  #settle({ id, value, error }) {
    const call = this.#calls.get(id)
    this.#calls.delete(id)
    if (error === undefined) call?.resolve(value)
    else call?.reject(Object.assign(new Error(), error, { message: error.message, stack: error.stack }))
  }
}

export function threadPuppet() {
  const worker = new Worker(COMMANDS, { execArgv: [] })
  const ports = ({ parameters }) => parameters.filter((parameter) => parameter instanceof MessagePort)
  return new Puppet(
    worker,
    (message) => worker.postMessage(message, ports(message)),
    () => worker.terminate(),
  )
}

/** `wrapper` is a command that runs Node, such as `unshare`. */
export function processPuppet(wrapper = []) {
  const [command, ...parameters] = [...wrapper, process.execPath, COMMANDS]
  const child = spawn(command, parameters, {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    serialization: 'advanced',
  })
  return new Puppet(
    child,
    (message) => child.send(message),
    () => child.kill('SIGKILL'),
  )
}

export function setFlag(flag) {
  Atomics.store(flag, 0, 1)
  Atomics.notify(flag, 0)
}

/** Two flags: a puppet sets the first when it gets somewhere, and stays there until the second is set. */
export function newTrap() {
  const flag = () => new Int32Array(new SharedArrayBuffer(4))
  return { trapped: flag(), released: flag() }
}

/** Long enough for any loaded machine, and shorter than a test's time limit, so that the failure has a name. */
const PATIENCE_MS = 60_000

export async function until(what, condition) {
  const deadlineMs = performance.now() + PATIENCE_MS
  while (!(await condition())) {
    if (performance.now() > deadlineMs) throw new Error(`Gave up waiting until ${what}`)
    await sleep(4)
  }
}
