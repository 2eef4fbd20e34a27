import type { Scheduler } from './maintenance/scheduler.js'
import type { Upkeep } from './maintenance/upkeep.js'
import type { Membership } from './opening/membership.js'

export interface Farewells {
  syncLogs(): void
  tellOthers(): void
  /** Gives back the thread's slot, its files and its share of the lock. */
  release(): Promise<void>
}

/** How a thread leaves a store, once its last handle has closed. The last thread closes the store itself. */
export class Departure {
  readonly #membership: Membership
  readonly #scheduler: Scheduler
  readonly #upkeep: Upkeep
  readonly #farewells: Farewells

  constructor(membership: Membership, scheduler: Scheduler, upkeep: Upkeep, farewells: Farewells) {
    this.#membership = membership
    this.#scheduler = scheduler
    this.#upkeep = upkeep
    this.#farewells = farewells
  }

  /** Leaves, whatever fails on the way. */
  async run(): Promise<void> {
    try {
      // While the worker is still there, as its code is warm. `#closeStore` deals with a failure.
      if (this.#scheduler.hasHired && this.#membership.isAlone) await this.#upkeep.flush().catch(() => {})
      await this.#scheduler.stop()
      if (this.#membership.leave()) await this.#closeStore()
      // Work that this thread leaves undone passes to another.
      else this.#farewells.tellOthers()
    } finally {
      await this.#farewells.release()
    }
  }

  /** A closed store is tables and a manifest. If they cannot be written, as on a full disk, synced logs will do. */
  async #closeStore(): Promise<void> {
    try {
      await this.#upkeep.flushForGood()
      this.#scheduler.retireLogs()
    } catch {
      this.#farewells.syncLogs()
    }
  }
}
