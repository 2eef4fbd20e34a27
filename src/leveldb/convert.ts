import type { Directory } from '../base/files/directory.js'
import { TableBuild } from '../engine/maintenance/table-build.js'
import type { OpenRequest } from '../engine/options.js'
import type { Progress } from '../engine/repair/progress.js'
import { draftManifest, type NewFiles } from '../engine/versions/edit.js'
import { Inventory } from '../engine/versions/inventory.js'
import { BOTTOM_LEVEL, emptyManifest, type Manifest } from '../engine/versions/manifest.js'
import { RangeTombstones } from '../memtable/range-tombstones.js'
import { readLog } from './log.js'
import { findLiveFiles } from './manifest.js'
import { Merge } from './merge.js'
import type { Source } from './source.js'
import { TableSource } from './table.js'

/** Writes the LevelDB database's entries as the bottom level of a store beside it, up to a durable draft. */
export async function draftStore(
  directory: Directory,
  { settings, firstCounter }: OpenRequest,
  progress: Progress,
): Promise<Manifest> {
  const { tables, logs } = findLiveFiles(directory)
  for (const table of tables) progress.expect(table.sizeBytes)
  for (const name of logs) progress.expect(directory.withFile(name, 'read', (file) => file.size()))

  let unreportedBytes = 0
  const onRead = (sizeBytes: number): void => {
    unreportedBytes += sizeBytes
  }
  const logged: Source[][] = []
  for (const name of logs) logged.push(await readLog(directory, name, progress))
  const sequence = firstCounter + 1
  const merge = new Merge(
    [...logged.flat(), ...tables.map((table) => new TableSource(directory, table, onRead))],
    sequence,
  )

  let lastNumber = Math.max(new Inventory(directory).highestNumber, firstCounter)
  const files: NewFiles = { directory, nextFileNumber: () => ++lastNumber }
  const rules = {
    horizon: sequence,
    tombstones: new RangeTombstones(),
    isBottom: true,
    maxFileSize: settings.maxFileSize,
  }
  const build = new TableBuild(files, settings, merge, rules)
  try {
    while (!build.step()) {
      await progress.advance(unreportedBytes)
      unreportedBytes = 0
    }
  } finally {
    build.abandon()
  }
  return draftManifest(files, emptyManifest(sequence), { added: build.tables, level: BOTTOM_LEVEL })
}
