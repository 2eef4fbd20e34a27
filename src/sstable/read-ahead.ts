import { type ByteBuffer, copyBytes } from '../base/bytes/byte-buffer.js'
import { KIB } from '../base/limits.js'
import { FileWindow, type Readable } from './file-window.js'

const LONGEST_READ_BYTES = 32 * KIB
/** A frame cut off by a read's end is read again, which for a longer one costs more than the calls saved. */
const LONGEST_SHARING_FRAME_BYTES = LONGEST_READ_BYTES / 4

/**
 * One cursor's stretch of a table file. A system call costs more than decoding a block, so while the cursor keeps
 * going, in either direction, each read is twice as long as the last. After a seek it reads only what is asked for.
 */
export class ReadAhead {
  readonly #window = new FileWindow()
  /** The file and the bounds of the last read. `#window` has its bytes, unless it was of one frame. */
  #file: Readable | undefined
  #start = 0
  #end = 0

  /** Fills `target`, to its length, from `offset`. It reads nothing from `limit` on. */
  read(file: Readable, offset: number, target: ByteBuffer, limit: number): void {
    const { length } = target
    if (this.#window.holds(file, offset, length) || this.#extend(file, offset, length, limit)) {
      const place = this.#window.placeOf(offset)
      copyBytes(this.#window.content, place, place + length, target, 0)
      return
    }
    this.forget()
    file.read(target.bytes, length, offset)
    this.#file = file
    this.#start = offset
    this.#end = offset + length
  }

  /** The next read goes to the file. */
  forget(): void {
    this.#file = undefined
    this.#window.forget()
  }

  /** Moves the window over a frame near the last read. False if it is far, or long enough alone. */
  #extend(file: Readable, offset: number, length: number, limit: number): boolean {
    const end = offset + length
    const sizeBytes = Math.min(2 * (this.#end - this.#start), LONGEST_READ_BYTES)
    // Blocks that were in the cache leave gaps.
    const isNear = file === this.#file && offset < this.#end + sizeBytes && end > this.#start - sizeBytes
    if (!isNear || length > Math.min(sizeBytes, LONGEST_SHARING_FRAME_BYTES)) return false
    this.#start = offset < this.#start ? Math.max(0, end - sizeBytes) : offset
    this.#end = Math.min(this.#start + sizeBytes, limit)
    try {
      this.#window.load(file, this.#start, this.#end)
      return true
    } catch {
      // The fault may lie outside this frame. If not, reading the frame alone reports it.
      return false
    }
  }
}
