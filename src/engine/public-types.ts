// The engine's types that users see. This file imports only a list of names, so that their compiler need read no more of ours.
import type { StructureName } from '../structures/structures.js'

/** What a watcher gives. `reset` means that the range has to be read again. */
export type Change<Key = string, Value = unknown> =
  { type: 'put'; key: Key; value: Value; expiresAt?: number } | { type: 'del'; key: Key } | { type: 'reset' }

export type MemtableName = StructureName

/** When threads share a store, the first to open it settles the sizes, `compression` and `maintenance`. */
export interface EngineOptions {
  /** Create the store, and its directory, if there is none. Default `true`. */
  createIfMissing?: boolean | undefined
  /** Fail if the store exists. Default `false`. */
  errorIfExists?: boolean | undefined
  /**
   * Let other handles in this process, on any thread, open the store too. Every one of them must allow it.
   * Default `true` in `open`, and `false` in `SkipstoneLevel`.
   */
  multithreading?: boolean | undefined
  /** Take no lock and change no file. Works beside a writer in another process. Default `false`. */
  readOnly?: boolean | undefined
  /**
   * Convert a LevelDB database found at the path, and keep its files in a subfolder. That reads and writes all of
   * its data once. With anything else at the path it does nothing. Default `false`.
   */
  migrate?: boolean | undefined
  /**
   * 32 secret bytes, which are copied. A new store is encrypted with them, and needs them at every later open.
   * For a store that is not encrypted, leave the option out: `undefined` is refused.
   */
  encryptionKey?: Uint8Array
  /** The memtable's ordered structure. Files do not depend on it. Default `'b-skiplist'`. */
  memtable?: MemtableName | undefined
  /** Where flushes and compactions run: on a worker, or in short slices on this thread. Default `'worker'`. */
  maintenance?: 'worker' | 'inline' | undefined
  /**
   * Bytes in a memtable before it is flushed. There are two, touched only as used. More means less
   * compaction, and a longer replay after a crash. Default 32 MiB; at most 256 MiB.
   */
  writeBufferSize?: number | undefined
  /**
   * Bytes of decompressed blocks to keep, for all threads, touched only as used. At most 1.75 GiB.
   * Default a sixteenth of the machine's memory, up to 256 MiB, and less where address space is short.
   */
  cacheSize?: number | undefined
  /** Compress blocks with LZ4. Default `true`. */
  compression?: boolean | undefined
  /** Bytes in a block before compression. More compresses better, and slows uncached reads. Default 4 KiB. */
  blockSize?: number | undefined
  /** Bytes at which a compaction starts a new table. Default 8 MiB. */
  maxFileSize?: number | undefined
  /** Tables to keep open, divided among the threads. Reopening one costs microseconds. Default 128. */
  maxOpenFiles?: number | undefined
  /** Accepted for classic-level's sake. It has no effect, as blocks hold whole keys. */
  blockRestartInterval?: number | undefined
}

export interface LevelStats {
  tables: number
  bytes: number
  /** Versions of keys, deletions included. */
  entries: number
}

/** Counts of work are for all threads, since the first of them opened the store, unless they say otherwise. */
export interface Stats {
  memtable: MemtableName
  /** How this thread gets its flushes and compactions done. */
  maintenance: 'worker' | 'inline' | 'none'
  /** Threads that have the store open, not counting maintenance workers. */
  threads: number
  /** Level 0 first. */
  levels: LevelStats[]
  bytes: { tables: number; logs: number; memtables: number }
  /** `hits` and `misses` are this thread's. */
  cache: { hits: number; misses: number; usedBytes: number; capacityBytes: number }
  flushes: number
  compactions: number
  /** Bytes written to logs and tables, for each byte of keys and values. 0 before any write. */
  writeAmplification: number
  /** How often, and for how long, writers waited for maintenance. */
  stalls: { count: number; totalMs: number }
  /** Optional native packages that could not be loaded. */
  missing: string[]
  /** Why the last attempt at maintenance, or a sync of the log, failed, until the store has got past it. */
  failure: string | undefined
}
