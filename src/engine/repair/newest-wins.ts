import { compare } from '../../base/bytes/slice.js'
import { Entry } from '../../base/keys/entry.js'
import type { BuildInput } from '../maintenance/table-build.js'
import { NewestFirst, type SortedSource } from './newest-first.js'

export interface Source extends SortedSource<Entry> {
  /** About how many bytes its keys and values have. */
  readonly contentBytes: number
}

/** The newest version of each key in any of the sources. */
export class NewestWins implements BuildInput {
  entry = new Entry()
  readonly #versions: NewestFirst<Entry, Source>
  #readBytes = 0

  constructor(sources: readonly Source[]) {
    this.#versions = new NewestFirst(sources)
  }

  /** Only to the first key. */
  seekForward(): boolean {
    return this.#settle()
  }

  next(): boolean {
    const key = this.entry.key.clone()
    do {
      this.#readBytes += this.entry.valueEnd - this.entry.key.start
      this.#versions.advance()
      if (!this.#settle()) return false
    } while (compare(this.entry.key, key) === 0)
    return true
  }

  older(): boolean {
    return false
  }

  /** The bytes of keys and values passed since the last call. */
  takeReadBytes(): number {
    const readBytes = this.#readBytes
    this.#readBytes = 0
    return readBytes
  }

  close(): void {
    this.#versions.close()
  }

  #settle(): boolean {
    const head = this.#versions.least()
    if (head !== undefined) this.entry = head.item
    return head !== undefined
  }
}
