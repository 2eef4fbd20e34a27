import type { Ownership } from '../base/files/ownership.js'
import { RECORD_KEYS } from '../base/keys/holes.js'
import type { KeyRange } from '../base/keys/key-range.js'
import type { Catalog } from './catalog.js'
import type { CheckpointTarget, Engine } from './engine.js'
import type { Upkeep } from './maintenance/upkeep.js'
import { PendingWork } from './pending-work.js'
import type { Stats } from './public-types.js'
import type { Reader } from './read/reader.js'
import type { Transactor } from './transactions/transactor.js'
import type { ChangeFeed, Interest } from './watch/change-feed.js'
import type { Watchers } from './watchers.js'
import type { WriteQueue } from './write/write-queue.js'

/** What a thread's handles on one store share, so that their writes keep their call order. */
export interface Services {
  readonly reader: Reader
  readonly catalog: Catalog
  readonly watchers: Watchers
  readonly writes: WriteQueue
  readonly transactions: Transactor
  readonly upkeep: Upkeep
  readonly ownership: Ownership
  /** Throws unless every write so far is in the store that is now at the path. */
  confirm(): void
  checkpoint(target: CheckpointTarget, flush: () => Promise<void>): Promise<void>
  stats(): Stats
  depart(): Promise<void>
}

/** For a check whose finding is kept in the ownership. One that could not be made finds nothing. */
export function checkQuietly(check: () => void): void {
  try {
    check()
  } catch {
    // See `Ownership.failure`.
  }
}

/** One handle on a store that is open for writing. */
export class WritableEngine implements Engine {
  readonly reader: Reader
  readonly catalog: Catalog
  readonly #services: Services
  readonly #pending = new PendingWork()
  readonly #release: () => Promise<void>
  readonly #commitsAtOpen: number
  #hasAskedToWrite = false

  constructor(services: Services, release: () => Promise<void>) {
    this.reader = services.reader
    this.catalog = services.catalog
    this.#services = services
    this.#release = release
    this.#commitsAtOpen = services.writes.commitCount
  }

  get writes(): WriteQueue {
    this.#hasAskedToWrite = true
    return this.#services.writes
  }

  get transactions(): Transactor {
    this.#hasAskedToWrite = true
    return this.#services.transactions
  }

  watch(interest: Interest): ChangeFeed {
    return this.#services.watchers.watch(interest)
  }

  flush(): Promise<void> {
    return this.#afterWrites(() => this.#flush())
  }

  compact(range: KeyRange): Promise<void> {
    const { upkeep, catalog, writes, confirm } = this.#services
    return this.#afterWrites(async () => {
      await upkeep.compact(range)
      // So that an emptied store has no table left.
      if (catalog.areTablesOnlyRecords) {
        await writes.write(writes.newBatch(), false, { fill: catalog.eraseIfEmpty })
        await upkeep.compact(RECORD_KEYS)
      }
      confirm()
    })
  }

  async refresh(): Promise<void> {
    // Reads see every write already.
  }

  checkpoint(target: CheckpointTarget): Promise<void> {
    return this.#afterWrites(() => this.#services.checkpoint(target, () => this.#flush()))
  }

  stats(): Stats {
    const { ownership } = this.#services
    checkQuietly(() => ownership.confirm())
    const stats = this.#services.stats()
    return { ...stats, failure: ownership.failure?.message ?? stats.failure }
  }

  /** Releases the handle, whatever else happens. A lost directory is an error only if writes were lost with it. */
  async close(): Promise<void> {
    const { writes, ownership, confirm } = this.#services
    await this.#pending.settled()
    await writes.idle()
    const hasWritten = this.#hasAskedToWrite && writes.commitCount > this.#commitsAtOpen
    checkQuietly(confirm)
    await this.#release().catch((error: unknown) => {
      if (ownership.failure === undefined) throw error
    })
    const { failure } = ownership
    if (failure !== undefined && hasWritten && !ownership.wasDeleted) throw failure
  }

  #afterWrites(work: () => Promise<void>): Promise<void> {
    return this.#pending.track(this.#services.writes.settled().then(work))
  }

  async #flush(): Promise<void> {
    await this.#services.upkeep.flush()
    this.#services.confirm()
    this.#services.upkeep.requestIfUntidy()
  }
}
