import { type Datum, type Entry, isolate, MAX_PAGE_ENTRIES, type Page } from '../wire/protocol.js'
import { fromWireError } from '../wire/wire-error.js'
import { type Lease, reportedElsewhere } from './lease.js'

/** Pages start small, since many readers want only an entry or two, and grow as a reader goes on. */
const FIRST_PAGE_ENTRIES = 16
const PAGE_GROWTH = 4

const NOTHING_READ: Page = { entries: [], ended: false }

/** Gives a served iterator's entries from a page, and asks for the next page when half of this one is gone. */
export class Pager {
  readonly #lease: Lease
  #page = NOTHING_READ
  #position = 0
  #nextPage: Promise<Page> | undefined
  #nextPageEntries = FIRST_PAGE_ENTRIES
  /** Travels with the next request for a page. */
  #seekTarget: Datum | undefined
  /** What the limit still allows. */
  #allowance: number

  constructor(lease: Lease, limit: number) {
    this.#lease = lease
    this.#allowance = limit
  }

  /** Whether `take` has to wait for `turnPage`. */
  get needsPage(): boolean {
    return this.#unread === 0 && !this.#page.ended && this.#allowance > 0
  }

  /** A page that was refused stays in `#nextPage`, so that reading on fails again rather than skipping entries. */
  async turnPage(size: number, wait = (page: Promise<Page>) => page): Promise<void> {
    this.#nextPage ??= this.#requestPage(size)
    this.#page = await wait(this.#nextPage)
    this.#position = 0
    this.#nextPage = undefined
  }

  /** Up to `size` entries. None means the end. */
  take(size: number): Entry[] {
    const { entries, ended, failure } = this.#page
    if (this.#unread === 0 && failure !== undefined) throw fromWireError(failure)
    const taken = entries.slice(this.#position, this.#position + size)
    this.#position += taken.length
    this.#allowance -= taken.length
    if (!ended && this.#unread <= entries.length / 2 && this.#unread < this.#allowance) {
      this.#nextPage ??= this.#requestPage(size)
    }
    return taken
  }

  seek(target: Datum): void {
    this.#seekTarget = ArrayBuffer.isView(target) ? isolate(target) : target
    this.#dropPages()
  }

  close(): void {
    this.#dropPages()
    this.#lease.release()
  }

  get #unread(): number {
    return this.#page.entries.length - this.#position
  }

  #requestPage(size: number): Promise<Page> {
    const count = Math.min(Math.max(size, this.#nextPageEntries), this.#allowance - this.#unread, MAX_PAGE_ENTRIES)
    const page = this.#lease.call({ method: 'page', handle: this.#lease.handle, count, seek: this.#seekTarget })
    // The reader may never come to this page.
    page.catch(reportedElsewhere)
    this.#seekTarget = undefined
    this.#nextPageEntries = count * PAGE_GROWTH
    return page
  }

  #dropPages(): void {
    this.#page = NOTHING_READ
    this.#position = 0
    this.#nextPage = undefined
    this.#nextPageEntries = FIRST_PAGE_ENTRIES
  }
}
