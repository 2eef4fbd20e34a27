import { compareBytes, type Slice } from '../base/bytes/slice.js'

const HEAD_BYTES = 6

/** Six bytes of a key as a number that sorts as they do. Unequal heads settle a comparison. */
function headOf(view: DataView, start: number, end: number): number {
  if (start + HEAD_BYTES <= end) return view.getUint32(start) * 0x10000 + view.getUint16(start + 4)
  let head = 0
  for (let at = start; at < start + HEAD_BYTES; at++) head = head * 0x100 + (at < end ? view.getUint8(at) : 0)
  return head
}

/** Keys to search among. Each has a head, taken after the prefix that all share, so a search seldom reads a key. */
export class SortedKeys {
  readonly #view: DataView
  readonly #starts: Uint32Array
  readonly #heads: Float64Array
  readonly #prefixLength: number

  /** `starts`, which is not empty, says where in `view` each key is. Its length is the u32 before it. */
  constructor(view: DataView, starts: Uint32Array, prefixLength: number) {
    this.#view = view
    this.#starts = starts
    this.#prefixLength = prefixLength
    this.#heads = new Float64Array(starts.length)
    for (let index = 0; index < starts.length; index++) {
      this.#heads[index] = headOf(view, starts[index] + prefixLength, starts[index] + this.#lengthOf(index))
    }
  }

  /** How many keys sort before `key`. */
  countBefore(key: Slice): number {
    const length = this.#prefixLength
    const side = compareBytes(key.view, key.start, Math.min(key.length, length), this.#view, this.#starts[0], length)
    if (side === 0) return this.countWithinPrefix(key, false)
    return side < 0 ? 0 : this.#starts.length
  }

  /** As `countBefore`, for a key that is known to have the prefix. With `inclusive`, an equal key counts too. */
  countWithinPrefix(key: Slice, inclusive: boolean): number {
    const heads = this.#heads
    const head = headOf(key.view, key.start + this.#prefixLength, key.end)
    let low = 0
    let high = heads.length
    while (low < high) {
      const middle = (low + high) >> 1
      const other = heads[middle]
      if (other < head || (other === head && this.#isBefore(middle, key, inclusive))) low = middle + 1
      else high = middle
    }
    return low
  }

  #isBefore(index: number, key: Slice, inclusive: boolean): boolean {
    const order = compareBytes(this.#view, this.#starts[index], this.#lengthOf(index), key.view, key.start, key.length)
    return order < 0 || (inclusive && order === 0)
  }

  #lengthOf(index: number): number {
    return this.#view.getUint32(this.#starts[index] - 4, true)
  }
}
