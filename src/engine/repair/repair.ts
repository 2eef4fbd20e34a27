// Like recovery, repair only adds files until a new manifest is durable, so it can be killed and run again.
// What it writes keeps each entry's sequence number: the tables of an unfinished attempt are harmless to the next.

import { Buffer } from 'node:buffer'
import { keyIn } from '../../base/encryption/key-option.js'
import { Corruption, SkipstoneError } from '../../base/errors.js'
import type { Directory } from '../../base/files/directory.js'
import { type FileId, fileName } from '../../base/files/file-format.js'
import type { FileSystem } from '../../base/files/file-system.js'
import type { OwnedDirectory } from '../../base/files/owned-directory.js'
import { EVERY_KEY, type KeyRange } from '../../base/keys/key-range.js'
import { type RangeTombstone, RangeTombstones } from '../../memtable/range-tombstones.js'
import { keysOf, type TableInfo, userEntryCount } from '../../sstable/table-info.js'
import { Log, replayableRecords } from '../../wal/log-reader.js'
import type { LogRecord } from '../../wal/record.js'
import { type BuildRules, TableBuild } from '../maintenance/table-build.js'
import { withDirectoryLocked } from '../opening/directory-lock.js'
import { resolveOptions } from '../options.js'
import { commitManifest, draftManifest, type NewFiles, sweep } from '../versions/edit.js'
import { Inventory } from '../versions/inventory.js'
import { checkKeyByEveryFile } from '../versions/key-check.js'
import { ensureFence } from '../versions/leveldb-traces.js'
import { BOTTOM_LEVEL, emptyManifest, type Manifest, readRanges } from '../versions/manifest.js'
import { findStore, Headers } from './headers.js'
import { Inspection } from './inspection.js'
import { intactCommits, LogSalvage } from './log-salvage.js'
import { NewestWins, type Source } from './newest-wins.js'
import { Progress } from './progress.js'
import { setAside } from './set-aside.js'
import { TableSalvage } from './table-salvage.js'
import type { RepairOptions, RepairReport, SuspectRange } from './types.js'

export async function repairStore(
  fileSystem: FileSystem,
  path: string,
  options: RepairOptions = {},
): Promise<RepairReport> {
  // Before the lock, whose file would be a change to someone else's directory.
  const directory = findStore(fileSystem, path, keyIn(options))
  confirmKey(directory)
  const progress = new Progress(options.onProgress)
  const report = await withDirectoryLocked(directory, async (owned) => {
    confirmKey(owned)
    return new Repair(owned, await Inspection.of(owned, progress), progress).run()
  })
  progress.finish()
  return report
}

/** Under a wrong key, a repair would find nothing intact, and set every file aside. */
function confirmKey(directory: Directory): void {
  if (checkKeyByEveryFile(directory, new Inventory(directory))) return
  const message = `${directory.path} has no file with an intact header, so the key cannot be checked. Restore a backup`
  throw new SkipstoneError('LEVEL_CORRUPTION', message)
}

function entryCountOf(manifest: Manifest): number {
  return userEntryCount(manifest.levels.flat())
}

class Repair implements NewFiles {
  readonly directory: OwnedDirectory
  readonly #inspection: Inspection
  readonly #headers: Headers
  readonly #progress: Progress
  readonly #settings = resolveOptions({}).settings
  readonly #suspectRanges: SuspectRange[] = []
  #lastNumber: number

  constructor(directory: OwnedDirectory, inspection: Inspection, progress: Progress) {
    this.directory = directory
    this.#inspection = inspection
    this.#headers = new Headers(directory, inspection.inventory)
    this.#progress = progress
    this.#lastNumber = inspection.inventory.highestNumber
  }

  nextFileNumber(): number {
    return ++this.#lastNumber
  }

