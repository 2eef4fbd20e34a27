import type * as WorkerThreads from 'node:worker_threads'
import { canShareMemory } from './shared-memory.js'

function load(): typeof WorkerThreads | undefined {
  // Deno's threads cannot read each other's life signs, and would take the living for dead.
  if ('deno' in process.versions) return undefined
  try {
    return canShareMemory ? process.getBuiltinModule('node:worker_threads') : undefined
  } catch {
    return undefined
  }
}

/** Undefined where a store cannot be shared with another thread, as in a renderer. */
export const workerThreads: typeof WorkerThreads | undefined = load()
