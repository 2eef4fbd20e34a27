// A transaction that keeps losing takes a turn: it claims the keys that it reads, and for the length of a lease
// every other write to them waits. A store has one turn.
//
//   | holder | end of its lease | last ticket | the claim's two lengths | two places for each thread … | its two bounds |
//   place: | ticket, or 0 | when the waiter last looked |
//
// 1. All of it is read and written under the commit lock, except that a holder may end or renew its own turn.
// 2. Turns are only for progress. A transaction is checked when it commits, whether it has the turn or not, so
//    anyone may end a turn whose holder is dead or out of time.
// 3. Transactions that want the turn, and writes that it holds back, wait in one line. A turn begins only when
//    nobody is ahead, so neither kind starves the other. Whoever stops looking is passed over, but keeps its place.
// 4. Ordering (ordering.ts): the commit lock's ACQUIRE and RELEASE. By 2, a late sight of an end or a renewal is harmless.

import { Slice } from '../../base/bytes/slice.js'
import { contains, type KeyRange, shortened } from '../../base/keys/key-range.js'
import { Region } from '../../base/threads/shared-memory.js'
import { MAX_THREADS } from '../../structures/ordered-index.js'
import type { Batch } from '../../wal/batch.js'
import type { CommitOrder } from './commit-order.js'
import { sharedClockMs } from './control.js'
import { DEATH_CHECK_MS, type Progress } from './progress.js'
import type { ThreadTable } from './thread-table.js'

const HOLDER = 0
const LEASE_END_MS = 1
const LAST_TICKET = 2
const LOWER_LENGTH = 3
/** 0 for no upper bound. */
const UPPER_LENGTH = 4
const FIRST_PLACE = 16

const TICKET = 0
const LOOKED_MS = 1
const PLACE_WORDS = 2
const END_OF_PLACES = FIRST_PLACE + 2 * MAX_THREADS * PLACE_WORDS

/** Longer bounds are cut, which widens the claim. */
const BOUND_BYTES = 256
const LOWER = 4 * END_OF_PLACES
const UPPER = LOWER + BOUND_BYTES
export const TURNS_BYTES = UPPER + BOUND_BYTES

const PASSED_OVER_AFTER_MS = 100

export interface Turn {
  readonly claim: KeyRange
  readonly leaseMs: number
  /** The one write that the turn lets through. */
  readonly batch: Batch
}

export class Turns {
  readonly #order: CommitOrder
  readonly #threads: ThreadTable
  readonly #progress: Progress
  readonly #region: Region
  readonly #words: Int32Array
  readonly #transactionPlace: number
  readonly #writePlace: number
  #writeIsWaiting = false
  /** The last turn that this thread took. It counts while this thread is the holder. */
  #ours: Turn | undefined
  /** This thread's transactions come to its place in the line one at a time. */
  #line: Promise<unknown> = Promise.resolve()

  constructor(buffer: ArrayBufferLike, order: CommitOrder, threads: ThreadTable, progress: Progress) {
    this.#order = order
    this.#threads = threads
    this.#progress = progress
    this.#region = new Region(buffer)
    this.#words = this.#region.words
    this.#transactionPlace = FIRST_PLACE + 2 * threads.slot * PLACE_WORDS
    this.#writePlace = this.#transactionPlace + PLACE_WORDS
  }

  /** Resolves when the turn has begun, and every write from before it is visible. */
  take(turn: Turn): Promise<void> {
    const taken = this.#line.then(async () => {
      const progress = this.#progress
      for (let seen = progress.count; !this.#order.withLock(() => this.#tryTake(turn)); seen = progress.count) {
        await progress.wait(seen, DEATH_CHECK_MS)
      }
    })
    this.#line = taken.catch(() => {})
    return taken
  }

  /** Starts the lease again, for a holder that has had to wait. */
  renew(turn: Turn): void {
    if (Atomics.load(this.#words, HOLDER) === this.#threads.id) this.#startLease(turn)
  }

  end(turn: Turn): void {
    if (turn !== this.#ours) return
    this.#ours = undefined
    // Without the lock, as taking it can fail.
    Atomics.compareExchange(this.#words, HOLDER, this.#threads.id, 0)
    this.#progress.announce()
  }

  /** For a write that is about to block this thread, on which the holder could then never finish. */
  giveWay(): void {
    if (this.#writeIsWaiting && this.#ours !== undefined) this.end(this.#ours)
  }

  /** Whether the batch has to wait. Needs the commit lock. */
  holdsBack(batch: Batch): boolean {
    return (this.#words[HOLDER] !== 0 || this.#writeIsWaiting) && this.#decide(batch)
  }

  #decide(batch: Batch): boolean {
    const isTaken = this.#isTaken()
    if (batch === this.#ours?.batch && this.#words[HOLDER] === this.#threads.id) return false
    const claim = this.#claim()
    this.#writeIsWaiting = isTaken && batch.mayTouch((key) => contains(claim, key))
    if (this.#writeIsWaiting) this.#wait(this.#writePlace)
    else if (Atomics.exchange(this.#words, this.#writePlace + TICKET, 0) !== 0) this.#progress.announce()
    return this.#writeIsWaiting
  }

  #tryTake(turn: Turn): boolean {
    const words = this.#words
    this.#wait(this.#transactionPlace)
    if (this.#isTaken() || this.#anyoneIsAhead(words[this.#transactionPlace + TICKET])) return false
    this.#order.awaitEarlier()
    this.#setClaim(turn.claim)
    words[this.#transactionPlace + TICKET] = 0
    this.#startLease(turn)
    Atomics.store(words, HOLDER, this.#threads.id)
    this.#ours = turn
    return true
  }

  #startLease(turn: Turn): void {
    this.#words[LEASE_END_MS] = sharedClockMs() + turn.leaseMs
  }

  #isTaken(): boolean {
    const words = this.#words
    const hasTime = ((words[LEASE_END_MS] - sharedClockMs()) | 0) > 0
    if (hasTime && this.#threads.isAlive(Atomics.load(words, HOLDER))) return true
    Atomics.store(words, HOLDER, 0)
    return false
  }

  #wait(place: number): void {
    const words = this.#words
    if (words[place + TICKET] === 0) {
      // Odd, and so never 0.
      words[LAST_TICKET] = (words[LAST_TICKET] + 2) | 1
      words[place + TICKET] = words[LAST_TICKET]
    }
    words[place + LOOKED_MS] = sharedClockMs()
  }

  #anyoneIsAhead(ticket: number): boolean {
    const words = this.#words
    const nowMs = sharedClockMs()
    for (let place = FIRST_PLACE; place < END_OF_PLACES; place += PLACE_WORDS) {
      const isAhead = words[place + TICKET] !== 0 && ((words[place + TICKET] - ticket) | 0) < 0
      if (isAhead && (nowMs - words[place + LOOKED_MS]) >>> 0 < PASSED_OVER_AFTER_MS) return true
    }
    return false
  }

  #claim(): KeyRange {
    const { bytes, view, words } = this.#region
    return {
      lower: new Slice(bytes, view, LOWER, LOWER + words[LOWER_LENGTH]),
      upper: words[UPPER_LENGTH] === 0 ? undefined : new Slice(bytes, view, UPPER, UPPER + words[UPPER_LENGTH]),
    }
  }

  #setClaim(claim: KeyRange): void {
    const { bytes, words } = this.#region
    const { lower, upper } = shortened(claim, BOUND_BYTES)
    words[LOWER_LENGTH] = lower.subarray().copy(bytes, LOWER)
    words[UPPER_LENGTH] = upper?.subarray().copy(bytes, UPPER) ?? 0
  }
}