  async run(): Promise<RepairReport> {
    const { inventory, problems, manifest: found } = this.#inspection
    if (found !== undefined && problems.size === 0) {
      // A sound store of format 1 is left for a writer to upgrade.
      if (found.storeId !== undefined) ensureFence(this.directory)
      return { repaired: false, problems: [], keptEntries: entryCountOf(found), suspectRanges: [], movedFiles: [] }
    }
    const isTrusted = found !== undefined && !this.#isDamaged({ type: 'manifest', number: found.number })
    const manifest = isTrusted ? await this.#mend(found) : await this.#rebuild()
    const findings = { problems: [...problems.values()], suspectRanges: this.#suspectRanges }
    const damaged = [...problems.keys()].filter((name) => inventory.names.has(name))
    const movedFiles = await setAside(this.directory, damaged, findings)
    ensureFence(this.directory)
    commitManifest(this.directory, manifest)
    sweep(this.directory, manifest)
    this.directory.sync()
    return { repaired: true, ...findings, keptEntries: entryCountOf(manifest), movedFiles }
  }

  /** Drafts the manifest again, with each damaged table replaced by what is left of it, and the logs as a table. */
  async #mend(found: Manifest): Promise<Manifest> {
    const levels: TableInfo[][] = found.levels.map(() => [])
    for (const [level, tables] of found.levels.entries()) {
      for (const table of tables) {
        const isDamaged = this.#isDamaged({ type: 'table', number: table.number })
        levels[level].push(...(isDamaged ? await this.#replace(table, found) : [table]))
      }
    }
    if (this.#isDamaged({ type: 'ranges', number: found.rangesNumber })) {
      this.#suspect(fileName('ranges', found.rangesNumber), EVERY_KEY)
    }
    const { sources, tombstones, lastSequence } = this.#salvageLogsOf(found)
    const horizon = Math.max(lastSequence, found.lastSequence)
    const added = await this.#build(sources, { horizon, tombstones: new RangeTombstones(tombstones) })
    return draftManifest(this, { ...found, levels }, { added, tombstones, lastSequence: horizon, logs: [] })
  }

  async #replace(table: TableInfo, manifest: Manifest): Promise<TableInfo[]> {
    const ownName = fileName('table', table.number)
    const found = this.#headers.locate({ type: 'table', number: table.number }, manifest.salts.get(table.number))
    if (found === undefined) {
      this.#suspect(ownName, keysOf(table))
      return []
    }
    const salvage = await new TableSalvage(this.directory, found.name, found.framing, table).survey(this.#progress)
    for (const range of salvage.lostRanges(table)) this.#suspect(ownName, range)
    const tombstones = new RangeTombstones(manifest.tombstones)
    return this.#build([salvage], { horizon: manifest.lastSequence, tombstones })
  }

  #salvageLogsOf({ logs, lastSequence, salts }: Manifest): LogSalvage {
    const salvage = new LogSalvage()
    const damaged = logs.filter((number) => this.#isDamaged({ type: 'wal', number }))
    if (damaged.length === 0) {
      // As recovery does, so that a torn tail still leaves a prefix of the commits.
      const read = logs.map((number) => Log.read(this.directory, number, salts.get(number)))
      for (const commits of replayableRecords(read, lastSequence + 1)) salvage.add(commits)
      return salvage
    }
    // A lost record could have held any key.
    for (const number of damaged) this.#suspect(fileName('wal', number), EVERY_KEY)
    for (const number of logs) {
      salvage.add(this.#commitsIn(number, salts.get(number)).filter((each) => each.firstSequence > lastSequence))
    }
    return salvage
  }

  /** Drafts a manifest from nothing but the files: all that is intact in them, merged into the bottom level. */
  async #rebuild(): Promise<Manifest> {
    const { files, manifestNumber } = this.#inspection.inventory
    // Only the manifest could tell that a table is missing, or that one was about to be deleted.
    this.#suspect(manifestNumber === 0 ? '*.manifest' : fileName('manifest', manifestNumber), EVERY_KEY)
    const tables: TableSalvage[] = []
    const logs = new LogSalvage()
    let clears: RangeTombstone[] = []
    for (const { type, number } of files) {
      if (type !== 'draft' && !this.#headers.isIntact({ type, number })) {
        this.#note(fileName(type, number), 'its header is not its own')
      }
      if (type === 'table') tables.push(await this.#surveyUnlisted(number))
      else if (type === 'wal') logs.add(this.#commitsIn(number))
      else if (type === 'ranges') clears = clears.concat(this.#clearsIn(number))
    }
    const lastSequence = [
      ...tables.map((table) => table.newestSequence),
      ...clears.map((clear) => clear.sequence),
    ].reduce((most, sequence) => Math.max(most, sequence), logs.lastSequence)
    const added = await this.#build([...tables, ...logs.sources], {
      horizon: lastSequence,
      tombstones: new RangeTombstones([...clears, ...logs.tombstones]),
      isBottom: true,
      maxFileSize: this.#settings.maxFileSize,
    })
    return draftManifest(this, emptyManifest(lastSequence), { added, level: BOTTOM_LEVEL })
  }

  async #surveyUnlisted(number: number): Promise<TableSalvage> {
    const id: FileId = { type: 'table', number }
    const { name, framing } = this.#headers.locate(id) ?? this.#headers.assume(id, fileName('table', number))
    const salvage = await new TableSalvage(this.directory, name, framing).survey(this.#progress)
    if (!salvage.isWhole) this.#note(name, 'it is not all intact blocks and an index')
    return salvage
  }

  #commitsIn(number: number, salt?: Uint8Array): LogRecord[] {
    const found = this.#headers.locate({ type: 'wal', number }, salt)
    if (found === undefined) return []
    const { name, framing } = found
    const log = new Log(framing, this.directory.pathOf(name), this.directory.readFile(name))
    if (log.hasBadBytes) this.#note(name, 'it is not all intact records')
    return intactCommits(log)
  }

  #clearsIn(number: number): RangeTombstone[] {
    try {
      return readRanges(this.directory, number)
    } catch (error) {
      if (!(error instanceof Corruption)) throw error
      this.#inspection.note(error)
      return []
    }
  }

  /** By default, into at most one table, which may stand above others. */
  async #build(
    sources: Source[],
    rules: Pick<BuildRules, 'horizon' | 'tombstones'> & Partial<BuildRules>,
  ): Promise<TableInfo[]> {
    const input = new NewestWins(sources)
    const defaults = { isBottom: false, maxFileSize: Number.POSITIVE_INFINITY }
    const build = new TableBuild(this, this.#settings, input, { ...defaults, ...rules })
    const sourceBytes = sources.reduce((sum, source) => sum + source.contentBytes, 0)
    this.#progress.expect(sourceBytes)
    try {
      while (!build.step()) await this.#progress.advance(input.takeReadBytes())
      this.#progress.catchUp()
      return build.tables
    } finally {
      build.abandon()
      input.close()
    }
  }

  #isDamaged({ type, number }: FileId): boolean {
    return this.#inspection.problems.has(fileName(type, number))
  }

  #note(name: string, problem: string): void {
    this.#inspection.note(new Corruption(this.directory.pathOf(name), problem))
  }

  #suspect(file: string, { lower, upper }: KeyRange): void {
    this.#suspectRanges.push({ gte: Buffer.from(lower.subarray()), lt: upper && Buffer.from(upper.subarray()), file })
  }
}
