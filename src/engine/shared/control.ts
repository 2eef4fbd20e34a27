// The control block: all that a store's threads share, apart from the arenas and the cache.
//
//   | words | 64-bit counters | totals | the last failure | a requested compaction | a slot for each thread … |
//
// Locks are taken in this order: maintenance, then commit. A thread that has a view pinned waits for neither.
import { Buffer } from 'node:buffer'
import { messageOf } from '../../base/errors.js'
import { Region } from '../../base/threads/shared-memory.js'
import { MAX_THREADS } from '../../structures/ordered-index.js'
import { Progress } from './progress.js'

/** In place of a log's number, for an arena of a store that was opened on a full disk. */
export const NO_LOG = 0

/** Read and written atomically. Groups that different threads keep busy have cache lines of their own. */
export enum Word {
  /** Two words: see SharedLock. */
  CommitLock = 0,
  /** The low bits of the last sequence number given out. */
  Last = 2,
  /** Four words: for each arena, the offset of its log's last record, or 0, and that record's checksum. */
  LastRecords = 4,

  /** The low bits of the sequence number that reads start from. */
  Visible = 16,

  /** Odd, and 2 higher after every change to the set of memtables or tables. */
  Generation = 32,
  /** Odd while one arena is full and the other active; even while the other is ready and empty. */
  Phase,
  /** Set while the live arenas cannot be trusted and have to be rebuilt from their logs. */
  Rebuilding,
  /** Bits of `WriteBlock`. */
  WriteBlocks,
  /** How long a writer should pause for each KiB, in nanoseconds, so that compaction keeps up. */
  WriteDelay,
  /** One more than the highest slot ever taken. */
  SlotsInUse,
  /** Set by the last user to leave. Nobody joins after that. */
  Closed,
  /** Threads asleep until a batch is visible, and until others have left the arenas: see Sleepers. */
  CommitSleepers,
  DepartureSleepers,

  /** Two words. */
  MaintenanceLock = 48,
  /** The thread that has a flush or compaction under way, and when it last worked on it. */
  JobOwner = 50,
  JobHeartbeatMs,
  /** The maintenance worker, the thread that started it, and when. */
  Worker,
  Hirer,
  HiredAtMs,
  /** Counts requests for maintenance. There is work to look for until `Settled` equals it. */
  Signal,
  Settled,
  /** Set from a failed attempt at maintenance until one succeeds. */
  Failing,
  /** Set while a manifest that is not the published one may count after a crash. */
  ManifestInDoubt,
  /** Files and an arena may be freed once no thread has pinned a generation before this one. 0 for none. */
  CleanUpAfter,
  CompactionsRequested,
  CompactionsServed,
  /** Set by a thread whose reads are many enough to pay for emptying level 0. */
  Level0SlowsReads,
  /** See Progress. */
  Progress,
}

/** Reasons for writers to wait. */
export enum WriteBlock {
  /** A batch too large for an arena is going straight to a table. */
  Ingest = 1,
  /** A log could not be synced, and its memtable is not yet in a table. */
  FailedLog = 2,
  /** Level 0 is full. Writers may fill the active memtable, but not start another. */
  Level0 = 4,
}

export enum Counter {
  ManifestNumber = 32,
  LastFileNumber,
  /** The visible sequence number when the requested compaction was asked for. */
  CompactionSequence,
  /** And the told time then. */
  CompactionTimeMs,
  /** One more than the time that maintenance goes by, or 0: see expiry/clock.ts. */
  ToldTime,
}

/** Plain doubles. All but the first and the last are statistics, and a lost update to those does no harm. */
export enum Total {
  /** Every write up to this one is durable. Changed under the commit lock. */
  SyncedSequence = 40,
  UserBytes,
  LogBytes,
  TableBytes = 48,
  Flushes,
  Compactions,
  Stalls,
  StallMs,
  /** See Catalog. Readers load it, so it has a cache line of its own. */
  RecordsChangedAt = 56,
}

