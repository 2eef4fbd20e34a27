import { ByteBuffer } from '../../base/bytes/byte-buffer.js'
import { compare, Slice } from '../../base/bytes/slice.js'
import type { Entry } from '../../base/keys/entry.js'

export enum Step {
  NextKey,
  OlderVersion,
  OutOfOrder,
}

/** Follows a table's entries, which must go up by key, and within a key down by sequence number. */
export class EntryOrder {
  /** A copy, since the block that held it may be gone. */
  readonly lastKey = new Slice()
  readonly #bytes = new ByteBuffer()
  #lastSequence: number | undefined

  /** How the entry stands to the one before. Unless it is out of order, it becomes the last. */
  accept({ key, sequence }: Entry): Step {
    const order = this.#lastSequence === undefined ? 1 : compare(key, this.lastKey)
    if (order < 0 || (order === 0 && sequence >= (this.#lastSequence ?? 0))) return Step.OutOfOrder
    this.#lastSequence = sequence
    if (order === 0) return Step.OlderVersion
    this.#bytes.reset()
    this.#bytes.append(key, key.start, key.end)
    this.#bytes.asSlice(this.lastKey)
    return Step.NextKey
  }
}
