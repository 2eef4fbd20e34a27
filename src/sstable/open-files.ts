import type { Directory, File } from '../base/files/directory.js'
import { fileName } from '../base/files/file-format.js'
import { isOutOfDescriptors } from '../base/files/file-system.js'

/** The tables that one thread has open, the next to be closed first. A thread closes only its own descriptors. */
export class OpenFiles {
  readonly directory: Directory
  readonly #limit: () => number
  readonly #files = new Map<number, File>()
  #isCrowded = false

  constructor(directory: Directory, limit: () => number) {
    this.directory = directory
    this.#limit = limit
  }

  get size(): number {
    return this.#files.size
  }

  /** Good until the next call. */
  get(number: number): File {
    const known = this.#files.get(number)
    // Keeping the order of use matters only while opening one file closes another.
    if (known !== undefined && !this.#isCrowded) return known
    const file = known ?? this.#open(number)
    this.#files.delete(number)
    this.#files.set(number, file)
    return file
  }

  /** What the block cache knows the table by. */
  cacheIdOf(number: number): number {
    return number | 0
  }

  close(number: number): void {
    this.#files.get(number)?.close()
    this.#files.delete(number)
  }

  /** Closes the least recently read until `count` are left. */
  keepAtMost(count: number): void {
    for (const number of this.#files.keys()) {
      if (this.#files.size <= count) return
      this.close(number)
    }
  }

  /** For when the limit has fallen. */
  trim(): void {
    this.keepAtMost(this.#limit())
  }

  keepOnly(numbers: ReadonlySet<number>): void {
    for (const number of this.#files.keys()) if (!numbers.has(number)) this.close(number)
  }

  #open(number: number): File {
    const limit = this.#limit()
    this.#isCrowded = this.#files.size >= limit
    this.keepAtMost(limit - 1)
    try {
      return this.directory.open(fileName('table', number), 'read')
    } catch (error) {
      const canMakeRoom = this.#files.size > 0 && limit !== Number.POSITIVE_INFINITY
      if (!isOutOfDescriptors(error) || !canMakeRoom) throw error
      this.keepAtMost(0)
      return this.#open(number)
    }
  }
}
