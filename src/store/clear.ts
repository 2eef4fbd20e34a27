import { Slice } from '../base/bytes/slice.js'
import { type Holes, ONLY_RECORDS, without } from '../base/keys/holes.js'
import { EVERY_KEY, isWithin, type KeyRange, successor } from '../base/keys/key-range.js'
import type { Selection } from '../base/keys/selection.js'
import { sublevelRange } from '../base/keys/sublevels.js'
import { KIB } from '../base/limits.js'
import { mayHoldCollection } from '../engine/catalog.js'
import type { Engine } from '../engine/engine.js'
import type { Reader } from '../engine/read/reader.js'
import { Scan } from '../engine/read/scan.js'
import type { Snapshot } from '../engine/read/snapshots.js'
import type { Batch } from '../wal/batch.js'
import type { Rider } from '../wal/rider.js'
import type { Access } from './spaces/access.js'
import { holesOf } from './spaces/key-space.js'
import { checkingOnly, dropping } from './spaces/riders.js'
import type { Range } from './types.js'

const KEYS_PER_READ = 1024
/** A few deletes cost later reads less than a clear does. Past this many bytes, one clear takes their place. */
const MOST_DELETE_BYTES = 64 * KIB

export interface ClearOptions {
  readonly sync: boolean
  /** Delete the keys that it sees. */
  readonly snapshot?: Snapshot | undefined
  /** What to spare, as of the call. By default, the store's records. */
  readonly holes?: () => Holes
  readonly rider?: Rider | undefined
}

export function clearSpace<Key, Value>(
  { handle, space }: Access<Key, Value>,
  range: Range<Key> | undefined,
  options: Pick<ClearOptions, 'sync' | 'snapshot'>,
): Promise<void> {
  const { engine } = handle
  const coding = space.codingAt(undefined)
  const selection = space.select(coding, range)
  return clearRange(engine, selection, {
    ...options,
    holes: () => holesOf(engine.catalog, selection, undefined),
    rider: space.name === undefined ? undefined : checkingOnly(coding.rider),
  })
}

export function dropCollection({ writes, catalog }: Engine, name: string, sync: boolean): Promise<void> {
  const batch = writes.newBatch()
  batch.clear(sublevelRange(name))
  batch.rider = dropping(catalog, name)
  return writes.write(batch, sync)
}

/** A whole range is one operation, or one between each two holes. With a limit or a snapshot, keys are looked for. */
export function clearRange(
  { writes, reader, catalog }: Engine,
  selection: Selection,
  { sync, snapshot, holes = () => ONLY_RECORDS, rider }: ClearOptions,
): Promise<void> {
  const batch = writes.newBatch()
  const { range, limit } = selection
  const isWhole = limit === Number.POSITIVE_INFINITY
  const fill = (): void => {
    const isEverything = snapshot === undefined && isWhole && isWithin(EVERY_KEY, range)
    if (snapshot !== undefined) forEachKey(reader, selection, holes(), snapshot, (key) => batch.delete(key))
    // With no collection to keep a record of, nothing at all is left.
    else if (isEverything && catalog.names().length === 0) batch.clear(range)
    else if (isWhole) clearAround(holes(), range, batch)
    else deleteFirstKeys(reader, selection, holes(), batch)
    batch.rider = rider
    // The next write is the first to an empty store.
    if (isEverything) catalog.expectChange()
  }
  // Under the commit lock, no key or collection can come or go between being looked at and the commit.
  if (snapshot === undefined && (!isWhole || mayHoldCollection(range))) return writes.write(batch, sync, { fill })
  fill()
  return writes.write(batch, sync)
}

function clearAround(holes: Holes, range: KeyRange, batch: Batch): void {
  for (const part of without(range, holes)) batch.clear(part)
}

function deleteFirstKeys(reader: Reader, selection: Selection, holes: Holes, batch: Batch): void {
  let lastKey: Buffer | undefined
  forEachKey(reader, selection, holes, undefined, (key) => {
    if (batch.sizeBytes <= MOST_DELETE_BYTES) batch.delete(key)
    else lastKey = key
  })
  if (lastKey === undefined) return
  batch.reset()
  clearAround(holes, rangeThrough(selection, Slice.of(lastKey)), batch)
}

function rangeThrough({ range, reverse }: Selection, lastKey: Slice): KeyRange {
  return reverse ? { lower: lastKey, upper: range.upper } : { lower: range.lower, upper: successor(lastKey) }
}

function forEachKey(
  reader: Reader,
  { range, reverse, limit }: Selection,
  holes: Holes,
  snapshot: Snapshot | undefined,
  visit: (key: Buffer) => void,
): void {
  const formats = { items: 'keys', keyFormat: 'buffer', valueFormat: 'none' } as const
  const scan = new Scan(reader, { range, holes, reverse, ...formats, fillCache: false }, snapshot)
  try {
    for (let left = limit; left > 0 && !scan.isDone; ) {
      const keys = scan.read(Math.min(KEYS_PER_READ, left), Number.POSITIVE_INFINITY)
      for (const key of keys) visit(key as Buffer)
      left -= keys.length
    }
  } finally {
    scan.close()
  }
}