/** Fields of bytes, each a u16 length and up to `TEXT_BYTES`. */
export enum Text {
  Failure = 512,
  CompactionLower = 1024,
  CompactionUpper = 1536,
}
export const TEXT_BYTES = 510

export const FIRST_SLOT_WORD = 512
export const SLOT_WORDS = 16
export const CONTROL_BYTES = 4 * (FIRST_SLOT_WORD + MAX_THREADS * SLOT_WORDS)

/**
 * Busy words hold only the low 29 bits of a sequence number: a 64-bit atomic allocates a BigInt, and these
 * stay small integers even where V8 compresses pointers. Any two that are compared are far closer than that.
 */
export function lowBits(sequence: number): number {
  return sequence & 0x1fffffff
}

/** `a - b`, for sequence numbers of which only the low bits are known. */
export function distance(a: number, b: number): number {
  return (((a | 0) - (b | 0)) << 3) >> 3
}

/** A clock that all threads share, in milliseconds, wrapping at 32 bits. */
export function sharedClockMs(): number {
  return Number(BigInt.asIntN(32, process.hrtime.bigint() / 1_000_000n))
}

export class Control {
  readonly words: Int32Array
  readonly totals: Float64Array
  readonly counters: BigInt64Array
  readonly progress: Progress
  readonly #bytes: Buffer

  constructor(buffer: ArrayBufferLike) {
    const region = new Region(buffer)
    this.words = region.words
    this.totals = region.doubles
    this.counters = new BigInt64Array(buffer)
    this.progress = new Progress(this.words, Word.Progress)
    this.#bytes = region.bytes
  }

  load(word: Word): number {
    return Atomics.load(this.words, word)
  }

  store(word: Word, value: number): void {
    Atomics.store(this.words, word, value)
  }

  millisecondsSince(word: Word.JobHeartbeatMs | Word.HiredAtMs): number {
    const then = this.load(word)
    return (sharedClockMs() - then) | 0
  }

  counter(counter: Counter): number {
    return Number(Atomics.load(this.counters, counter))
  }

  setCounter(counter: Counter, value: number): void {
    Atomics.store(this.counters, counter, BigInt(value))
  }

  nextFileNumber(): number {
    return Number(Atomics.add(this.counters, Counter.LastFileNumber, 1n)) + 1
  }

  /** Makes every thread take a fresh view before its next read, and returns the new generation. */
  advanceGeneration(): number {
    return (Atomics.add(this.words, Word.Generation, 2) + 2) | 0
  }

  /** Files and the flushed arena are to be freed once every thread has taken a fresh view. */
  requestCleanUp(): void {
    this.store(Word.CleanUpAfter, this.advanceGeneration())
  }

  /** Maintenance has failed. Those who wait for it wake, and try it for themselves. */
  noteFailure(error: unknown): void {
    this.setText(Text.Failure, Buffer.from(messageOf(error)))
    this.store(Word.Failing, 1)
    this.signal()
    this.progress.announce()
  }

  setWriteBlock(block: WriteBlock, isBlocked: boolean): void {
    if (isBlocked) Atomics.or(this.words, Word.WriteBlocks, block)
    else Atomics.and(this.words, Word.WriteBlocks, ~block)
  }

  /** Tells whoever does maintenance to look for work. */
  signal(): void {
    Atomics.add(this.words, Word.Signal, 1)
    Atomics.notify(this.words, Word.Signal)
  }

  text(field: Text): Buffer {
    return Buffer.from(this.#bytes.subarray(field + 2, field + 2 + this.#bytes.readUInt16LE(field)))
  }

  /** Keeps the first `TEXT_BYTES`. */
  setText(field: Text, content: Buffer): void {
    this.#bytes.writeUInt16LE(content.copy(this.#bytes, field + 2, 0, TEXT_BYTES), field)
  }
}
