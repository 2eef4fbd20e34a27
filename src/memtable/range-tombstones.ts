import { compare, Slice } from '../base/bytes/slice.js'
import { isBefore, type KeyRange } from '../base/keys/key-range.js'

/** A clear. It hides every version in its range with a lower sequence number. */
export interface RangeTombstone extends KeyRange {
  readonly sequence: number
}

/** A stretch of keys, up to the next fragment, that the same tombstones cover. */
interface Fragment {
  readonly lower: Slice
  /** Ascending. */
  readonly sequences: number[]
}

/** Tombstones cut at each other's bounds, so that one search finds all that cover a key. */
export class RangeTombstones {
  readonly #fragments: Fragment[] = [{ lower: new Slice(), sequences: [] }]
  /** The fragment last found. A scan asks about the same one many times over. */
  #found = 0
  isEmpty = true

  constructor(tombstones: readonly RangeTombstone[] = []) {
    for (const tombstone of tombstones) this.add(tombstone)
  }

  add({ lower, upper, sequence }: RangeTombstone): void {
    this.isEmpty = false
    const first = this.#cutAt(lower)
    const end = upper === undefined ? this.#fragments.length : this.#cutAt(upper)
    for (let index = first; index < end; index++) {
      const { sequences } = this.#fragments[index]
      sequences.splice(sequences.findLastIndex((other) => other < sequence) + 1, 0, sequence)
    }
  }

  /** The newest tombstone over `key` that a reader at `readSequence` sees, or 0. */
  newestCovering(key: Slice, readSequence: number): number {
    if (this.isEmpty) return 0
    const { sequences } = this.#fragments[this.#find(key)]
    for (let index = sequences.length - 1; index >= 0; index--) {
      if (sequences[index] <= readSequence) return sequences[index]
    }
    return 0
  }

  /** Whether a tombstone newer than `sequence` covers any of the range. */
  anyAfter(sequence: number, { lower, upper }: KeyRange): boolean {
    const fragments = this.#fragments
    for (let index = this.#find(lower); index < fragments.length && isBefore(fragments[index].lower, upper); index++) {
      if ((fragments[index].sequences.at(-1) ?? 0) > sequence) return true
    }
    return false
  }

  /** The keys around `key` that the same tombstones cover. */
  fragmentAround(key: Slice): KeyRange {
    const index = this.#find(key)
    return { lower: this.#fragments[index].lower, upper: this.#fragments.at(index + 1)?.lower }
  }

  #find(key: Slice): number {
    const fragments = this.#fragments
    const last = this.#found
    if (compare(key, fragments[last].lower) >= 0 && isBefore(key, fragments.at(last + 1)?.lower)) return last
    let low = 1
    let high = fragments.length
    while (low < high) {
      const middle = (low + high) >> 1
      if (compare(fragments[middle].lower, key) <= 0) low = middle + 1
      else high = middle
    }
    this.#found = low - 1
    return low - 1
  }

  /** Makes a fragment start at `key`, and returns its index. */
  #cutAt(key: Slice): number {
    const index = this.#find(key)
    const { lower, sequences } = this.#fragments[index]
    if (compare(lower, key) === 0) return index
    this.#fragments.splice(index + 1, 0, { lower: key, sequences: [...sequences] })
    return index + 1
  }
}
