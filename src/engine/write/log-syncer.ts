// Makes committed writes durable. Writers that ask while a sync is in flight share the next one, and a thread
// whose writes another thread's sync has covered does none.
import { SkipstoneError } from '../../base/errors.js'
import type { Arena } from '../../memtable/arena.js'
import { Batch } from '../../wal/batch.js'
import type { LogWriter } from '../../wal/log-writer.js'
import type { Peer } from '../assembly.js'
import type { SharedViews } from '../read/shared-views.js'
import { Text, Total } from '../shared/control.js'

interface Plan {
  /** Every write up to this one is durable once the logs are synced. */
  readonly sequence: number
  readonly logs: readonly { arena: Arena; writer: LogWriter }[]
}

/** A thread that has synced this often will do so again, and it pays to prepare the log for that. */
const SYNCS_BEFORE_ZEROING = TESTING ? 3 : 16

const ignore = (): void => {}

export class LogSyncer {
  readonly #peer: Peer
  readonly #views: SharedViews
  readonly #onFailure: () => void
  readonly #marker = new Batch()
  #running: Promise<void> | undefined
  #queued: Promise<void> | undefined
  #wantedSequence = 0
  #syncCount = 0

  constructor(peer: Peer, views: SharedViews, onFailure: () => void) {
    this.#peer = peer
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
    this.#complete(plan)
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
    if (syncs.length > 1) await Promise.allSettled(syncs)
    for (const sync of syncs) await sync
    this.#complete(plan)
  }

  #plan(wantedSequence: number): Plan {
    const { control, logs } = this.#peer
    const view = this.#views.pin()
    try {
      const durable = Math.max(control.totals[Total.SyncedSequence], view.version.manifest.lastSequence)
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

  /** After one sync of a log has failed, the success of another proves nothing. */
  #refuseFailedLogs(plan: Plan): void {
    for (const { arena, writer } of plan.logs) {
      if (!arena.logFailed || arena.logNumber !== writer.number) continue
      const reason = this.#peer.control.text(Text.Failure).toString()
      throw new SkipstoneError('LEVEL_IO_ERROR', `The write may not be durable, as ${writer.path} failed: ${reason}`)
    }
  }

  #complete(plan: Plan): void {
    if (plan.logs.length === 0) return
    const { sequencer, control, arenas, logs } = this.#peer
    sequencer.withLock(() => {
      this.#refuseFailedLogs(plan)
      if (plan.sequence <= control.totals[Total.SyncedSequence]) return
      control.totals[Total.SyncedSequence] = plan.sequence
      try {
        const { active } = arenas
        if (active.logFailed) return
        // Without a record that says so, damage to the last synced write would pass for a torn tail.
        logs.append(active, this.#marker)
        if (++this.#syncCount >= SYNCS_BEFORE_ZEROING) logs.zeroAhead(active)
      } catch {
        // The writes are durable all the same.
      }
    })
  }

  #fail(arena: Arena, writer: LogWriter, error: unknown): never {
    this.#peer.sequencer.withLock(() => {
      if (arena.logNumber === writer.number) this.#peer.logs.markFailed(arena, error)
    })
    this.#onFailure()
    throw error
  }
}
