// Iteration. Each page is one atomic range, which starts just past the last key of the page before. Nothing is held
// between pages, so an iterator may be dropped, and its loop may change the map.
import { Slice } from '../base/bytes/slice.js'
import { isEmpty, successor } from '../base/keys/key-range.js'
import { KIB } from '../base/limits.js'
import type { IndexRange, Reference } from '../structures/ordered-index.js'
import { type StoredKey, sliceStoredKey, storedKeyLength } from '../structures/stored-key.js'
import { READ } from './heap/shared-heap.js'
import type { MapEntries } from './map-entries.js'
import { storedValueBytes } from './stored-value.js'

/** Pages double, so that a loop which soon ends reads little. */
const FIRST_PAGE_ENTRIES = 16
const MOST_PAGE_ENTRIES = 512
/** A page ends with the entry that takes it past this. */
const PAGE_BYTES = 256 * KIB

export type ItemReader<Key, Value, Item> = (entries: MapEntries<Key, Value>, key: StoredKey, value: Reference) => Item

/** `ready` is asked before each page, and throws if the map cannot be used. */
export function* iterate<Key, Value, Item>(
  ready: () => MapEntries<Key, Value>,
  range: IndexRange | undefined,
  readItem: ItemReader<Key, Value, Item>,
): Generator<Item, undefined, undefined> {
  for (let rest = range, limit = FIRST_PAGE_ENTRIES; rest !== undefined; ) {
    const entries = ready()
    const from = rest
    const page = entries.heap.run(READ, () => readPage(entries, from, Math.min(limit, from.limit), readItem))
    yield* page.items
    rest = page.rest
    limit = Math.min(2 * page.items.length, MOST_PAGE_ENTRIES)
  }
}

function readPage<Key, Value, Item>(
  entries: MapEntries<Key, Value>,
  range: IndexRange,
  limit: number,
  readItem: ItemReader<Key, Value, Item>,
): { items: Item[]; rest: IndexRange | undefined } {
  const { heap } = entries
  const { keys, values } = entries.index.range({ ...range, limit })
  const items: Item[] = []
  for (let at = 0, sizeBytes = 0; at < keys.length && sizeBytes < PAGE_BYTES; at++) {
    items.push(readItem(entries, keys[at], values[at]))
    sizeBytes += storedKeyLength(heap.region.view, keys[at]) + storedValueBytes(heap, values[at])
  }
  if (items.length === keys.length && keys.length < limit) return { items, rest: undefined }
  return {
    items,
    rest: remainder(range, sliceStoredKey(new Slice(), heap.region, keys[items.length - 1]), items.length),
  }
}

/** What is left of a range once `count` entries, up to `lastKey`, have been read. */
function remainder(range: IndexRange, lastKey: Slice, count: number): IndexRange | undefined {
  const { reverse } = range
  const lower = reverse ? range.lower : successor(lastKey)
  const upper = reverse ? lastKey.clone() : range.upper
  const limit = range.limit - count
  return limit === 0 || isEmpty({ lower: lower ?? new Slice(), upper }) ? undefined : { lower, upper, reverse, limit }
}
