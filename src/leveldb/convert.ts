import type { Directory } from '../base/files/directory.js'
import { TableBuild } from '../engine/maintenance/table-build.js'
import type { OpenRequest } from '../engine/options.js'
import type { Progress } from '../engine/repair/progress.js'
import { draftManifest, type NewFiles } from '../engine/versions/edit.js'
import { Inventory } from '../engine/versions/inventory.js'
import { BOTTOM_LEVEL, emptyManifest, type Manifest } from '../engine/versions/manifest.js'
import { RangeTombstones } from '../memtable/range-tombstones.js'
import type { Damage } from './damage.js'
import { findLiveFiles } from './live-files.js'
import { readLog } from './log.js'
import { Merge } from './merge.js'
import type { Source } from './source.js'
import { TableSource } from './table.js'

/** Writes the LevelDB database's entries as the bottom level of a store beside it, up to a durable draft. */
export async function draftStore(
  directory: Directory,
  { settings, firstCounter }: OpenRequest,
  damage: Damage,
  progress: Progress,
): Promise<Manifest> {
  const { tables, logs } = findLiveFiles(directory, damage)
  let unreportedBytes = 0
  const onRead = (sizeBytes: number): void => {
    unreportedBytes += sizeBytes
  }
  const sources: Source[] = []
  for (const table of tables) {
    const source = new TableSource(directory, table, damage, onRead)
    sources.push(source)
    progress.expect(source.sizeBytes)
    await progress.advance(0)
  }
  for (const name of logs) progress.expect(directory.withFile(name, 'read', (file) => file.size()))
  for (const name of logs) sources.push(...(await readLog(directory, name, damage, progress)))
  const sequence = firstCounter + 1
  const merge = new Merge(sources, sequence, damage)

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
