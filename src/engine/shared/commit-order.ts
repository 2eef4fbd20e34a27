// The order of commits: the commit lock says which is next, and the visible sequence number which are done.
//
// 1. A batch is pending from before its sequence numbers are given out until its last entry is inserted.
// 2. The visible number never passes a pending batch. Any thread may advance it: whoever finishes moves it
//    past every finished batch. That advance is the linearization point of those batches.
// 3. A writer's death, or a batch left half inserted, is answered by a rebuild before the lock is used again.
// 4. Ordering: a batch's entries are PUBLISHed by the atomic write that ends its pending state or advances the
//    visible number, and readers load that number atomically.
import { SharedLock } from '../../base/threads/shared-lock.js'
import { type Control, distance, lowBits, Word } from './control.js'
import type { Rebuild } from './rebuild.js'
import type { ThreadTable } from './thread-table.js'

export class CommitOrder {
  readonly #words: Int32Array
  readonly #threads: ThreadTable
  readonly #rebuild: Rebuild
  readonly #lock: SharedLock

  constructor({ words }: Control, threads: ThreadTable, rebuild: Rebuild) {
    this.#words = words
    this.#threads = threads
    this.#rebuild = rebuild
    this.#lock = new SharedLock(words, Word.CommitLock, threads, () => rebuild.request())
  }

  /** On return the arenas can be trusted. If this throws, the lock is not held. */
  lock(): void {
    this.#lock.acquire()
    if (this.#words[Word.Rebuilding] === 0) return
    try {
      this.#rebuild.run(() => this.#publish())
    } catch (error) {
      this.#lock.release()
      throw error
    }
  }

  unlock(): void {
    this.#lock.release()
  }

  withLock<Result>(work: () => Result): Result {
    this.lock()
    try {
      return work()
    } finally {
      this.unlock()
    }
  }

  /** The visible sequence number in full, given any that is close to it. */
  visibleNear(sequence: number): number {
    return sequence + distance(Atomics.load(this.#words, Word.Visible), sequence)
  }

  /** Gives this thread's batch its sequence numbers. Needs the lock. */
  begin(firstSequence: number, lastSequence: number): void {
    this.#threads.startCommit(firstSequence)
    Atomics.store(this.#words, Word.Last, lowBits(lastSequence))
  }

  /** Ends this thread's batch, now inserted, and blocks until it is visible. */
  finish(firstSequence: number, lastSequence: number): void {
    const before = lowBits(firstSequence - 1)
    const wasNext = Atomics.compareExchange(this.#words, Word.Visible, before, lowBits(lastSequence)) === before
    this.#threads.endCommit()
    // With no batch before or after ours, there is no need to look at the other threads.
    if (!wasNext || this.#words[Word.Last] !== lowBits(lastSequence)) this.awaitVisible(lastSequence)
  }

  /** As `finish`, for a batch that could not be inserted. It is in the log, so a rebuild inserts it. */
  finishByRebuild(lastSequence: number): void {
    this.#threads.abandonCommit()
    this.recover()
    this.awaitVisible(lastSequence)
  }

  /** Blocks until `sequence` is visible. The caller must have nothing pinned. */
  awaitVisible(sequence: number): void {
    const threads = this.#threads
    for (let attempt = 0; distance(this.#publish(), sequence) < 0; attempt++) {
      if (!threads.commits.wait(attempt)) continue
      if (threads.hasAbandonedCommit || this.#words[Word.Rebuilding] !== 0) this.recover()
    }
  }

  /** Blocks until every batch that has its sequence numbers by now is visible. The caller must have nothing pinned. */
  awaitGivenOut(): void {
    this.awaitVisible(Atomics.load(this.#words, Word.Last))
  }

  /** Blocks until every batch so far is visible. Needs the lock. */
  awaitEarlier(): void {
    for (let attempt = 0; this.#publish() !== this.#words[Word.Last]; attempt++) {
      if (this.#threads.commits.wait(attempt)) this.reap()
    }
  }

  /** Deals with any thread that has died. The caller must have nothing pinned. */
  recover(): void {
    this.withLock(() => this.reap())
  }

  /** As `recover`, for the holder of the lock. */
  reap(): void {
    if (this.#threads.hasAbandonedCommit) {
      this.#rebuild.request()
      this.#rebuild.run(() => this.#publish())
    }
    this.#threads.reap()
  }

  /** Advances the visible number as far as it may go, and returns its low bits. */
  #publish(): number {
    const words = this.#words
    for (;;) {
      const visible = Atomics.load(words, Word.Visible)
      const finished = this.#threads.finishedThrough(Atomics.load(words, Word.Last))
      if (distance(finished, visible) <= 0) return visible
      if (Atomics.compareExchange(words, Word.Visible, visible, finished) === visible) return finished
    }
  }
}
