import type { EntrySource } from '../../store/gateway/types.js'
import { type Datum, type Entry, isolate, overLimit, type Page, sizeOf } from '../wire/protocol.js'
import { toWireError } from '../wire/wire-error.js'

/** A page ends with the entry that takes it past this size. */
const PAGE_BYTES = 256 * 1024

/**
 * An iterator that a client holds open, read a page at a time. The client keeps the `limit`, because entries that it
 * reads ahead and drops at a seek must not count.
 */
export class ServedIterator {
  readonly #iterator: EntrySource
  readonly #maxEntryBytes: number
  #lastRead: Promise<unknown> = Promise.resolve()

  constructor(iterator: EntrySource, maxEntryBytes: number) {
    this.#iterator = iterator
    this.#maxEntryBytes = maxEntryBytes
  }

  /** Reads take turns: a client that seeks does not wait for the page it was reading ahead. */
  read(count: number, seek: Datum | undefined): Promise<Page> {
    const page = this.#lastRead.then(() => this.#readPage(count, seek))
    // Waits for the page without keeping it alive.
    this.#lastRead = page.then(() => {})
    return page
  }

  close(): void | Promise<void> {
    return this.#iterator.close()
  }

  async #readPage(count: number, seek: Datum | undefined): Promise<Page> {
    const entries: Entry[] = []
    try {
      if (seek !== undefined) this.#iterator.seek(seek)
      // Not `nextv`, which in some databases returns `count` entries however large they are.
      for (let pageBytes = 0; entries.length < count && pageBytes < PAGE_BYTES; ) {
        const entry = await this.#iterator.next()
        if (entry === undefined) return { entries, ended: true }
        const [key, value] = entry
        const entryBytes = sizeOf(key) + sizeOf(value)
        if (entryBytes > this.#maxEntryBytes) throw overLimit('The next entry', 'maxMessageBytes', this.#maxEntryBytes)
        entries.push([key && isolate(key), value && isolate(value)])
        pageBytes += entryBytes
      }
      return { entries, ended: false }
    } catch (error) {
      return { entries, ended: true, failure: toWireError(error) }
    }
  }
}
