import { SkipstoneError } from '../base/errors.js'
import type { Engine } from '../engine/engine.js'
import { PendingWork } from '../engine/pending-work.js'
import type { Holds } from '../engine/read/snapshots.js'

/** A way to the engine that ends at some time. After that, `engine` and `checkOpen` throw. */
export interface OpenEngine {
  readonly engine: Engine
  readonly holds?: Holds
  checkOpen(): void
}

/** One opening of a store. Whatever was made from it stops working when it closes, whoever else has the store open. */
export class Handle implements OpenEngine {
  readonly transactions = new PendingWork()
  readonly holds: Holds = new Set()
  #engine: Engine | undefined
  #closed: Promise<void> | undefined

  constructor(engine: Engine) {
    this.#engine = engine
  }

  get engine(): Engine {
    return this.#engine ?? refuse()
  }

  checkOpen(): void {
    if (this.#engine === undefined) refuse()
  }

  /** A second call waits for the first, and does not repeat its error. */
  close(): Promise<void> {
    if (this.#closed !== undefined) return this.#closed.catch(() => {})
    const { engine } = this
    this.#closed = Promise.all([this.transactions.settled(), engine.reader.pending.settled()]).then(() =>
      engine.close(),
    )
    this.#engine = undefined
    // Nothing can read them now, and the engine may live on for other handles.
    for (const hold of this.holds) hold.release()
    return this.#closed
  }
}

function refuse(): never {
  throw new SkipstoneError('LEVEL_DATABASE_NOT_OPEN', 'The store is closed')
}
