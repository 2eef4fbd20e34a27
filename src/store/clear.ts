import { Slice } from '../base/bytes/slice.js'
import { type KeyRange, successor } from '../base/keys/key-range.js'
import type { Selection } from '../base/keys/selection.js'
import { KIB } from '../base/limits.js'
import type { Engine } from '../engine/engine.js'
import type { Reader } from '../engine/read/reader.js'
import { Scan } from '../engine/read/scan.js'
import type { Snapshot } from '../engine/read/snapshots.js'
import type { Batch } from '../wal/batch.js'

const KEYS_PER_READ = 1024
/** A few deletes cost later reads less than a clear does. Past this many bytes, one clear takes their place. */
const MOST_DELETE_BYTES = 64 * KIB

/** A whole range is one record. With a limit or a snapshot, what goes depends on what is there. */
export function clearRange(
  { writes, reader }: Engine,
  selection: Selection,
  snapshot: Snapshot | undefined,
  sync: boolean,
): Promise<void> {
  const batch = writes.newBatch()
  if (snapshot !== undefined) forEachKey(reader, selection, snapshot, (key) => batch.delete(key))
  else if (selection.limit === Number.POSITIVE_INFINITY) batch.clear(selection.range)
  else return writes.write(batch, sync, { fill: () => deleteFirstKeys(reader, selection, batch) })
  return writes.write(batch, sync)
}

/** Runs under the commit lock, so no key can come or go between being chosen and being deleted. */
function deleteFirstKeys(reader: Reader, selection: Selection, batch: Batch): void {
  let lastKey: Buffer | undefined
  forEachKey(reader, selection, undefined, (key) => {
    if (batch.sizeBytes <= MOST_DELETE_BYTES) batch.delete(key)
    else lastKey = key
  })
  if (lastKey === undefined) return
  batch.reset()
  batch.clear(rangeThrough(selection, Slice.of(lastKey)))
}

function rangeThrough({ range, reverse }: Selection, lastKey: Slice): KeyRange {
  return reverse ? { lower: lastKey, upper: range.upper } : { lower: range.lower, upper: successor(lastKey) }
}

function forEachKey(
  reader: Reader,
  { range, reverse, limit }: Selection,
  snapshot: Snapshot | undefined,
  visit: (key: Buffer) => void,
): void {
  const options = { range, reverse, items: 'keys', keyFormat: 'buffer', valueFormat: 'none', fillCache: false } as const
  const scan = new Scan(reader, options, snapshot)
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
