import { corruption } from '../errors.js'
import { getUint53 } from './byte-buffer.js'
import { Slice } from './slice.js'

/** Reads what a ByteBuffer appended. Reading past the end is corruption of the file at `path`. */
export class ByteReader {
  readonly #source: Slice
  readonly #path: string
  #at: number

  constructor(source: Slice, path: string) {
    this.#source = source
    this.#path = path
    this.#at = source.start
  }

  uint32(): number {
    return this.#source.view.getUint32(this.#take(4), true)
  }

  uint53(): number {
    const value = getUint53(this.#source.view, this.#take(8))
    this.require(Number.isSafeInteger(value), 'a number is out of range')
    return value
  }

  float64(): number {
    return this.#source.view.getFloat64(this.#take(8), true)
  }

  /** A u32 length, then the bytes, which are not copied. */
  sized(): Slice {
    const start = this.skipSized()
    return new Slice(this.#source.bytes, this.#source.view, start, this.#at)
  }

  /** As `sized`, and gives only where the bytes start. */
  skipSized(): number {
    return this.#take(this.uint32())
  }

  /** A u32 count, then that many items. Each item must consume bytes, which bounds the loop. */
  list<Item>(readItem: () => Item): Item[] {
    const items: Item[] = []
    for (let left = this.uint32(); left > 0; left--) items.push(readItem())
    return items
  }

  finish(): void {
    this.require(this.#at === this.#source.end, 'there are bytes after its last field')
  }

  require(condition: boolean, problem: string): void {
    if (!condition) throw corruption(this.#path, problem)
  }

  #take(sizeBytes: number): number {
    this.require(sizeBytes <= this.#source.end - this.#at, 'a field runs past its end')
    this.#at += sizeBytes
    return this.#at - sizeBytes
  }
}
