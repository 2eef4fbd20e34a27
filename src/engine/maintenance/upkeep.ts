// What one of the user's threads asks of maintenance, and waits for.
import { isEmpty, type KeyRange } from '../../base/keys/key-range.js'
import { MIB } from '../../base/limits.js'
import type { Reader } from '../read/reader.js'
import type { Arenas } from '../shared/arenas.js'
import type { CommitOrder } from '../shared/commit-order.js'
import type { Version } from '../versions/version.js'
import { LEVEL0_TRIGGER } from './level-shape.js'
import type { Scheduler } from './scheduler.js'

/** A smaller flush takes less time than starting a worker would. */
const WORTH_A_WORKER_BYTES = MIB
/** A program that never stays open for long compacts at its close, or level 0 would grow without end. */
const LEVEL0_TABLES_LEFT_AT_CLOSE = 4 * LEVEL0_TRIGGER

export class Upkeep {
  readonly #reader: Reader
  readonly #scheduler: Scheduler
  readonly #arenas: Arenas
  readonly #order: CommitOrder

  constructor(reader: Reader, scheduler: Scheduler, arenas: Arenas, order: CommitOrder) {
    this.#reader = reader
    this.#scheduler = scheduler
    this.#arenas = arenas
    this.#order = order
  }

  /** Resolves to a sequence number that the tables now hold everything up to. */
  async flush(): Promise<number> {
    const arenas = this.#arenas
    const sequence = this.#reader.withView(undefined, (_, visible) => visible)
    if (arenas.active.usedBytes > WORTH_A_WORKER_BYTES && !arenas.active.isEmpty) this.#scheduler.request()
    await this.#scheduler.until(() => {
      if (this.#version.manifest.lastSequence >= sequence) return true
      this.#rotatePast(sequence)
      return false
    })
    return sequence
  }

  /** Asks for maintenance, and first for the writes up to `flushThrough` to leave the memtable. It waits for neither. */
  request(flushThrough?: number): void {
    // A worker starts to flush at the rotation, by the time that it was last told.
    this.#scheduler.request()
    if (flushThrough !== undefined) this.#rotatePast(flushThrough)
    this.#scheduler.watch()
  }

  async compact(range: KeyRange): Promise<void> {
    const sequence = await this.flush()
    if (!isEmpty(range)) await this.#scheduler.compact(range, sequence, this.#order)
  }

  /** For the last thread to close. */
  async flushForGood(): Promise<void> {
    await this.flush()
    await this.#scheduler.until(() => this.#version.levels[0].length < LEVEL0_TABLES_LEFT_AT_CLOSE)
  }

  /** A store with nothing to do starts no worker. */
  requestIfUntidy(): void {
    try {
      if (this.#reader.withView(undefined, ({ version }) => this.#scheduler.isTidy(version))) return
    } catch {
      // Maintenance will meet the same failure, and record it.
    }
    this.#scheduler.request()
  }

  #rotatePast(sequence: number): void {
    const arenas = this.#arenas
    this.#order.withLock(() => arenas.active.firstSequence <= sequence && arenas.tryRotate())
  }

  get #version(): Version {
    return this.#reader.withView(undefined, (view) => view.version)
  }
}
