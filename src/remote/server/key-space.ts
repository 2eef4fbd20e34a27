import type { AbstractLevel } from 'abstract-level'
import { BOUNDS, type Bounds, type Datum, type Range } from '../wire/protocol.js'

export type Database = AbstractLevel<Datum, Datum, Datum>

/**
 * Maps the keys of a served database to those of its root, for the calls that take a range.
 *
 * A sublevel can do this itself, but ends an open range with `lte` where it needs `lt`, and so reads and clears
 * the first key past its own: `!notes"` for the prefix `!notes!`.
 */
export class KeySpace {
  readonly root: Database
  /** ASCII, so it is as long in bytes as in characters. Empty unless a sublevel is served. */
  readonly #prefix: string
  readonly #db: Database

  constructor(db: Database) {
    const { parent, db: root, prefix } = db as { parent?: Database | null; db?: Database; prefix?: string }
    this.root = parent && root ? root : db
    this.#prefix = parent && prefix ? prefix : ''
    this.#db = db
  }

  rootKey(key: Datum): Datum {
    return typeof key === 'string' ? this.#db.prefixKey(key, 'utf8', false) : this.#db.prefixKey(key, 'view', false)
  }

  servedKey(key: Datum): Datum {
    return typeof key === 'string' ? key.slice(this.#prefix.length) : key.subarray(this.#prefix.length)
  }

  rootRange(range: Range): Bounds & { reverse: boolean; keyEncoding: string } {
    const bounds: Bounds = {}
    for (const bound of BOUNDS) {
      const key = range[bound]
      if (key !== undefined) bounds[bound] = this.rootKey(key)
    }
    if (this.#prefix !== '') {
      if (bounds.gt === undefined) bounds.gte ??= this.#prefix
      if (bounds.lte === undefined) bounds.lt ??= firstKeyPast(this.#prefix)
    }
    return { ...bounds, reverse: range.reverse, keyEncoding: range.keyFormat }
  }
}

function firstKeyPast(prefix: string): string {
  return prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1)
}
