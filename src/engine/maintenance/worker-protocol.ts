import type { StoreMemory } from '../shared/store-memory.js'

export interface WorkerSetup {
  readonly lz4Path: string | undefined
  readonly fileLockPath: string | undefined
}

export type ToWorker =
  | {
      readonly type: 'serve'
      readonly id: number
      readonly path: string
      readonly key: Uint8Array | undefined
      readonly memory: StoreMemory
    }
  | { readonly type: 'leave'; readonly id: number }

/** The worker has let go of the store: because it was asked to, or because it could not serve it. */
export interface FromWorker {
  readonly id: number
}
