import type { Slice } from '../../base/bytes/slice.js'
import type { KeyRange } from '../../base/keys/key-range.js'
import { SpanSet } from '../../engine/read/span-set.js'
import { type FrozenWrites, type OwnWrite, WriteTree } from './write-tree.js'

/** A key's bytes as a string, for a Map or a Set. */
export function nameOf(key: Slice): string {
  return key.bytes.toString('latin1', key.start, key.end)
}

/** The last write of a transaction to each key, for it to read back. */
export class OwnWrites {
  /** Stretches with no live key under the writes so far, for a transaction that takes a queue's head again and again. */
  readonly emptySpans = new SpanSet<KeyRange>()
  /** How many writes there have been. */
  count = 0
  readonly #byName = new Map<string, OwnWrite>()
  /** Made for the first range read. */
  #tree: WriteTree | undefined

  get(name: string): OwnWrite | undefined {
    return this.#byName.get(name)
  }

  set(write: OwnWrite): void {
    this.count++
    this.#byName.set(nameOf(write.key), write)
    this.#tree?.set(write)
    if (write.value !== undefined) this.emptySpans.cutAt(write.key)
  }

  /** Later writes leave the result as it is. */
  freeze(): FrozenWrites {
    if (this.#tree === undefined) {
      this.#tree = new WriteTree()
      for (const write of this.#byName.values()) this.#tree.set(write)
    }
    return this.#tree.freeze()
  }
}
