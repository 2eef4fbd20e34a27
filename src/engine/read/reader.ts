import { ByteBuffer } from '../../base/bytes/byte-buffer.js'
import { hashKey } from '../../base/bytes/hash.js'
import { Lookup } from '../../base/keys/cursor.js'
import type { Encoded, Format } from '../../base/keys/entry.js'
import { NEVER } from '../../base/keys/expiry.js'
import { keyTooLong } from '../../base/keys/key-range.js'
import { MAX_KEY_BYTES } from '../../base/limits.js'
import { PendingWork } from '../pending-work.js'
import { MEMTABLE_ABANDONED } from '../shared/thread-table.js'
import type { Snapshot } from './snapshots.js'
import type { Pinned, View, ViewSource } from './view.js'

/** One thread's reads. Each pins a view for its own length, and no code of the user's runs meanwhile. */
export class Reader {
  /** Those of background-reads.ts that are not done yet. */
  readonly pending = new PendingWork()
  readonly #source: ViewSource
  readonly #lookup = new Lookup()
  readonly #keyBuffer = new ByteBuffer()

  constructor(source: ViewSource) {
    this.#source = source
  }

  /** Good within `withView`. */
  get pinned(): Pinned {
    return this.#source
  }

  takeSnapshot(): Snapshot {
    return this.#source.takeSnapshot()
  }

  get(key: Encoded, format: Format, snapshot: Snapshot | undefined, fillCache: boolean): Encoded | undefined {
    const found = this.#find(key, format, snapshot, fillCache)
    const value = this.#lookup.foundValue
    this.#lookup.foundValue = undefined
    return found ? value : undefined
  }

  has(key: Encoded, snapshot: Snapshot | undefined, fillCache: boolean): boolean {
    return this.#find(key, 'none', snapshot, fillCache)
  }

  /** NEVER for a lasting key, and undefined for an absent one. */
  expiresAt(key: Encoded, snapshot: Snapshot | undefined): number | undefined {
    return this.#find(key, 'none', snapshot, true) ? this.#lookup.foundExpiresAt : undefined
  }

  /** Runs several reads on `snapshot`, or on one taken for them. */
  atOneInstant<Result>(snapshot: Snapshot | undefined, reads: (snapshot: Snapshot) => Result): Result {
    const held = snapshot?.retain() ?? this.takeSnapshot()
    try {
      return reads(held)
    } finally {
      held.release()
    }
  }

  /** Runs `read` on a pinned view. It runs again, from the start, if a writer's death gets in its way. */
  withView<Result>(snapshot: Snapshot | undefined, read: (view: View, sequence: number) => Result): Result {
    const source = this.#source
    for (; ; source.recover()) {
      const view = source.pin(snapshot)
      try {
        return read(view, snapshot === undefined ? source.sequence : snapshot.sequence)
      } catch (error) {
        if (error !== MEMTABLE_ABANDONED) throw error
      } finally {
        source.unpin()
      }
    }
  }

  #find(key: Encoded, format: Format, snapshot: Snapshot | undefined, fillCache: boolean): boolean {
    const buffer = this.#keyBuffer
    const lookup = this.#lookup
    buffer.length = 0
    if (key.length > MAX_KEY_BYTES) throw keyTooLong(Buffer.byteLength(key))
    if (typeof key === 'string') buffer.appendText(key)
    else buffer.appendArray(key)
    if (buffer.length > MAX_KEY_BYTES) throw keyTooLong(buffer.length)
    lookup.hash = hashKey(buffer.asSlice(lookup.key))
    lookup.format = format
    lookup.fillCache = fillCache
    return this.#findAt(snapshot)
  }

  #findAt(snapshot: Snapshot | undefined): boolean {
    if (!this.withView(snapshot, this.#findInView)) return false
    const expiresAt = this.#lookup.foundExpiresAt
    if (expiresAt === NEVER) return true
    if (snapshot !== undefined) return expiresAt > snapshot.timeMs
    // Another thread may have renewed the key since it was found, so only a snapshot can say that it has expired.
    return expiresAt > Date.now() || this.atOneInstant(undefined, (taken) => this.#findAt(taken))
  }

  readonly #findInView = (view: View, sequence: number): boolean => {
    this.#lookup.sequence = sequence
    return view.find(this.#lookup)
  }
}
