import type { Buffer } from 'node:buffer'
import { compare, type Slice } from '../base/bytes/slice.js'
import { contains, type KeyRange } from '../base/keys/key-range.js'

export interface OwnWrite {
  readonly key: Slice
  /** Undefined for a delete. */
  readonly value: Buffer | undefined
}

/** A key's bytes as a string, for a Map or a Set. */
export function nameOf(key: Slice): string {
  return key.bytes.toString('latin1', key.start, key.end)
}

/** The last write of a transaction to each key, for it to read back. */
export class OwnWrites {
  readonly #byName = new Map<string, OwnWrite>()

  get(name: string): OwnWrite | undefined {
    return this.#byName.get(name)
  }

  set(write: OwnWrite): void {
    this.#byName.set(nameOf(write.key), write)
  }

  /** In key order. Later writes leave the result as it is. */
  within(range: KeyRange): OwnWrite[] {
    return [...this.#byName.values()].filter(({ key }) => contains(range, key)).sort((a, b) => compare(a.key, b.key))
  }
}
