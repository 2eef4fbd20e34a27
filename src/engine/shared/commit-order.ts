// The commit lock, the visible sequence number, and the one recovery from a thread's death.
//
// 1. A batch is pending from before its sequence numbers are given out until its last entry is inserted.
// 2. The visible number never passes a pending batch. Any thread may advance it: whoever finishes moves it
//    past every finished batch. That advance is the linearization point of those batches.
// 3. A log holds, up to its length in the arena's header, exactly the batches that the arena should.
// 4. So when a writer dies, with locks held or an index half changed, nothing is repaired in place. The arenas
//    it could have touched are emptied and filled again from their logs, and its batch commits whole or not at all.
import { corruption } from '../../base/errors.js'
import { FILE_HEADER_BYTES } from '../../base/files/file-format.js'
import { racePoint } from '../../base/threads/race-point.js'
import { SharedLock } from '../../base/threads/shared-lock.js'
import { backOff } from '../../base/threads/shared-memory.js'
import { type Arena, Header } from '../../memtable/arena.js'
import { Log } from '../../wal/log-reader.js'
import type { Peer } from '../assembly.js'
import { distance, lowBits, Word } from './control.js'

export class Sequencer {
  readonly #peer: Peer
  readonly #words: Int32Array
  readonly #lock: SharedLock

  constructor(peer: Peer) {
    this.#peer = peer
    this.#words = peer.control.words
    this.#lock = new SharedLock(this.#words, Word.CommitLock, peer.threads, () => this.#distrustArenas())
  }

  /** On return the arenas can be trusted. If this throws, the lock is not held. */
  lock(): void {
    this.#lock.acquire()
    if (this.#words[Word.Rebuilding] === 0) return
    try {
      this.#rebuild()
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

  /** Ends this thread's batch, now inserted, and blocks until it is visible. */
  finish(firstSequence: number, lastSequence: number): void {
    const before = lowBits(firstSequence - 1)
    const wasNext = Atomics.compareExchange(this.#words, Word.Visible, before, lowBits(lastSequence)) === before
    this.#peer.threads.endCommit()
    // With no batch before or after ours, there is no need to look at the other threads.
    if (!wasNext || this.#words[Word.Last] !== lowBits(lastSequence)) this.awaitVisible(lastSequence)
  }

  /** Blocks until `sequence` is visible. The caller must have nothing pinned. */
  awaitVisible(sequence: number, holdsLock = false): void {
    for (let attempt = 0; distance(this.#publish(), sequence) < 0; attempt++) {
      if (!backOff(attempt)) continue
      if (holdsLock) this.reap()
      else if (this.#peer.threads.hasAbandonedCommit || this.#words[Word.Rebuilding] !== 0) this.recover()
    }
  }

  /** Deals with any thread that has died. The caller must have nothing pinned. */
  recover(): void {
    this.withLock(() => this.reap())
  }

  /** As `recover`, for the holder of the lock. */
  reap(): void {
    if (this.#peer.threads.hasAbandonedCommit) {
      this.#distrustArenas()
      this.#rebuild()
    }
    this.#peer.threads.reap()
  }

  /** Advances the visible number as far as it may go, and returns its low bits. */
  #publish(): number {
    const words = this.#words
    for (;;) {
      const visible = Atomics.load(words, Word.Visible)
      const finished = this.#peer.threads.finishedThrough(Atomics.load(words, Word.Last))
      if (distance(finished, visible) <= 0) return visible
      if (Atomics.compareExchange(words, Word.Visible, visible, finished) === visible) return finished
    }
  }

  #distrustArenas(): void {
    this.#peer.control.store(Word.Rebuilding, 1)
  }

  /** If this thread dies too, or throws, the flag stays set, and the next to take the lock starts again. */
  #rebuild(): void {
    const { control, threads, arenas, logs } = this.#peer
    control.advanceGeneration()
    for (let attempt = 0; threads.arenasAreInUse; attempt++) backOff(attempt)

    const { active, full } = arenas
    // A full arena that is all visible had no writer in it, and a flush may be reading it.
    if (full !== undefined && distance(this.#publish(), active.firstSequence - 1) < 0) this.#refill(full)
    logs.dropUncommittedTail(active)
    this.#refill(active)
    if (TESTING) racePoint('rebuild:refilled')

    control.store(Word.Last, lowBits(active.nextSequence - 1))
    threads.forgetCommits()
    control.advanceGeneration()
    control.store(Word.Rebuilding, 0)
    this.#publish()
    control.signal()
  }

  #refill(arena: Arena): void {
    const { directory, arenas } = this.#peer
    const log = Log.read(directory, arena.logNumber)
    const lengthBytes = arena.words[Header.LogLength]
    arenas.empty(arena)
    if (TESTING) racePoint('rebuild:emptied')
    const memtable = arenas.memtableIn(arena)
    let at = FILE_HEADER_BYTES
    for (const record of log.intactRecords()) {
      if (at === lengthBytes || record.offsetBytes !== at) break
      if (record.count > 0) memtable.apply(record, memtable.reserve(record))
      at = record.encoded.end
    }
    if (at !== lengthBytes) throw corruption(log.path, `the record at byte ${at} fails its checksum`)
  }
}
