import { Slice } from '../../base/bytes/slice.js'
import type { Entry } from '../../base/keys/entry.js'
import type { Memtable } from '../../memtable/memtable.js'
import { privateMemtable } from '../../memtable/private-memtable.js'
import type { RangeTombstone } from '../../memtable/range-tombstones.js'
import { isWellFormed } from '../../wal/batch.js'
import type { Log } from '../../wal/log-reader.js'
import type { LogRecord } from '../../wal/record.js'
import { SEQUENCE_LIMIT } from '../versions/manifest.js'
import type { Source } from './newest-wins.js'

/** Every commit that is intact in a log, whatever stands before it. */
export function intactCommits(log: Log): LogRecord[] {
  const isUsable = (record: LogRecord): boolean =>
    record.count > 0 &&
    record.firstSequence > 0 &&
    record.firstSequence + record.count < SEQUENCE_LIMIT &&
    isWellFormed(record)
  return log.records.filter(isUsable)
}

function* newestEntries(memtable: Memtable): Generator<Entry, void> {
  const cursor = memtable.cursor()
  for (let hasKey = cursor.seekForward(undefined); hasKey; hasKey = cursor.next()) yield cursor.entry
}

/** Commits as input to a merge, under their own sequence numbers. */
export class LogSalvage {
  readonly sources: Source[] = []
  readonly tombstones: RangeTombstone[] = []
  lastSequence = 0

  /** Takes one log's commits. A memtable numbers its writes without gaps, so each unbroken run gets its own. */
  add(commits: readonly LogRecord[]): void {
    let first = 0
    for (const [at, { firstSequence, count }] of commits.entries()) {
      if (commits[at + 1]?.firstSequence === firstSequence + count) continue
      const memtable = privateMemtable(commits.slice(first, at + 1), commits[first].firstSequence)
      memtable.collectClears(this.tombstones)
      this.sources.push({
        smallest: new Slice(),
        contentBytes: memtable.arena.usedBytes,
        items: () => newestEntries(memtable),
      })
      this.lastSequence = Math.max(this.lastSequence, firstSequence + count - 1)
      first = at + 1
    }
  }
}
