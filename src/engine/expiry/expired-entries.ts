import { hashKey } from '../../base/bytes/hash.js'
import type { Slice } from '../../base/bytes/slice.js'
import { Lookup } from '../../base/keys/cursor.js'
import { DELETE, Entry, KEY_IS_ASCII } from '../../base/keys/entry.js'
import type { Run } from '../../sstable/run.js'

/**
 * Takes the expired puts out of a flush or a compaction. One that may hide an older version becomes a deletion, with
 * its own sequence number. Most hide nothing, and to leave a deletion for each would have the tables under them merged
 * for no gain. So we look.
 */
export class ExpiredEntries {
  readonly #horizonMs: number
  readonly #olderRuns: () => readonly Run[]
  readonly #lookup = new Lookup()
  readonly #deletion = new Entry()

  /** `olderRuns` gives tables that are in effect, and that hold all that is older than the input. */
  constructor(horizonMs: number, olderRuns: () => readonly Run[]) {
    this.#horizonMs = horizonMs
    this.#olderRuns = olderRuns
    this.#lookup.sequence = Number.POSITIVE_INFINITY
    this.#lookup.fillCache = false
  }

  includes(entry: Entry): boolean {
    return entry.expiresAt <= this.#horizonMs
  }

  mayHideOlder(key: Slice): boolean {
    const lookup = this.#lookup
    lookup.key.pointAt(key.bytes, key.view, key.start, key.end)
    lookup.hash = hashKey(key)
    try {
      return this.#olderRuns().some((run) => run.find(lookup))
    } catch {
      // A deletion is always safe, and damage to an old table must not stop a flush.
      return true
    }
  }

  /** Good until the next call. */
  deletionFor({ key, sequence, tag }: Entry): Entry {
    const deletion = this.#deletion
    deletion.key.pointAt(key.bytes, key.view, key.start, key.end)
    deletion.end = key.end
    deletion.sequence = sequence
    deletion.tag = DELETE | (tag & KEY_IS_ASCII)
    return deletion
  }
}
