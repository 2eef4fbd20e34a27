import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { commonPrefixLength, compare, Slice } from '../base/bytes/slice.js'
import type { Lookup } from '../base/keys/cursor.js'
import { SortedKeys } from './sorted-keys.js'
import type { Table } from './table.js'

/** Tables in key order that share no key: a whole level, or one table of level 0. */
export class Run {
  readonly tables: readonly Table[]
  readonly newestSequence: number
  /** Each table's smallest key and then its largest, so a key within a table has an odd number of them before it. */
  #bounds: SortedKeys | undefined

  constructor(tables: readonly Table[]) {
    this.tables = tables
    this.newestSequence = tables.reduce((newest, table) => Math.max(newest, table.info.newestSequence), 0)
  }

  /** The index of the first table that has a key at or after `key`, or the number of tables. */
  tableFor(key: Slice): number {
    return this.#boundsBefore(key) >> 1
  }

  find(lookup: Lookup): boolean {
    const before = this.#boundsBefore(lookup.key)
    if (before === 2 * this.tables.length) return false
    const table = this.tables[before >> 1]
    return ((before & 1) === 1 || compare(lookup.key, table.info.smallest) === 0) && table.find(lookup)
  }

  #boundsBefore(key: Slice): number {
    if (this.tables.length === 0) return 0
    this.#bounds ??= boundsOf(this.tables)
    return this.#bounds.countBefore(key)
  }
}

function boundsOf(tables: readonly Table[]): SortedKeys {
  const bounds = tables.flatMap(({ info }) => [info.smallest, info.largest])
  const buffer = new ByteBuffer()
  const starts = Uint32Array.from(bounds, (bound) => {
    buffer.appendSized(bound)
    return buffer.length - bound.length
  })
  return new SortedKeys(Slice.of(buffer.subarray()), starts, commonPrefixLength(bounds[0], bounds[bounds.length - 1]))
}
