// A store's own watchers skip the keys of recorded collections. Which those are is known only at the commit.
import { Slice } from '../../base/bytes/slice.js'
import { CLEAR } from '../../base/keys/entry.js'
import { type Holes, isInHole, NO_HOLES, withHole, without } from '../../base/keys/holes.js'
import { contains, type KeyRange } from '../../base/keys/key-range.js'
import { SUBLEVEL_KEYS, sublevelRange } from '../../base/keys/sublevels.js'
import { Batch, operationKey, operationKind, rangeOfClear } from '../../wal/batch.js'
import { type Catalog, OWN_RECORD } from '../catalog.js'
import type { CommitOrder } from '../shared/commit-order.js'

const newCollections = ({ carried }: Batch) =>
  carried.filter(({ name, value }) => name !== OWN_RECORD && value !== undefined).map(({ name }) => sublevelRange(name))

/** All of it is about the batch that is to be the next commit, and needs the commit lock. */
export class Audience {
  readonly #catalog: Catalog
  readonly #order: CommitOrder
  readonly #key = new Slice()
  #holes: Holes | undefined

  constructor(catalog: Catalog, order: CommitOrder) {
    this.#catalog = catalog
    this.#order = order
  }

  startBatch(): void {
    this.#holes = undefined
  }

  /** Whether the operation at `at` lies within a collection that is recorded before the batch, or by it. */
  isInCollection(batch: Batch, at: number): boolean {
    const { encoded } = batch
    const key = operationKey(encoded, at, this.#key)
    if (!contains(SUBLEVEL_KEYS, key)) return false
    this.#holes ??= newCollections(batch).reduce(withHole, this.#catalog.holesBeforeCommit(this.#order))
    if (operationKind(encoded.view, at) !== CLEAR) return isInHole(this.#holes, key)
    return without(rangeOfClear(encoded, at), this.#holes).length === 0
  }

  /** A first write takes the keys that were under its collection's name from the store, as a clear of them would. */
  keysTakenBy(batch: Batch): Slice {
    return clearsOf(newCollections(batch).filter((range) => this.#catalog.firstKey(range, NO_HOLES)))
  }

  /** Bounds that were encoded before a collection had a record may miss every key of it, so its watchers are told. */
  recordedBy(batch: Batch): Slice {
    return clearsOf(newCollections(batch))
  }
}

function clearsOf(ranges: readonly KeyRange[]): Slice {
  const clears = new Batch()
  for (const range of ranges) clears.clear(range)
  return clears.encoded
}
