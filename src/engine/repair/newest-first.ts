import { compare, type Slice } from '../../base/bytes/slice.js'

/** One write of a key. */
export interface Versioned {
  readonly key: Slice
  readonly sequence: number
}

/** By key, and then newest first. */
export function compareVersions(a: Versioned, b: Versioned): number {
  return compare(a.key, b.key) || b.sequence - a.sequence
}

export interface SortedSource<Item> {
  /** No key is before this one. */
  readonly smallest: Slice
  /** In the order of `compareVersions`. Each is good until the next is asked for. */
  items(): Iterator<Item, void>
}

/** A source that is being read. */
export interface Head<Item, Source> {
  readonly source: Source
  readonly rest: Iterator<Item, void>
  item: Item
}

/**
 * The items of many sources in one order. Unlike MergeCursor it goes by sequence numbers, for when nobody knows which
 * table is above which. A source is started only when the merge reaches its keys, so memory and descriptors go with
 * the depth of the overlap, and not with the number of tables.
 */
export class NewestFirst<Item extends Versioned, Source extends SortedSource<Item>> {
  /** In both, the next to be needed is last. */
  readonly #waiting: Source[]
  readonly #heads: Head<Item, Source>[] = []

  constructor(sources: readonly Source[]) {
    this.#waiting = sources.toSorted((a, b) => compare(b.smallest, a.smallest))
  }

  /** The next item, with its source. Undefined at the end. */
  least(): Head<Item, Source> | undefined {
    for (;;) {
      const head = this.#heads.at(-1)
      const source = this.#waiting.at(-1)
      if (source === undefined || (head !== undefined && compare(head.item.key, source.smallest) < 0)) return head
      this.#waiting.pop()
      const rest = source.items()
      const { value: item } = rest.next()
      if (item) this.#enqueue({ source, rest, item })
    }
  }

  /** Passes the item that `least` gave. */
  advance(): void {
    const head = this.#heads.pop() as Head<Item, Source>
    const { value: item } = head.rest.next()
    if (!item) return
    head.item = item
    this.#enqueue(head)
  }

  close(): void {
    for (const { rest } of this.#heads.splice(0)) rest.return?.()
  }

  #enqueue(head: Head<Item, Source>): void {
    const heads = this.#heads
    let low = 0
    let high = heads.length
    // The first probe is the end, where a source that has just moved usually belongs again.
    for (let probe = high - 1; low < high; probe = (low + high) >> 1) {
      if (compareVersions(head.item, heads[probe].item) < 0) low = probe + 1
      else high = probe
    }
    for (let at = heads.length; at > low; at--) heads[at] = heads[at - 1]
    heads[low] = head
  }
}
