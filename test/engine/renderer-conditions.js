// Imposes a renderer's conditions on this process, and only then loads the library:
//   node conditions.js <task> <directory> <condition>...
// Prints what the task returns, as JSON.
import { syncBuiltinESMExports } from 'node:module'
import workerThreads from 'node:worker_threads'

const refuse = (error) =>
  function refused() {
    throw error
  }

const CONDITIONS = {
  noSharedMemory: () => delete globalThis.SharedArrayBuffer,
  noWorkers() {
    workerThreads.Worker = refuse(new Error('This V8 platform does not support creating Workers'))
    syncBuiltinESMExports()
  },
  noWaiting() {
    Atomics.wait = refuse(new TypeError('Atomics.wait cannot be called in this context'))
  },
}

const [task, directory, ...conditions] = process.argv.slice(2)
for (const name of conditions) CONDITIONS[name]()
let workersStarted = 0
process.on('worker', () => workersStarted++)

const result = await (await import('./renderer-tasks.js'))[task](directory)
console.log(JSON.stringify({ ...result, workersStarted }))
