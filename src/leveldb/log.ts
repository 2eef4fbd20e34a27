// Each record of a LevelDB log is a batch:
//
//   | first sequence: u64 | count: u32 | for each write: kind: u8, key: sized, and for a put, value: sized |

import { Slice } from '../base/bytes/slice.js'
import type { Directory } from '../base/files/directory.js'
import { EVERY_KEY } from '../base/keys/key-range.js'
import { compareVersions } from '../engine/repair/newest-first.js'
import type { Progress } from '../engine/repair/progress.js'
import type { Damage } from './damage.js'
import { FieldReader } from './field-reader.js'
import { readRecords } from './records.js'
import { Kind, type Source, type Write } from './source.js'

/** So many are sorted at a time, between turns of the event loop. */
const WRITES_PER_SOURCE = 4096
const NO_VALUE = new Slice()

function* readBatch(reader: FieldReader): Generator<Write> {
  const firstSequence = reader.fixed64()
  const count = reader.fixed32()
  for (let sequence = firstSequence; sequence < firstSequence + count; sequence++) {
    const kind = reader.byte()
    reader.require(kind <= Kind.value, 'a write is of no known kind')
    yield { key: reader.sized(), value: kind === Kind.value ? reader.sized() : NO_VALUE, sequence, kind }
  }
  reader.require(reader.isAtEnd, 'a batch holds more writes than it counts')
}

/** Loads a log, which is no bigger than the memtable that LevelDB held for it. */
export async function readLog(
  directory: Directory,
  name: string,
  damage: Damage,
  progress: Progress,
): Promise<Source[]> {
  const path = directory.pathOf(name)
  const sources: Source[] = []
  const unsorted: Write[] = []
  const endSource = (): void => {
    const sorted = unsorted.splice(0).sort(compareVersions)
    if (sorted.length > 0) sources.push({ path, smallest: sorted[0].key, items: () => sorted.values() })
  }
  // A lost record could have held any key.
  const onDamage = (error: unknown): void => damage.report(error, EVERY_KEY)
  const onNoise = (start: number): void => {
    const message = `${path} holds noise from byte ${start} on, so any writes that were there are lost`
    damage.accept({ file: name, message }, EVERY_KEY)
  }
  const wholeBatch = (record: Buffer): Write[] => {
    try {
      return [...readBatch(new FieldReader(record, path))]
    } catch (error) {
      onDamage(error)
      return []
    }
  }
  for (const record of readRecords(directory, name, onDamage, onNoise)) {
    for (const write of wholeBatch(record)) {
      if (unsorted.push(write) < WRITES_PER_SOURCE) continue
      endSource()
      await progress.advance(0)
    }
    await progress.advance(record.length)
  }
  endSource()
  return sources
}
