// A watching thread's part: it lists its feeds' ranges, and moves its mail to them whether they are being read or not.
//
// Mail is taken under the commit lock, so it is whole commits, and handed on once those are visible. A new feed is
// listed in the same hold, so each commit is either visible when `watch` returns, or reaches the feed.
import { ByteBuffer } from '../../base/bytes/byte-buffer.js'
import { Slice } from '../../base/bytes/slice.js'
import { canShareMemory } from '../../base/threads/shared-memory.js'
import { operationSize } from '../../wal/batch.js'
import type { CommitOrder } from '../shared/commit-order.js'
import type { ThreadTable } from '../shared/thread-table.js'
import type { ChangeFeed, FeedSource } from './change-feed.js'
import { KeepAlive } from './keep-alive.js'
import { isFor, Postmark } from './layout.js'
import type { Mailbox } from './mailbox.js'
import { RangeIndex } from './range-index.js'
import type { Staging } from './staging.js'
import { type Listing, LOST } from './watch-table.js'

export class Collector implements FeedSource {
  /** Its ticks find the commit of a thread that died before it could wake us. */
  readonly keepAlive = new KeepAlive(() => this.collect())
  readonly #staging: Staging
  readonly #order: CommitOrder
  readonly #threads: ThreadTable
  readonly #listings = new Map<ChangeFeed, Listing>()
  /** Those that no feed needs any more, until the lock can be had. */
  #retired: Listing[] = []
  #index: RangeIndex<ChangeFeed> | undefined
  readonly #mail = new ByteBuffer(0)
  readonly #operations = new Slice()
  #commitNumber = 0
  #isListening = false

  constructor(staging: Staging, order: CommitOrder, threads: ThreadTable) {
    this.#staging = staging
    this.#order = order
    this.#threads = threads
  }

  subscribe(feed: ChangeFeed): void {
    const staging = this.#staging
    const listing = this.#order.withLock(() => {
      staging.settle()
      // A dead thread may have had this one's slot, and so its mailbox.
      if (this.#listings.size === 0) staging.forgetDeadThreads()
      const added = staging.table.add(this.#threads.id, feed.range, feed.skipsCollections)
      staging.noteNewcomer()
      this.#mail.reset()
      if (this.#mailbox.lengthBytes > 0) this.#takeMail()
      return added
    })
    try {
      this.#handOn()
      this.#listings.set(feed, listing)
      this.#index = undefined
    } catch (error) {
      this.#retired.push(listing)
      this.#loseAll()
      throw error
    } finally {
      this.#unlistRetired()
    }
    if (canShareMemory && !this.#isListening) void this.#listen()
  }

  unsubscribe(feed: ChangeFeed): void {
    this.#retire(feed)
    this.#unlistRetired()
  }

  /** Never throws. If the store is failing, each feed gets the error when it subscribes again. */
  collect(): void {
    if (this.#listings.size === 0) return
    try {
      this.#mailbox.silence()
      this.#order.withLock(this.#takeMail)
      this.#handOn()
    } catch {
      this.#loseAll()
    }
    this.#unlistRetired()
  }

  get #mailbox(): Mailbox {
    return this.#staging.mailbox(this.#threads.slot)
  }

  async #listen(): Promise<void> {
    this.#isListening = true
    while (this.#listings.size > 0) {
      await this.#mailbox.rung()
      this.collect()
    }
    this.#isListening = false
  }

  readonly #takeMail = (): void => {
    this.#staging.settle()
    this.#mailbox.moveTo(this.#mail)
    this.#listings.forEach(this.#acknowledge)
  }

  readonly #acknowledge = (listing: Listing, feed: ChangeFeed): void => {
    if (listing.waitingBytes === LOST) {
      this.#lose(feed)
      return
    }
    if (listing.stagedBytes !== LOST) listing.stagedBytes -= listing.waitingBytes
    listing.waitingBytes = 0
  }

  #handOn(): void {
    this.#order.awaitGivenOut()
    const mail = this.#mail.asSlice(this.#operations)
    if (mail.length === 0) return
    this.#index ??= new RangeIndex(this.#listings.keys())
    const index = this.#index
    for (let at = 1; at < mail.end; at += operationSize(mail.view, at) + 1) {
      const postmark = mail.bytes[at - 1]
      if ((postmark & Postmark.StartsCommit) !== 0) this.#commitNumber++
      const count = index.find(mail, at)
      for (let each = 0; each < count; each++) {
        const feed = index.found[each]
        if (!isFor(feed.skipsCollections, postmark)) continue
        if ((postmark & Postmark.NewRecord) !== 0) feed.nudge()
        else if (!feed.tryAdd(mail, at, this.#commitNumber)) this.#lose(feed)
      }
    }
    this.#mail.reset()
  }

  /** A feed that has missed a change is unlisted until it is read, and so costs the writers nothing. */
  #lose(feed: ChangeFeed): void {
    this.#retire(feed)
    feed.lose()
  }

  #loseAll(): void {
    for (const feed of this.#listings.keys()) this.#lose(feed)
  }

  #retire(feed: ChangeFeed): void {
    const listing = this.#listings.get(feed)
    if (listing === undefined) return
    this.#listings.delete(feed)
    this.#retired.push(listing)
    this.#index = undefined
    if (this.#listings.size === 0) this.#mailbox.wake()
  }

  #unlistRetired(): void {
    if (this.#retired.length === 0) return
    try {
      this.#order.withLock(() => {
        this.#staging.settle()
        if (this.#listings.size === 0) this.#mailbox.empty()
        this.#staging.table.remove(this.#retired)
        this.#retired = []
      })
    } catch {
      // They go at the next attempt, or when this thread has left the store.
    }
  }
}
