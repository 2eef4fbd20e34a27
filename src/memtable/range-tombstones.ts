// Clears, indexed by key and by time. They stand in sequence order, so what a reader sees is a prefix of them, and a
// Fenwick tree cuts any prefix into at most log n groups:
//
//   clears   1  2  3  4  5  6  7  8
//   groups   ─     ─     ─     ─         The group that ends at a clear is as long as the
//            ────        ────            lowest set bit of that clear's number. A reader who
//            ──────────                  sees 7 clears asks the groups 7, 5–6 and 1–4.
//            ──────────────────────
//
// Each group has a skyline, made when it is first asked for. A search takes log² n comparisons through any snapshot,
// and a clear adds log n to the time and memory spent, whether the ranges nest, overlap or lie apart.
import { compare, type Slice } from '../base/bytes/slice.js'
import { EVERY_KEY, intersection, isBefore, isEmpty, type KeyRange } from '../base/keys/key-range.js'
import { Skyline } from './skyline.js'

/** A clear. It hides every version in its range with a lower sequence number. */
export interface RangeTombstone extends KeyRange {
  readonly sequence: number
}

const groupSize = (end: number): number => end & -end
const bySequence = (a: RangeTombstone, b: RangeTombstone): number => a.sequence - b.sequence

export class RangeTombstones {
  /** Oldest first. */
  readonly #tombstones: RangeTombstone[] = []
  /** Of the group that ends with the tombstone at the same index. */
  readonly #skylines: (Skyline<RangeTombstone> | undefined)[] = []

  // The last answer, with the reader and the keys that it holds for. A scan asks the same many times over.
  #answer: RangeTombstone | undefined
  #answerSequence = -1
  #answerLower = EVERY_KEY.lower
  #answerUpper = EVERY_KEY.upper

  constructor(tombstones: readonly RangeTombstone[] = []) {
    this.addAll(tombstones)
  }

  get isEmpty(): boolean {
    return this.#tombstones.length === 0
  }

  /** In any order. Threads apply their clears a little out of turn, which unmakes only the last few groups. */
  addAll(added: readonly RangeTombstone[]): void {
    const oldest = added.reduce((least, each) => Math.min(least, each.sequence), Number.POSITIVE_INFINITY)
    const kept = this.#countThrough(oldest)
    this.#skylines.length = kept
    for (const tombstone of this.#tombstones.splice(kept).concat(added).sort(bySequence)) {
      this.#tombstones.push(tombstone)
      this.#skylines.push(undefined)
    }
    this.#answerSequence = -1
  }

  /** The newest tombstone over `key` that a reader at `readSequence` sees. */
  covering(key: Slice, readSequence: number): RangeTombstone | undefined {
    if (this.isEmpty) return undefined
    const isAnswered =
      readSequence === this.#answerSequence && compare(key, this.#answerLower) >= 0 && isBefore(key, this.#answerUpper)
    if (!isAnswered) this.#search(key, readSequence)
    return this.#answer
  }

  /** The sequence number of what `covering` gives, or 0. */
  newestCovering(key: Slice, readSequence: number): number {
    return this.covering(key, readSequence)?.sequence ?? 0
  }

  /** Whether a tombstone newer than `sequence` covers any of the range. */
  anyAfter(sequence: number, range: KeyRange): boolean {
    const older = this.#countThrough(sequence)
    for (let end = this.#tombstones.length; end > older; ) {
      const isAllNewer = end - groupSize(end) >= older
      if (isAllNewer ? this.#skyline(end).touches(range) : !isEmpty(intersection(this.#tombstones[end - 1], range))) {
        return true
      }
      end -= isAllNewer ? groupSize(end) : 1
    }
    return false
  }

  #search(key: Slice, readSequence: number): void {
    let { lower, upper } = EVERY_KEY
    let top: RangeTombstone | undefined
    for (let end = this.#countThrough(readSequence); end > 0 && top === undefined; end -= groupSize(end)) {
      const skyline = this.#skyline(end)
      const stretch = skyline.find(key)
      const stretchUpper = skyline.upperOf(stretch)
      if (compare(skyline.lowerOf(stretch), lower) > 0) lower = skyline.lowerOf(stretch)
      if (stretchUpper !== undefined && isBefore(stretchUpper, upper)) upper = stretchUpper
      top = skyline.topOf(stretch)
    }
    this.#answer = top
    this.#answerSequence = readSequence
    this.#answerLower = lower
    this.#answerUpper = upper
  }

  /** Of the group that ends after `end` tombstones: the last of them, over the smaller groups that lead up to it. */
  #skyline(end: number): Skyline<RangeTombstone> {
    let skyline = this.#skylines[end - 1]
    if (skyline !== undefined) return skyline
    skyline = Skyline.of(this.#tombstones[end - 1])
    for (let size = 1; size < groupSize(end); size *= 2) skyline = skyline.over(this.#skyline(end - size))
    this.#skylines[end - 1] = skyline
    return skyline
  }

  #countThrough(sequence: number): number {
    const tombstones = this.#tombstones
    let low = 0
    let high = tombstones.length
    // The first probe is the newest, which most readers see.
    for (let probe = high - 1; low < high; probe = (low + high) >> 1) {
      if (tombstones[probe].sequence <= sequence) low = probe + 1
      else high = probe
    }
    return low
  }
}
