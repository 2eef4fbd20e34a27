// The memory through which changes reach watchers. Until somebody watches, only its first word is ever read.
//
//   | words | a mailbox for each thread … | an owner for each page … | the table of listings … | pages … |
//
// 1. A watcher lists its range in the table. A committer copies the operations that a thread's listings cover to that
//    thread's mailbox, once however many cover them. One ring for all would let writes to other ranges overrun a watcher.
// 2. A listing counts the bytes that wait for it. Past a limit it is LOST and gets no more, so nobody waits for a watcher.
// 3. All of it is read and written under the commit lock, apart from the mailboxes' bells.
// 4. A thread can die between any two stores here. See staging.ts for what keeps a commit whole.
import { KIB, MIB } from '../../base/limits.js'
import { MAX_THREADS } from '../../structures/ordered-index.js'
import { WATCH_BYTES } from '../shared/store-memory.js'

export enum Header {
  /** The bytes of the table up to the end of its last listing: 0 while nobody watches. Watchers reads it too. */
  TableLength,
  /** Changes before any listing comes or goes. */
  TableEdition,
  /** 1 + the low bits of the staged commit's first sequence number, or 0. */
  StagedSequence,
  /** Set while some listing may lack its part of that commit. */
  IsStagedInPart,
}

export const FIRST_MAILBOX_WORD = 16
export const MAILBOX_WORDS = 4

export const PAGE_BYTES = 64 * KIB
export const FIRST_PAGE = 2 * MIB
export const PAGE_COUNT = (WATCH_BYTES - FIRST_PAGE) / PAGE_BYTES
export const FIRST_OWNER_WORD = FIRST_MAILBOX_WORD + MAX_THREADS * MAILBOX_WORDS

export const TABLE_START = 4 * (FIRST_OWNER_WORD + PAGE_COUNT)
export const TABLE_BYTES = FIRST_PAGE - TABLE_START

/**
 * How far a watcher may fall behind, in operations as a batch holds them. The promise is 1 MiB of keys and values, and
 * the rest is for the headers and prefixes of small ones.
 */
export const MOST_WAITING_BYTES = 4 * MIB

/** Mail is operations (wal/batch.ts), each after one byte of these flags. */
export enum Postmark {
  StartsCommit = 1,
  /** Not for those that skip collections. */
  InCollection = 2,
  /** Only for those. */
  LeavesStore = 4,
  /** No change: the range is that of a collection which has just been recorded. */
  NewRecord = 8,
}

export function isFor(skipsCollections: boolean, postmark: number): boolean {
  return (postmark & (skipsCollections ? Postmark.InCollection : Postmark.LeavesStore)) === 0
}
