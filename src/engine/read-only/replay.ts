// The logs' writes as private memtables. A refresh keeps the memtables that it has and adds one, so that polling
// a busy store does not index its whole log each time. Each holds more writes than all after it, so
// they stay few.
import { compare, type Slice } from '../../base/bytes/slice.js'
import type { Memtable } from '../../memtable/memtable.js'
import { privateMemtable } from '../../memtable/private-memtable.js'
import type { LogRecord } from '../../wal/record.js'

/** A memtable of records that follow each other in one log. */
export interface Replayed {
  readonly memtable: Memtable
  /** A copy of the last record's operations. A writer that fails to commit one writes another in its place. */
  readonly lastOperations: Slice
}

/** Oldest first, as the records are. */
export function replay(logs: readonly (readonly LogRecord[])[], earlier: readonly Replayed[]): Replayed[] {
  return logs.flatMap((records) => replayLog(records, earlier))
}

function replayLog(records: readonly LogRecord[], earlier: readonly Replayed[]): Replayed[] {
  const last = records.at(-1)
  if (last === undefined) return []
  const kept: Replayed[] = []
  let done = 0
  for (const each of earlier) {
    const { firstSequence, nextSequence } = each.memtable.arena
    if (firstSequence !== records.at(done)?.firstSequence) continue
    const end = records.findIndex((record) => record.firstSequence + record.count === nextSequence)
    const laterWrites = last.firstSequence + last.count - nextSequence
    if (end < 0 || nextSequence - firstSequence <= laterWrites) break
    if (compare(records[end].encoded, each.lastOperations) !== 0) break
    kept.push(each)
    done = end + 1
  }
  if (done === records.length) return kept
  const memtable = privateMemtable(records.slice(done), records[done].firstSequence)
  return [...kept, { memtable, lastOperations: last.encoded.clone() }]
}
