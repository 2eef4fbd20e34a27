import { compare, type Slice } from '../base/bytes/slice.js'
import { EVERY_KEY, isBefore, type KeyRange } from '../base/keys/key-range.js'
import { racePoint } from '../base/threads/race-point.js'

/**
 * Ranges laid one over another, as seen from above: for each stretch of keys, the top range that covers it. Ranges
 * that are hidden leave no trace, so n of them make at most 2n + 1 stretches, however they overlap.
 */
export class Skyline<Range extends KeyRange> {
  /** Where each stretch starts. The first starts at the empty key, and the last has no end. */
  readonly #lowers: readonly Slice[]
  /** Undefined for a gap. Neighbours always differ. */
  readonly #tops: readonly (Range | undefined)[]

  constructor(lowers: readonly Slice[], tops: readonly (Range | undefined)[]) {
    this.#lowers = lowers
    this.#tops = tops
  }

  /** `range` must not be empty. */
  static of<Range extends KeyRange>(range: Range): Skyline<Range> {
    const first = range.lower.length === 0 ? 1 : 0
    const end = range.upper === undefined ? 2 : 3
    return new Skyline(
      [EVERY_KEY.lower, range.lower, range.upper as Slice].slice(first, end),
      [undefined, range, undefined].slice(first, end),
    )
  }

  /** The index of the stretch that holds `key`. */
  find(key: Slice): number {
    let low = 1
    let high = this.#lowers.length
    while (low < high) {
      if (TESTING) racePoint('skyline:step')
      const middle = (low + high) >> 1
      if (compare(this.#lowers[middle], key) <= 0) low = middle + 1
      else high = middle
    }
    return low - 1
  }

  topOf(stretch: number): Range | undefined {
    return this.#tops[stretch]
  }

  lowerOf(stretch: number): Slice {
    return this.#lowers[stretch]
  }

  upperOf(stretch: number): Slice | undefined {
    return this.#lowers.at(stretch + 1)
  }

  /** Whether any key of `range`, which must not be empty, is covered. */
  touches({ lower, upper }: KeyRange): boolean {
    const stretch = this.find(lower)
    const gapEnd = this.upperOf(stretch)
    return this.#tops[stretch] !== undefined || (gapEnd !== undefined && isBefore(gapEnd, upper))
  }

  /** This one, with `below` showing through its gaps. */
  over(below: Skyline<Range>): Skyline<Range> {
    const lowers: Slice[] = []
    const tops: (Range | undefined)[] = []
    for (let above = 0, under = 0, lower = EVERY_KEY.lower; ; ) {
      if (TESTING) racePoint('skyline:step')
      const top = this.#tops[above] ?? below.#tops[under]
      if (tops.length === 0 || top !== tops[tops.length - 1]) {
        lowers.push(lower)
        tops.push(top)
      }
      const aboveEnd = this.upperOf(above)
      const underEnd = below.upperOf(under)
      // The copies have none of the spare room that `push` leaves.
      if (aboveEnd === undefined && underEnd === undefined) return new Skyline(lowers.slice(), tops.slice())
      const order = aboveEnd === undefined ? 1 : underEnd === undefined ? -1 : compare(aboveEnd, underEnd)
      if (order <= 0) lower = this.#lowers[++above]
      if (order >= 0) lower = below.#lowers[++under]
    }
  }
}
