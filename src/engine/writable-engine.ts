import type { KeyRange } from '../base/keys/key-range.js'
import type { Engine } from './engine.js'
import type { Upkeep } from './maintenance/upkeep.js'
import { PendingWork } from './pending-work.js'
import type { Stats } from './public-types.js'
import type { Reader } from './read/reader.js'
import type { Transactor } from './transactions/transactor.js'
import type { WriteQueue } from './write/write-queue.js'

/** What a thread's handles on one store share, so that their writes keep their call order. */
export interface Services {
  readonly reader: Reader
  readonly writes: WriteQueue
  readonly transactions: Transactor
  readonly upkeep: Upkeep
  checkpoint(path: string, flush: () => Promise<void>): Promise<void>
  stats(): Stats
  depart(): Promise<void>
}

/** One handle on a store that is open for writing. */
export class WritableEngine implements Engine {
  readonly reader: Reader
  readonly writes: WriteQueue
  readonly transactions: Transactor
  readonly #services: Services
  readonly #pending = new PendingWork()
  readonly #release: () => Promise<void>

  constructor(services: Services, release: () => Promise<void>) {
    this.reader = services.reader
    this.writes = services.writes
    this.transactions = services.transactions
    this.#services = services
    this.#release = release
  }

  flush(): Promise<void> {
    return this.#afterWrites(() => this.#flush())
  }

  compact(range: KeyRange): Promise<void> {
    return this.#afterWrites(() => this.#services.upkeep.compact(range))
  }

  async refresh(): Promise<void> {
    // Reads see every write already.
  }

  checkpoint(path: string): Promise<void> {
    return this.#afterWrites(() => this.#services.checkpoint(path, () => this.#flush()))
  }

  stats(): Stats {
    return this.#services.stats()
  }

  async close(): Promise<void> {
    await this.#pending.settled()
    await this.#services.writes.idle()
    await this.#release()
  }

  #afterWrites(work: () => Promise<void>): Promise<void> {
    return this.#pending.track(this.#services.writes.settled().then(work))
  }

  async #flush(): Promise<void> {
    await this.#services.upkeep.flush()
    this.#services.upkeep.requestIfUntidy()
  }
}
