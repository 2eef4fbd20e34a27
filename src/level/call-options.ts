import { AbstractSnapshot } from 'abstract-level'
import { invalidArgument } from '../base/errors.js'
import type { Encoded } from '../base/keys/entry.js'
import type { ExpiryOptions } from '../base/keys/expiry.js'
import { rangeOf } from '../base/keys/key-range.js'
import type { Selection } from '../base/keys/selection.js'
import { asEncoded } from '../encodings/codec.js'
import type { Reader } from '../engine/read/reader.js'
import type { Snapshot } from '../engine/read/snapshots.js'

/** Options as abstract-level hands them on: bounds are encoded, and encodings are reduced to their formats. */
export interface CallOptions extends ExpiryOptions {
  readonly keyEncoding?: unknown
  readonly valueEncoding?: unknown
  readonly snapshot?: unknown
  readonly sync?: unknown
  readonly fillCache?: unknown
  readonly gt?: unknown
  readonly gte?: unknown
  readonly lt?: unknown
  readonly lte?: unknown
  readonly reverse?: boolean
  readonly limit?: number
  readonly keys?: boolean
  readonly values?: boolean
  readonly highWaterMarkBytes?: unknown
  readonly signal?: AbortSignal | null
}

/** abstract-level's types leave out this constructor's argument. */
const SnapshotBase = AbstractSnapshot as new (options: object) => AbstractSnapshot

export class LevelSnapshot extends SnapshotBase {
  readonly #reader: Reader
  readonly #snapshot: Snapshot

  constructor(reader: Reader, options: object) {
    super(options)
    this.#reader = reader
    this.#snapshot = reader.takeSnapshot()
  }

  /** The snapshot that a call on `reader`'s database asks for, if any. */
  static of({ snapshot }: CallOptions, reader: Reader): Snapshot | undefined {
    if (snapshot === undefined || snapshot === null) return undefined
    if (snapshot instanceof LevelSnapshot && snapshot.#reader === reader) return snapshot.#snapshot
    throw invalidArgument('The option snapshot', 'a snapshot of this database', snapshot)
  }

  async _close(): Promise<void> {
    this.#snapshot.release()
  }
}

export function selectionOf({ gt, gte, lt, lte, reverse, limit = -1 }: CallOptions): Selection {
  const bound = (key: unknown): Encoded | undefined => (key === undefined ? undefined : asEncoded(key, 'key'))
  return {
    range: rangeOf({ gt: bound(gt), gte: bound(gte), lt: bound(lt), lte: bound(lte) }),
    reverse: reverse === true,
    limit: limit < 0 ? Number.POSITIVE_INFINITY : limit,
  }
}
