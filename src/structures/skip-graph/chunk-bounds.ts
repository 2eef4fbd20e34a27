// The lower bounds of a private map's chunks, in order. The first is the empty key. Each bound is an object of its own,
// so a search goes by one array of heads, taken after the prefix that the other bounds share.
import { commonPrefixLength, compare, compareBytes, headAt, Slice } from '../../base/bytes/slice.js'

export class ChunkBounds {
  readonly #bounds = [new Slice()]
  readonly #heads = [0]
  #prefixBytes = 0

  /** The chunk that the key belongs to. */
  indexOf(key: Slice): number {
    const bounds = this.#bounds
    const heads = this.#heads
    const prefixBytes = this.#prefixBytes
    let high = bounds.length - 1
    if (high === 0) return 0
    const { view, start } = bounds[high]
    const side = compareBytes(key.view, key.start, Math.min(key.length, prefixBytes), view, start, prefixBytes)
    if (side !== 0) return side < 0 ? 0 : high
    const head = this.#headOf(key)
    let low = 0
    while (low < high) {
      const middle = (low + high + 1) >> 1
      if (head === heads[middle] ? compare(key, bounds[middle]) >= 0 : head > heads[middle]) low = middle
      else high = middle - 1
    }
    return low
  }

  /** What all the keys of a chunk share. */
  prefixBytesOf(index: number): number {
    const bounds = this.#bounds
    return index + 1 < bounds.length ? commonPrefixLength(bounds[index], bounds[index + 1]) : 0
  }

  /** Keeps `bound`. The index is above 0. */
  insert(index: number, bound: Slice): void {
    this.#bounds.splice(index, 0, bound)
    this.#heads.splice(index, 0, this.#headOf(bound))
    this.#fitPrefix()
  }

  /** The index is above 0. */
  remove(index: number): void {
    this.#bounds.splice(index, 1)
    this.#heads.splice(index, 1)
    this.#fitPrefix()
  }

  #fitPrefix(): void {
    const bounds = this.#bounds
    const prefixBytes = bounds.length === 1 ? 0 : commonPrefixLength(bounds[1], bounds[bounds.length - 1])
    if (prefixBytes === this.#prefixBytes) return
    this.#prefixBytes = prefixBytes
    for (let index = 1; index < bounds.length; index++) this.#heads[index] = this.#headOf(bounds[index])
  }

  #headOf(key: Slice): number {
    return headAt(key.view, key.start + this.#prefixBytes, key.end)
  }
}
