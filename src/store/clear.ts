import type { Encoded } from '../base/keys/entry.js'
import type { Selection } from '../base/keys/selection.js'
import type { Engine } from '../engine/engine.js'
import { Scan } from '../engine/read/scan.js'
import type { Snapshot } from '../engine/read/snapshots.js'
import type { Batch } from '../wal/batch.js'

const KEYS_PER_READ = 1024

/**
 * A whole range is one record. With a limit or a snapshot, what goes depends on what is there, so the keys are
 * read when this write's turn comes, and deleted in one batch.
 */
export function clearRange(
  engine: Engine,
  selection: Selection,
  snapshot: Snapshot | undefined,
  sync: boolean,
): Promise<void> {
  const { range, reverse, limit } = selection
  const { writes, reader } = engine
  if (limit === Number.POSITIVE_INFINITY && snapshot === undefined) {
    const batch = writes.newBatch()
    batch.clear(range)
    return writes.write(batch, sync)
  }
  const prepare = (batch: Batch): void => {
    const options = {
      range,
      reverse,
      items: 'keys',
      keyFormat: 'buffer',
      valueFormat: 'none',
      fillCache: false,
    } as const
    const scan = new Scan(reader, options, snapshot)
    try {
      while (!scan.isDone && batch.count < limit) {
        const keys = scan.read(Math.min(KEYS_PER_READ, limit - batch.count), Number.POSITIVE_INFINITY)
        for (const key of keys) batch.delete(key as Encoded)
      }
    } finally {
      scan.close()
    }
  }
  return writes.write(writes.newBatch(), sync, { prepare })
}
