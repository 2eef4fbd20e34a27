import type { Slice } from '../../base/bytes/slice.js'
import type { KeyRange } from '../../base/keys/key-range.js'
import type { RangeTombstone, RangeTombstones } from '../../memtable/range-tombstones.js'

/** The clears of a view's memtables and of its manifest, as one. Each keeps its own index, which outlasts the view. */
export class LayeredTombstones {
  readonly #layers: readonly RangeTombstones[]

  /** Newest first: every clear in one layer is newer than all in the next. One that is empty now is left out. */
  constructor(layers: readonly RangeTombstones[]) {
    this.#layers = layers.filter((layer) => !layer.isEmpty)
  }

  /** The newest clear over `key` that a reader at `readSequence` sees. */
  covering(key: Slice, readSequence: number): RangeTombstone | undefined {
    const layers = this.#layers
    for (let index = 0; index < layers.length; index++) {
      const tombstone = layers[index].covering(key, readSequence)
      if (tombstone !== undefined) return tombstone
    }
    return undefined
  }

  /** The sequence number of what `covering` gives, or 0. */
  newestCovering(key: Slice, readSequence: number): number {
    return this.covering(key, readSequence)?.sequence ?? 0
  }

  /** Whether a clear newer than `sequence` covers any of the range. */
  anyAfter(sequence: number, range: KeyRange): boolean {
    return this.#layers.some((layer) => layer.anyAfter(sequence, range))
  }
}
