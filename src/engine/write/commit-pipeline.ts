// One commit, on the calling thread, after Pebble's pipeline:
//
//   under the commit lock   take sequence numbers, append to the log, reserve space in the arena
//   outside it              insert into the memtable, beside other writers
//   then                    publish, and wait for any earlier batch, so that a write that returns is visible
import { racePoint } from '../../base/threads/race-point.js'
import type { Memtable } from '../../memtable/memtable.js'
import type { Batch } from '../../wal/batch.js'
import type { Catalog } from '../catalog.js'
import type { Arenas } from '../shared/arenas.js'
import type { CommitOrder } from '../shared/commit-order.js'
import type { Logs } from '../shared/logs.js'
import type { Turns } from '../shared/turns.js'
import type { Watchers } from '../watchers.js'

export enum Outcome {
  Committed,
  /** Committed, and the arena before it is now full. */
  Rotated,
  /** Nothing was written, as the condition did not hold. */
  Refused,
  /** Nothing was written. Maintenance has to make room first. */
  Stalled,
  /** Nothing was written. A transaction has to finish its turn first. */
  Deferred,
  /** Nothing was written. No arena could hold the batch, so it has to go straight to a table. */
  TooLarge,
}

/** For writes that depend on what the store holds. Both run under the commit lock, with every earlier write visible. */
export interface Condition {
  /** Fills the empty batch, with little enough for any arena. It runs again for each attempt. */
  readonly fill?: (batch: Batch) => void
  /** If it returns false, nothing is written, and the write resolves all the same. */
  readonly holds?: () => boolean
}

/** What is kept in step with the commits. */
export interface Followers {
  readonly catalog: Catalog
  readonly watchers: Watchers
}

export class CommitPipeline {
  /** The last sequence number of this thread's last commit. */
  lastSequence = 0
  readonly watchers: Watchers
  readonly #order: CommitOrder
  readonly #turns: Turns
  readonly #arenas: Arenas
  readonly #logs: Logs
  readonly #catalog: Catalog

  constructor(order: CommitOrder, turns: Turns, arenas: Arenas, logs: Logs, { catalog, watchers }: Followers) {
    this.#order = order
    this.#turns = turns
    this.#arenas = arenas
    this.#logs = logs
    this.#catalog = catalog
    this.watchers = watchers
  }

  tryCommit(batch: Batch, condition: Condition | undefined): Outcome {
    const order = this.#order
    const arenas = this.#arenas
    let memtable: Memtable | undefined
    let firstSequence: number
    let address: number
    let isWatched: boolean
    let outcome = Outcome.Committed

    order.lock()
    try {
      const objection = this.objectionTo(batch, condition)
      if (objection !== undefined) return objection
      if (!arenas.couldHold(batch)) return Outcome.TooLarge
      memtable = arenas.memtableWithRoomFor(batch)
      if (memtable === undefined) {
        memtable = arenas.nextMemtable()
        if (memtable === undefined) return Outcome.Stalled
        outcome = Outcome.Rotated
      }
      firstSequence = memtable.arena.nextSequence
      isWatched = this.watchers.stage(batch)
      if (TESTING) racePoint('commit:locked')
      this.#logs.append(memtable.arena, batch)
      if (TESTING) racePoint('commit:logged')
      this.lastSequence = firstSequence + batch.count - 1
      order.begin(firstSequence, this.lastSequence)
      address = memtable.reserve(batch)
      if (TESTING) racePoint('commit:reserved')
    } finally {
      order.unlock()
    }

    if (tryInsert(batch, memtable, address)) order.finish(firstSequence, this.lastSequence)
    else order.finishByRebuild(this.lastSequence)
    if (isWatched) this.watchers.announce()
    return outcome
  }

  /** Why the batch may not be the next commit, if there is a reason. If not, it is given its records. Needs the commit lock. */
  objectionTo(batch: Batch, condition: Condition | undefined): Outcome.Refused | Outcome.Deferred | undefined {
    if (condition?.fill !== undefined) {
      this.#order.awaitEarlier()
      batch.reset()
      condition.fill(batch)
    }
    if (this.#turns.holdsBack(batch)) return Outcome.Deferred
    if (condition !== undefined) {
      this.#order.awaitEarlier()
      if (batch.count === 0 || condition.holds?.() === false) return Outcome.Refused
    }
    if (batch.rider !== undefined) this.#catalog.amend(batch, batch.rider, this.#order)
    return undefined
  }

  /** For a thread that is about to block: a turn of its own, which it could then never finish, ends. */
  giveWay(): void {
    this.#turns.giveWay()
  }
}

/** False if the index was left half changed, by a thread that died or by this one. */
function tryInsert(batch: Batch, memtable: Memtable, address: number): boolean {
  try {
    memtable.apply(batch, address)
    if (TESTING) racePoint('commit:before-publish')
    return true
  } catch {
    return false
  }
}
