// What a read-only handle has read of one log. Each refresh reads on from the last record, and adds to the last
// memtable, in which earlier views see nothing past their own sequence numbers.
import { Buffer } from 'node:buffer'
import type { File } from '../../base/files/directory.js'
import type { Framing } from '../../base/files/framing.js'
import { MIB } from '../../base/limits.js'
import { Header } from '../../memtable/arena.js'
import type { Memtable } from '../../memtable/memtable.js'
import { privateMemtable } from '../../memtable/private-memtable.js'
import { headerOf, type LogRecord } from '../../wal/record.js'

const MOST_SPARE_BYTES = 64 * MIB

interface Bookmark {
  readonly offsetBytes: number
  readonly endBytes: number
  readonly header: Buffer
}

export enum Continuity {
  Unbroken,
  /** A writer that fails to commit a record takes it back, and may write another in its place. */
  LastRecordGone,
  /** No writer does that: it is another log. */
  MoreGone,
}

export class FollowedLog {
  readonly number: number
  /** Oldest first. Each has room for as much as all before it, so they stay few. */
  readonly memtables: Memtable[] = []
  /** Known once its header has been read. */
  framing: Framing | undefined
  /** Of the last two records. */
  #bookmarks: Bookmark[] = []
  #growing: Memtable | undefined

  constructor(number: number) {
    this.number = number
  }

  /** Where to read on from. */
  get endBytes(): number {
    return this.#bookmarks.at(-1)?.endBytes ?? 0
  }

  /** Undefined while there are no records. */
  get nextSequence(): number | undefined {
    return this.memtables.at(-1)?.arena.nextSequence
  }

  continuityIn(file: File): Continuity {
    const sizeBytes = file.size()
    const isThere = ({ offsetBytes, endBytes, header }: Bookmark): boolean => {
      const found = Buffer.alloc(header.length)
      file.readUpTo(found, found.length, offsetBytes)
      return endBytes <= sizeBytes && found.equals(header)
    }
    const gone = this.#bookmarks.findIndex((bookmark) => !isThere(bookmark))
    if (gone < 0) return Continuity.Unbroken
    return gone === this.#bookmarks.length - 1 ? Continuity.LastRecordGone : Continuity.MoreGone
  }

  add(records: readonly LogRecord[]): void {
    let done = 0
    for (const memtable = this.#growing; done < records.length && memtable?.canHold(records[done]); done++) {
      memtable.apply(records[done], memtable.reserve(records[done]))
    }
    this.#movePast(records.slice(0, done))
    if (done === records.length) return
    const rest = records.slice(done)
    const earlierBytes = this.memtables.reduce((sum, { arena }) => sum + arena.words[Header.ReservedBytes], 0)
    this.#growing = privateMemtable(rest, rest[0].firstSequence, Math.min(earlierBytes, MOST_SPARE_BYTES))
    this.memtables.push(this.#growing)
    this.#movePast(rest)
  }

  /** The memtables so far take no more writes. */
  freeze(): void {
    this.#growing = undefined
  }

  #movePast(records: readonly LogRecord[]): void {
    this.#bookmarks = [...this.#bookmarks, ...records.slice(-2).map(bookmarkOf)].slice(-2)
  }
}

function bookmarkOf(record: LogRecord): Bookmark {
  return { offsetBytes: record.offsetBytes, endBytes: record.endBytes, header: Buffer.from(headerOf(record)) }
}
