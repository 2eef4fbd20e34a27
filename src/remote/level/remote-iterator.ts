import { AbstractIterator, type AbstractIteratorOptions } from 'abstract-level'
import type { Lease } from '../client/lease.js'
import { Pager } from '../client/pager.js'
import type { Datum, Entry, Page } from '../wire/protocol.js'

export class RemoteIterator<Database> extends AbstractIterator<Database, unknown, unknown> {
  readonly #pager: Pager
  readonly #signal: AbortSignal | undefined

  constructor(db: Database, options: AbstractIteratorOptions<unknown, unknown>, lease: Lease) {
    super(db, options)
    this.#pager = new Pager(lease, this.limit)
    this.#signal = options.signal ?? undefined
  }

  async _next(): Promise<Entry | undefined> {
    if (this.#pager.needsPage) await this.#turnPage(1)
    return this.#pager.take(1)[0]
  }

  async _nextv(size: number): Promise<Entry[]> {
    if (this.#pager.needsPage) await this.#turnPage(size)
    return this.#pager.take(size)
  }

  _seek(target: Datum): void {
    this.#pager.seek(target)
  }

  async _close(): Promise<void> {
    this.#pager.close()
  }

  #turnPage(size: number): Promise<void> {
    return this.#pager.turnPage(size, (page) => unlessAborted(page, this.#signal))
  }
}

function unlessAborted(page: Promise<Page>, signal: AbortSignal | undefined): Promise<Page> {
  if (signal === undefined) return page
  return new Promise((resolve, reject) => {
    const abort = () => {
      const error = new Error('The iterator was aborted by its signal', { cause: signal.reason })
      reject(Object.assign(error, { name: 'AbortError', code: 'LEVEL_ABORTED' }))
    }
    if (signal.aborted) return abort()
    signal.addEventListener('abort', abort)
    page.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}
