// Makes the mail agree with the log, wherever a commit fails or its thread dies.
//
// 1. A commit is staged before it is logged: its mail lies past each mailbox's length, and its counts beside each
//    listing's own. Nothing that is staged is delivered.
// 2. Whoever next comes here settles it, by whether the store has given out its first sequence number. That is known by
//    then, as taking the commit lock from the dead rebuilds first. Settling only copies, so it can be done again.
// 3. A batch that goes straight to a table stays staged while it is being written, with the lock let go. A watcher that
//    begins meanwhile lacks its part, so the batch is staged again just before it becomes visible. Only if its thread
//    dies between the two is it staged in part when it takes place, and then every listing is LOST.
import { Region } from '../../base/threads/shared-memory.js'
import { type Control, distance, lowBits, Word, WriteBlock } from '../shared/control.js'
import type { ThreadTable } from '../shared/thread-table.js'
import { Header } from './layout.js'
import { Mailbox } from './mailbox.js'
import { LOST, WatchTable } from './watch-table.js'

/** One thread's handle on the watchers' memory. All of it needs the commit lock. */
export class Staging {
  readonly table: WatchTable
  readonly #region: Region
  readonly #words: Int32Array
  readonly #controlWords: Int32Array
  readonly #threads: ThreadTable
  readonly #mailboxes: (Mailbox | undefined)[] = []

  constructor(buffer: ArrayBufferLike, control: Control, threads: ThreadTable) {
    this.#region = new Region(buffer)
    this.#words = this.#region.words
    this.#controlWords = control.words
    this.#threads = threads
    this.table = new WatchTable(this.#region)
  }

  mailbox(slot: number): Mailbox {
    this.#mailboxes[slot] ??= new Mailbox(this.#region, slot)
    return this.#mailboxes[slot]
  }

  get isInPart(): boolean {
    return this.#words[Header.StagedSequence] !== 0 && this.#words[Header.IsStagedInPart] !== 0
  }

  /** Before the next commit's first change to a listing or a mailbox. */
  begin(): void {
    this.#words[Header.IsStagedInPart] = 1
    this.#words[Header.StagedSequence] = lowBits(this.#controlWords[Word.Last] + 1) + 1
  }

  end(): void {
    this.#words[Header.IsStagedInPart] = 0
  }

  /** For a new listing. */
  noteNewcomer(): void {
    if (this.#isIngesting) this.begin()
  }

  /** Comes before any other use of the table or the mail. */
  settle(): void {
    const staged = this.#words[Header.StagedSequence]
    if (staged === 0) return
    if (distance(this.#controlWords[Word.Last], staged - 1) >= 0) this.#confirm()
    else if (this.#isIngesting) return
    else this.withdraw()
    this.#words[Header.StagedSequence] = 0
  }

  withdraw(): void {
    for (const listing of this.table.listings) {
      const mailbox = this.mailbox(listing.slot)
      mailbox.stagedBytes = mailbox.lengthBytes
      listing.stagedBytes = listing.waitingBytes
    }
  }

  /** Frees a thread's pages, at the cost of its listings that had mail. */
  evict(slot: number): void {
    for (const listing of this.table.listings) {
      if (listing.slot !== slot || listing.stagedBytes === 0) continue
      listing.stagedBytes = LOST
      listing.waitingBytes = LOST
    }
    this.mailbox(slot).empty()
  }

  /** Costs a system call for each other thread that watches. */
  forgetDeadThreads(): void {
    const { listings } = this.table
    const threads = new Set(listings.map((listing) => listing.thread))
    for (const thread of threads) if (this.#threads.isAlive(thread)) threads.delete(thread)
    const dead = listings.filter((listing) => threads.has(listing.thread))
    for (const { slot } of dead) this.mailbox(slot).empty()
    // Even with none dead: a thread may have died between freeing the last listing and shortening the table.
    if (dead.length > 0 || listings.length === 0) this.table.remove(dead)
  }

  get #isIngesting(): boolean {
    return (this.#controlWords[Word.WriteBlocks] & WriteBlock.Ingest) !== 0
  }

  #confirm(): void {
    const { isInPart } = this
    for (const listing of this.table.listings) {
      const mailbox = this.mailbox(listing.slot)
      mailbox.lengthBytes = mailbox.stagedBytes
      if (isInPart) listing.stagedBytes = LOST
      listing.waitingBytes = listing.stagedBytes
    }
  }
}
