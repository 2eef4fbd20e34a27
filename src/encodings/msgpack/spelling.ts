const WORD_BYTES = 8

/**
 * The bytes of a list of field names, kept to be compared or written again in few steps. A double is the widest number
 * that a DataView moves without allocating, so they are kept as doubles, of which the last may overlap the one before.
 */
export class Spelling {
  readonly sizeBytes: number
  readonly #words: number[]
  /** Bytes that doubles would not keep apart are kept one to a number. */
  readonly #isWide: boolean

  constructor(view: DataView, start: number, end: number) {
    const words: number[] = []
    if (end - start >= WORD_BYTES) {
      for (let at = start; at < end; at += WORD_BYTES) words.push(view.getFloat64(Math.min(at, end - WORD_BYTES), true))
    }
    this.sizeBytes = end - start
    // 0 equals -0, and a NaN equals nothing.
    this.#isWide = words.length > 0 && words.every(Boolean)
    this.#words = this.#isWide ? words : Array.from({ length: end - start }, (_, at) => view.getUint8(start + at))
  }

  /** An array says where it ends, so one whose bytes start with all of these is the same. */
  standsAt(view: DataView, start: number, limit: number): boolean {
    if (this.sizeBytes > limit - start) return false
    const words = this.#words
    const last = words.length - 1
    if (!this.#isWide) {
      for (let at = 0; at <= last; at++) if (view.getUint8(start + at) !== words[at]) return false
      return true
    }
    for (let index = 0; index < last; index++) {
      if (view.getFloat64(start + WORD_BYTES * index, true) !== words[index]) return false
    }
    return view.getFloat64(start + this.sizeBytes - WORD_BYTES, true) === words[last]
  }

  writeAt(view: DataView, start: number): void {
    const words = this.#words
    const last = words.length - 1
    if (!this.#isWide) for (let at = 0; at <= last; at++) view.setUint8(start + at, words[at])
    else {
      for (let index = 0; index < last; index++) view.setFloat64(start + WORD_BYTES * index, words[index], true)
      view.setFloat64(start + this.sizeBytes - WORD_BYTES, words[last], true)
    }
  }
}
