import { parentPort } from 'node:worker_threads'
import { setRaceHook } from '../../build/base/threads/race-point.js'

/** Runs each call that thread-pool.js posts to this thread. One that throws ends the thread. */
export function serve() {
  parentPort.on('message', async ({ moduleUrl, name, input }) => {
    setRaceHook(undefined)
    const result = await (await import(moduleUrl))[name](input)
    parentPort.postMessage({ finished: true, result })
  })
}
