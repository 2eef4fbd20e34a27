// Makes committed writes durable. Writers that ask while a sync is in flight share the next one, and a thread
// whose writes another thread's sync has covered does none.
import type { Arena } from '../../memtable/arena.js'
import type { LogWriter } from '../../wal/log-writer.js'
import type { SharedViews } from '../read/shared-views.js'
import type { CommitOrder } from '../shared/commit-order.js'
import type { Logs } from '../shared/logs.js'

interface Plan {
  /** Every write up to this one is durable once the logs are synced. */
  readonly sequence: number
  readonly logs: readonly { arena: Arena; writer: LogWriter }[]
}

const ignore = (): void => {}

export class LogSyncer {
  readonly #logs: Logs
  readonly #order: CommitOrder
  readonly #views: SharedViews
  readonly #onFailure: () => void
  #running: Promise<void> | undefined
  #queued: Promise<void> | undefined
  #wantedSequence = 0

  constructor(logs: Logs, order: CommitOrder, views: SharedViews, onFailure: () => void) {
    this.#logs = logs
    this.#order = order
    this.#views = views
    this.#onFailure = onFailure
  }

  /** Resolves when every write up to `sequence`, which must be visible, is durable. */
  sync(sequence: number): Promise<void> {
    this.#wantedSequence = Math.max(this.#wantedSequence, sequence)
    if (this.#queued !== undefined) return this.#queued
    if (this.#running === undefined) return this.#start()
    const startNext = (): Promise<void> => {
      this.#queued = undefined
      return this.#start()
    }
    this.#queued = this.#running.then(startNext, startNext)
    return this.#queued
  }

  syncNow(sequence: number): void {
    const plan = this.#plan(sequence)
    for (const { arena, writer } of plan.logs) {
      try {
        writer.sync()
      } catch (error) {
        this.#fail(arena, writer, error)
      }
    }
    this.confirm()
    this.#complete(plan)
  }

  /** Throws unless every write so far is in the store that is now at the path. */
  confirm(): void {
    this.#logs.confirmDirectory()
    this.#order.withLock(() => this.#confirmLogs())
  }

  async idle(): Promise<void> {
    while (this.#running !== undefined || this.#queued !== undefined)
      await (this.#queued ?? this.#running)?.catch(ignore)
  }

  #start(): Promise<void> {
    const running = this.#run().finally(() => {
      this.#running = undefined
    })
    this.#running = running
    return running
  }

  async #run(): Promise<void> {
    const plan = this.#plan(this.#wantedSequence)
    // All start at once, as a writer is kept open only by a sync in flight.
    const syncs = plan.logs.map(({ arena, writer }) =>
      writer.syncInBackground().catch((error: unknown) => this.#fail(arena, writer, error)),
    )
    // The directory is checked while the disk works.
    const work = [Promise.resolve().then(() => this.confirm()), ...syncs]
    for (const outcome of await Promise.allSettled(work)) if (outcome.status === 'rejected') throw outcome.reason
    this.#complete(plan)
  }

  #plan(wantedSequence: number): Plan {
    const logs = this.#logs
    const view = this.#views.pin()
    try {
      const durable = Math.max(logs.syncedSequence, view.version.manifest.lastSequence)
      const needsSync = (arena: Arena): boolean => wantedSequence > durable && arena.nextSequence - 1 > durable
      const arenas = view.memtables
        .map((memtable) => memtable.arena)
        .filter((arena) => !arena.isEmpty && needsSync(arena))
      const plan = {
        sequence: this.#views.sequence,
        logs: arenas.map((arena) => ({ arena, writer: logs.writerFor(arena) })),
      }
      this.#refuseFailedLogs(plan)
      return plan
    } finally {
      this.#views.unpin()
    }
  }

  #refuseFailedLogs(plan: Plan): void {
    for (const { arena, writer } of plan.logs) this.#logs.refuseIfFailed(arena, writer)
  }

  #complete(plan: Plan): void {
    if (plan.logs.length === 0) return
    this.#order.withLock(() => {
      this.#refuseFailedLogs(plan)
      this.#logs.noteSynced(plan.sequence)
    })
  }

  /** Needs the commit lock. The pin keeps the logs from being retired meanwhile. */
  #confirmLogs(): void {
    const view = this.#views.pin()
    try {
      for (const { arena } of view.memtables) this.#logs.confirm(arena)
    } finally {
      this.#views.unpin()
    }
  }

  #fail(arena: Arena, writer: LogWriter, error: unknown): never {
    this.#order.withLock(() => {
      if (arena.logNumber === writer.number) this.#logs.markFailed(arena, error)
    })
    this.#onFailure()
    throw error
  }
}
