// This thread's maintenance worker. It is started at the first need, and serves all the thread's stores.
import type { Worker } from 'node:worker_threads'
import type { Directory } from '../../base/files/directory.js'
import { fileLockModule, lz4Module } from '../../base/native-modules.js'
import { BackgroundTimer } from '../../base/threads/event-loop.js'
import { workerThreads } from '../../base/threads/workers.js'
import type { StoreMemory } from '../shared/store-memory.js'
import type { FromWorker, ToWorker, WorkerSetup } from './worker-protocol.js'

/**
 * An idle worker never collects garbage, and so keeps the memory of closed stores. It is ended after this long,
 * and not at once: starting and ending workers over and over has crashed Electron.
 */
const IDLE_WORKER_MS = 30_000

/** The worker's service to one store. */
export interface Engagement {
  readonly hasFailed: boolean
  /** Resolves once the worker has let go of the store. */
  end(): Promise<void>
}

class WorkerClient {
  readonly #worker: Worker
  /** For each store being served, what to call when the worker lets go of it. */
  readonly #onLeft = new Map<number, () => void>()
  readonly #idle = new BackgroundTimer(() => this.#retire())
  #lastId = 0
  #waiting = 0

  constructor(WorkerClass: typeof Worker) {
    const workerData: WorkerSetup = { lz4Path: lz4Module.path, fileLockPath: fileLockModule.path }
    // The parent's flags and NODE_OPTIONS could preload anything, or make the script an ES module.
    const isolation = { eval: true, execArgv: [], env: {} }
    // Its garbage is small and dies young. By default V8 would give that 48 MiB.
    // And where address space is limited, V8 aborts the process if it cannot reserve the default 128 MiB for code.
    const resourceLimits = { maxYoungGenerationSizeMb: 6, codeRangeSizeMb: 8 }
    this.#worker = new WorkerClass(MAINTENANCE_WORKER_SOURCE, { ...isolation, resourceLimits, workerData })
    this.#worker.on('message', ({ id }: FromWorker) => this.#left(id))
    // An 'exit' follows, and the stores carry on without a worker.
    this.#worker.on('error', () => {})
    this.#worker.on('exit', () => {
      if (client === this) client = undefined
      for (const id of this.#onLeft.keys()) this.#left(id)
    })
    this.#worker.unref()
  }

  engage({ path, key }: Directory, memory: StoreMemory): Engagement {
    const id = ++this.#lastId
    const left = new Promise<void>((resolve) => this.#onLeft.set(id, resolve))
    const isOver = (): boolean => !this.#onLeft.has(id)
    this.#idle.cancel()
    this.#send({ type: 'serve', id, path, key: key?.reveal(), memory })
    return {
      get hasFailed() {
        return isOver()
      },
      end: async () => {
        if (isOver()) return
        this.#send({ type: 'leave', id })
        if (this.#waiting++ === 0) this.#worker.ref()
        await left
        if (--this.#waiting === 0) this.#worker.unref()
      },
    }
  }

  #send(message: ToWorker): void {
    this.#worker.postMessage(message)
  }

  #left(id: number): void {
    this.#onLeft.get(id)?.()
    this.#onLeft.delete(id)
    if (this.#onLeft.size === 0) this.#idle.set(IDLE_WORKER_MS)
  }

  #retire(): void {
    if (client === this) client = undefined
    void this.#worker.terminate()
  }
}

let client: WorkerClient | undefined

/** Undefined where no worker can be started. */
export function engageWorker(directory: Directory, memory: StoreMemory): Engagement | undefined {
  if (workerThreads === undefined) return undefined
  try {
    client ??= new WorkerClient(workerThreads.Worker)
    return client.engage(directory, memory)
  } catch {
    return undefined
  }
}
