// Runs one thread's transactions until they commit.
//
// A run reads a snapshot and collects its writes in a batch. Under the commit lock, the batch goes in only if
// nothing that the run read has changed, and that is the transaction's linearization point. For a run that
// writes nothing, it is the snapshot.
import { SkipstoneError } from '../../base/errors.js'
import { EVERY_KEY, hull, isWithin, type KeyRange } from '../../base/keys/key-range.js'
import { paced } from '../../base/threads/event-loop.js'
import { racePoint } from '../../base/threads/race-point.js'
import { Batch } from '../../wal/batch.js'
import type { Reader } from '../read/reader.js'
import type { Snapshot } from '../read/snapshots.js'
import type { Turn, Turns } from '../shared/turns.js'
import type { BackPressure } from '../write/back-pressure.js'
import type { WriteQueue } from '../write/write-queue.js'
import { ReadSet } from './read-set.js'

const CONFLICTS_BEFORE_A_TURN = 2
const SHORTEST_LEASE_MS = 20
/** Each lease is at least twice the last, so one that still runs out is waiting for a write that it holds back. */
const MOST_LEASES_OUTLIVED = 8
const MOST_CONFLICTS = 100
/** A run takes about as long as reading this many entries. */
const RUN_WEIGHT = 16

/** One try at a transaction. */
export interface Attempt {
  readonly snapshot: Snapshot
  readonly reads: ReadSet
  readonly batch: Batch
}

export interface TransactionOptions {
  readonly sync: boolean
  /** The longest that it may hold others back at a time. By default, twice as long as it has needed. */
  readonly maxTurnMs?: number
}

/** What a transaction's lost runs say about the turn that it needs. */
class Losses {
  #conflicts = 0
  #leasesOutlived = 0
  #claim: KeyRange | undefined
  #leaseMs = SHORTEST_LEASE_MS
  readonly #maxTurnMs: number

  constructor(maxTurnMs = Number.POSITIVE_INFINITY) {
    this.#maxTurnMs = maxTurnMs
  }

  turnFor(batch: Batch): Turn | undefined {
    if (this.#claim === undefined || this.#conflicts < CONFLICTS_BEFORE_A_TURN) return undefined
    return { claim: this.#claim, leaseMs: Math.min(this.#leaseMs, this.#maxTurnMs), batch }
  }

  /** Throws when there is no hope left. */
  add(extent: KeyRange, durationMs: number, turn: Turn | undefined): void {
    // A run that strayed from its claim may stray further each time.
    const strayed = turn !== undefined && !isWithin(extent, turn.claim)
    this.#claim = strayed ? EVERY_KEY : hull(extent, this.#claim ?? extent)
    this.#leaseMs = Math.max(this.#leaseMs, Math.ceil(2 * durationMs))
    // The shared clock counts whole milliseconds.
    if (turn !== undefined && durationMs + 1 >= turn.leaseMs) this.#leasesOutlived++
    if (++this.#conflicts < MOST_CONFLICTS && this.#leasesOutlived < MOST_LEASES_OUTLIVED) return
    const reason =
      this.#leaseMs > this.#maxTurnMs
        ? `What it reads keeps changing, and it takes longer than maxTurnMs (${this.#maxTurnMs})`
        : 'Its own thread keeps changing what it reads'
    throw new SkipstoneError(
      'SKIPSTONE_TRANSACTION_CONFLICT',
      `The transaction gave up after ${this.#conflicts} conflicts, and wrote nothing. ${reason}: ` +
        'inside the function, write through the transaction and not through the store',
    )
  }
}

export class Transactor {
  readonly #reader: Reader
  readonly #backPressure: BackPressure
  readonly #writes: WriteQueue
  readonly #turns: Turns

  constructor(reader: Reader, backPressure: BackPressure, writes: WriteQueue, turns: Turns) {
    this.#reader = reader
    this.#backPressure = backPressure
    this.#writes = writes
    this.#turns = turns
  }

  /** `body` must have stopped reading and writing by the time that its result settles. */
  async run<Result>(
    body: (attempt: Attempt) => Result | Promise<Result>,
    { sync, maxTurnMs }: TransactionOptions,
  ): Promise<Result> {
    await this.#writes.settled()
    const losses = new Losses(maxTurnMs)
    for (;;) {
      await paced(undefined, RUN_WEIGHT)
      const batch = new Batch()
      const turn = losses.turnFor(batch)
      if (turn !== undefined) await this.#take(turn)
      const committed = await this.#runOnce(body, batch, turn, losses)
      if (committed === undefined) continue
      if (sync) await this.#writes.write(this.#writes.newBatch(), true)
      return committed.result
    }
  }

  /** A batch that was let through before the turn may still be on its way to a table. The lease starts after it. */
  async #take(turn: Turn): Promise<void> {
    await this.#turns.take(turn)
    try {
      while (!this.#backPressure.isEveryWriteVisible()) {
        await this.#backPressure.wait()
        this.#turns.renew(turn)
      }
    } catch (error) {
      this.#turns.end(turn)
      throw error
    }
  }

  async #runOnce<Result>(
    body: (attempt: Attempt) => Result | Promise<Result>,
    batch: Batch,
    turn: Turn | undefined,
    losses: Losses,
  ): Promise<{ result: Result } | undefined> {
    let snapshot: Snapshot | undefined
    try {
      snapshot = this.#reader.takeSnapshot()
      const reads = new ReadSet(snapshot.sequence)
      const startMs = performance.now()
      // A synchronous body commits in the same tick, so nothing else on this thread can come between.
      const returned = body({ snapshot, reads, batch })
      const result = returned instanceof Promise ? await returned : returned
      const bodyEndMs = performance.now()
      if (TESTING) racePoint('transaction:before-commit')
      if (await this.#commit(batch, reads, turn)) return { result }
      // Without the turn, the commit may have waited out another's, which says nothing of this one's needs.
      losses.add(reads.extent, (turn === undefined ? bodyEndMs : performance.now()) - startMs, turn)
      return undefined
    } finally {
      snapshot?.release()
      if (turn !== undefined) this.#turns.end(turn)
    }
  }

  async #commit(batch: Batch, reads: ReadSet, turn: Turn | undefined): Promise<boolean> {
    if (batch.count === 0) return true
    let isValid = false
    const holds = (): boolean => {
      isValid = this.#reader.withView(undefined, (view, sequence) => reads.isUnchanged(view, sequence))
      return isValid
    }
    const mustWait = (): boolean => !this.#backPressure.tryWrite(batch, { holds })
    // The holder of the turn goes past the queue, which may be waiting for it.
    if (turn !== undefined) while (mustWait()) await this.#backPressure.wait()
    else if (!this.#writes.isEmpty || mustWait()) await this.#writes.write(batch, false, { holds })
    return isValid
  }
}
