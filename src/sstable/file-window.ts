import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import type { File } from '../base/files/directory.js'

export type Readable = Pick<File, 'read'>

/** A stretch of a file, kept in memory so that reads near each other share one system call. */
export class FileWindow {
  readonly content = new ByteBuffer(0)
  #file: Readable | undefined
  #start = 0

  holds(file: Readable, offset: number, length: number): boolean {
    return file === this.#file && offset >= this.#start && offset + length <= this.#start + this.content.length
  }

  /** Where in `content` the byte at `offset` of the file is. */
  placeOf(offset: number): number {
    return offset - this.#start
  }

  /** If this throws, the window holds nothing. */
  load(file: Readable, start: number, end: number): void {
    this.#file = undefined
    this.content.reset(end - start)
    file.read(this.content.bytes, end - start, start)
    this.#file = file
    this.#start = start
  }

  forget(): void {
    this.#file = undefined
  }
}
