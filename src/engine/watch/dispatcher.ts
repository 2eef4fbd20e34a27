// A committer's part in watching: it sorts its batch into the mailboxes of the threads that want it, and wakes them.
import { ByteBuffer } from '../../base/bytes/byte-buffer.js'
import type { Slice } from '../../base/bytes/slice.js'
import { racePoint } from '../../base/threads/race-point.js'
import { type Batch, operationSize } from '../../wal/batch.js'
import type { Audience } from './audience.js'
import { isFor, MOST_WAITING_BYTES, Postmark } from './layout.js'
import type { Mailbox } from './mailbox.js'
import type { Staging } from './staging.js'
import { type Listing, LOST, type WatchTable } from './watch-table.js'

const COMMITS_BETWEEN_DEATH_CHECKS = 64

const skipsCollections = (listing: Listing): boolean => listing.skipsCollections

/** One thread's part of the batch in hand. */
class Parcel {
  readonly mail = new ByteBuffer()
  readonly slot: number
  /** The numbers of the batch, and of the last operation that it took. */
  batchNumber = 0
  operationNumber = 0

  constructor(slot: number) {
    this.slot = slot
  }
}

export class Dispatcher {
  readonly #staging: Staging
  readonly #table: WatchTable
  readonly #audience: Audience
  readonly #ownSlot: number
  readonly #collect: () => void
  readonly #parcelsBySlot: (Parcel | undefined)[] = []
  /** Those of the batch in hand. */
  readonly #parcels: Parcel[] = []
  #batchNumber = 0
  #operationNumber = 0

  /** `collect` takes this thread's own mail, so that it needs no wake-up and no turn of the event loop. */
  constructor(staging: Staging, audience: Audience, ownSlot: number, collect: () => void) {
    this.#staging = staging
    this.#table = staging.table
    this.#audience = audience
    this.#ownSlot = ownSlot
    this.#collect = collect
  }

  stage(batch: Batch): void {
    this.#staging.settle()
    if (this.#batchNumber % COMMITS_BETWEEN_DEATH_CHECKS === 0) this.#staging.forgetDeadThreads()
    this.#stage(batch)
  }

  restage(batch: Batch): void {
    if (!this.#staging.isInPart) return
    try {
      this.#staging.withdraw()
      this.#stage(batch)
    } catch {
      // The batch is committed by now. It stays staged in part, and so its watchers get a reset.
    }
  }

  announce(): void {
    let hasOwnMail = false
    for (let parcel = this.#parcels.pop(); parcel !== undefined; parcel = this.#parcels.pop()) {
      if (parcel.slot === this.#ownSlot) hasOwnMail = true
      else this.#staging.mailbox(parcel.slot).ring()
    }
    if (hasOwnMail) this.#collect()
  }

  #stage(batch: Batch): void {
    const { index } = this.#table
    const { encoded } = batch
    this.#batchNumber++
    this.#audience.startBatch()
    while (this.#parcels.length > 0) this.#parcels.pop()
    if (batch.carried.length > 0) {
      this.#addressEach(this.#audience.keysTakenBy(batch), Postmark.LeavesStore)
      this.#addressEach(this.#audience.recordedBy(batch), Postmark.NewRecord | Postmark.InCollection)
    }
    for (let at = encoded.start; at < encoded.end - batch.carriedBytes; at += operationSize(encoded.view, at)) {
      const count = index.find(encoded, at)
      const isHidden = index.someFound(skipsCollections) && this.#audience.isInCollection(batch, at)
      this.#addressAll(count, encoded, at, isHidden ? Postmark.InCollection : 0)
    }
    for (const parcel of this.#parcels) this.#post(parcel)
    this.#staging.end()
  }

  #addressEach(operations: Slice, postmark: number): void {
    for (let at = operations.start; at < operations.end; at += operationSize(operations.view, at)) {
      this.#addressAll(this.#table.index.find(operations, at), operations, at, postmark)
    }
  }

  /** To the `count` listings that the index has just found. */
  #addressAll(count: number, operations: Slice, at: number, postmark: number): void {
    const { found } = this.#table.index
    this.#operationNumber++
    for (let each = 0; each < count; each++) {
      if (isFor(found[each].skipsCollections, postmark)) this.#address(found[each], operations, at, postmark)
    }
  }

  #address(listing: Listing, operations: Slice, at: number, postmark: number): void {
    if (listing.stagedBytes === LOST) return
    if (this.#parcels.length === 0) this.#staging.begin()
    const parcel = this.#parcelFor(listing.slot)
    const sizeBytes = operationSize(operations.view, at)
    const isWithinLimit = listing.stagedBytes + sizeBytes <= MOST_WAITING_BYTES
    listing.stagedBytes = isWithinLimit ? listing.stagedBytes + sizeBytes : LOST
    if (!isWithinLimit || parcel.operationNumber === this.#operationNumber) return
    const { mail } = parcel
    mail.reserve(1)
    mail.bytes[mail.length] = mail.length === 0 ? postmark | Postmark.StartsCommit : postmark
    mail.length++
    mail.append(operations, at, at + sizeBytes)
    parcel.operationNumber = this.#operationNumber
  }

  /** Its thread is woken even if it stays empty. */
  #parcelFor(slot: number): Parcel {
    this.#parcelsBySlot[slot] ??= new Parcel(slot)
    const parcel = this.#parcelsBySlot[slot]
    if (parcel.batchNumber === this.#batchNumber) return parcel
    parcel.batchNumber = this.#batchNumber
    parcel.mail.reset()
    this.#parcels.push(parcel)
    return parcel
  }

  /** When the pool runs out, the thread that is furthest behind makes room. */
  #post({ slot, mail }: Parcel): void {
    const staging = this.#staging
    const mailbox = staging.mailbox(slot)
    while (!mailbox.tryStage(mail, 0)) {
      const victim = this.#fullerThan(mailbox, mail.length) ?? slot
      staging.evict(victim)
      this.#parcelFor(victim).mail.reset()
    }
    mail.reset()
    if (TESTING) racePoint('watch:posted')
  }

  /** The slot of the fullest mailbox, if that has more than `mailbox` would. */
  #fullerThan(mailbox: Mailbox, extraBytes: number): number | undefined {
    let mostBytes = mailbox.lengthBytes + extraBytes
    let fullest: number | undefined
    for (const { slot } of this.#table.listings) {
      const { stagedBytes } = this.#staging.mailbox(slot)
      if (stagedBytes <= mostBytes) continue
      mostBytes = stagedBytes
      fullest = slot
    }
    return fullest
  }
}
