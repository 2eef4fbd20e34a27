import type { Batch } from '../wal/batch.js'
import { WATCH_BYTES } from './shared/store-memory.js'
import { ChangeFeed, type Interest } from './watch/change-feed.js'
import type { Collector } from './watch/collector.js'
import type { Dispatcher } from './watch/dispatcher.js'

export interface Watching {
  readonly collector: Collector
  readonly dispatcher: Dispatcher
}

/** One thread's door to watch/. While nobody watches, a commit pays one plain load here, and none of that is loaded. */
export class Watchers {
  /** The memory's first word, which is 0 while nobody watches. */
  #tableLength: Int32Array
  readonly #memory: ArrayBufferLike | undefined
  readonly #assemble: (memory: ArrayBufferLike) => Watching
  #assembled: Watching | undefined

  constructor(memory: ArrayBufferLike | undefined, assemble: (memory: ArrayBufferLike) => Watching) {
    this.#tableLength = new Int32Array(memory ?? new ArrayBuffer(4), 0, 1)
    this.#memory = memory
    this.#assemble = assemble
  }

  watch(interest: Interest): ChangeFeed {
    return new ChangeFeed(interest, this.#parts.collector)
  }

  /** For the batch that is about to be the next commit. Needs the commit lock. False if nobody watches. */
  stage(batch: Batch): boolean {
    if (this.#tableLength[0] === 0) return false
    this.#parts.dispatcher.stage(batch)
    return true
  }

  /** For a batch that has gone straight to a table, as it becomes visible. Needs the commit lock. */
  restage(batch: Batch): void {
    if (this.#tableLength[0] !== 0) this.#parts.dispatcher.restage(batch)
  }

  /** Once the staged batch is visible, and the lock let go. */
  announce(): void {
    this.#assembled?.dispatcher.announce()
  }

  get #parts(): Watching {
    if (this.#assembled === undefined) {
      const memory = this.#memory ?? new ArrayBuffer(WATCH_BYTES)
      this.#tableLength = new Int32Array(memory, 0, 1)
      this.#assembled = this.#assemble(memory)
    }
    return this.#assembled
  }
}
