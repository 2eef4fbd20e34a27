// Reads a whole store and notes what is wrong with it. It changes nothing and needs no lock: a table never
// changes, and one that is open stays readable after a writer has deleted it.

import { basename } from 'node:path'
import { Corruption, corruption, ioError } from '../../base/errors.js'
import { type Directory, systemCodeOf } from '../../base/files/directory.js'
import { fileName } from '../../base/files/file-format.js'
import { ONLY_THREAD } from '../../base/threads/shared-lock.js'
import { BlockCache, createCacheMemory } from '../../sstable/block-cache.js'
import { OpenFiles } from '../../sstable/open-files.js'
import { RunCursor } from '../../sstable/run-cursor.js'
import type { Table } from '../../sstable/table.js'
import { Log, replayableRecords } from '../../wal/log-reader.js'
import { MergeCursor } from '../read/merge-cursor.js'
import { Inventory } from '../versions/inventory.js'
import { type Manifest, readManifestAlone, readTombstones } from '../versions/manifest.js'
import { runsOf, totalBytes, Version } from '../versions/version.js'
import type { Progress } from './progress.js'
import { TableCheck } from './table-check.js'
import type { Problem } from './types.js'

const MOST_ATTEMPTS = 100
/** For a store with more tables than the process has descriptors. */
const FEW_OPEN_FILES = 16
const KEYS_PER_STEP = 64

/** A writer has replaced the manifest, so what looked like damage may be only its work. */
class Overtaken extends Error {}

export class Inspection {
  readonly inventory: Inventory
  /** The first problem of each file, by its name. */
  readonly problems = new Map<string, Problem>()
  /** Undefined if it is missing or cannot be read. It has no tombstones if the ranges file cannot. */
  manifest: Manifest | undefined
  readonly #directory: Directory
  readonly #files: OpenFiles
  #openLimit = Number.POSITIVE_INFINITY
  #holdsEveryFile = false

  private constructor(directory: Directory) {
    this.#directory = directory
    this.#files = new OpenFiles(directory, () => this.#openLimit)
    this.inventory = new Inventory(directory)
  }

  static async of(directory: Directory, progress: Progress): Promise<Inspection> {
    for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
      const inspection = new Inspection(directory)
      try {
        await inspection.#run(progress)
        return inspection
      } catch (error) {
        if (!(error instanceof Overtaken)) throw error
      } finally {
        inspection.#files.keepAtMost(0)
        progress.catchUp()
      }
    }
    throw ioError('verify', directory.path, new Error('a writer keeps replacing its files. Verify a checkpoint'))
  }

  note({ path, problem }: Corruption): void {
    const file = basename(path)
    if (!this.problems.has(file)) this.problems.set(file, { file, message: `${path} is damaged: ${problem}` })
  }

  async #run(progress: Progress): Promise<void> {
    const version = this.#open()
    if (version === undefined) return
    const passes = version.runs.length > 1 ? 2 : 1
    progress.expect(passes * totalBytes(version.tables))
    for (const table of version.tables.filter((each) => this.#isSound(each))) {
      await new TableCheck(table).run(progress).catch((error) => this.#meet(error))
    }
    if (passes === 2) await this.#checkLevels(version, progress).catch((error) => this.#meet(error))
  }

  /** Takes hold of the store as it is now, without a pause in which a writer could get ahead. */
  #open(): Version | undefined {
    const directory = this.#directory
    const { manifestNumber } = this.inventory
    const alone = this.#noting(() => {
      if (manifestNumber === 0) throw corruption(directory.pathOf('*.manifest'), 'the manifest is missing')
      return readManifestAlone(directory, manifestNumber)
    })
    if (alone === undefined) return undefined
    const manifest = { ...alone, tombstones: this.#noting(() => readTombstones(directory, alone)) ?? [] }
    this.manifest = manifest
    // The later log first: all that it says was synced is then in the earlier one, whatever a writer does.
    const logs = manifest.logs
      .toReversed()
      .flatMap((number) => this.#noting(() => Log.readLive(directory, number, manifest.salts.get(number))) ?? [])
    const version = new Version(manifest, this.#files, new BlockCache(createCacheMemory(0, 0, 1), ONLY_THREAD))
    this.#openTables(version.tables)
    if (logs.length === manifest.logs.length) {
      this.#noting(() => replayableRecords(logs.reverse(), manifest.lastSequence + 1))
    }
    this.#holdsEveryFile = this.#openLimit === Number.POSITIVE_INFINITY
    return version
  }

  #openTables(tables: readonly Table[]): void {
    try {
      for (const { info } of tables) this.#noting(() => this.#files.get(info.number))
    } catch (error) {
      if (systemCodeOf(error) !== 'EMFILE' && systemCodeOf(error) !== 'ENFILE') throw error
      this.#files.keepAtMost(0)
      this.#openLimit = FEW_OPEN_FILES
    }
  }

  /** A read stops at the first version that it meets, so that must be the newest. */
  async #checkLevels(version: Version, progress: Progress): Promise<void> {
    const levels = version.levels.map((tables) => tables.filter((table) => this.#isSound(table)))
    const cursor = new MergeCursor(levels.flatMap(runsOf).map((run) => new RunCursor(run, { fillCache: false })))
    const tables = levels.flat()
    const bytesPerEntry = totalBytes(tables) / tables.reduce((sum, table) => sum + table.info.entryCount, 0)
    let entryCount = 0
    for (let hasKey = cursor.seekForward(undefined); hasKey; hasKey = cursor.next()) {
      let { sequence } = cursor.entry
      for (entryCount++; cursor.older(); entryCount++) {
        if (cursor.entry.sequence >= sequence) {
          const path = this.#directory.pathOf(fileName('manifest', version.manifest.number))
          throw corruption(path, `it puts write ${sequence} above write ${cursor.entry.sequence} of the same key`)
        }
        sequence = cursor.entry.sequence
      }
      if (entryCount < KEYS_PER_STEP) continue
      await progress.advance(entryCount * bytesPerEntry)
      entryCount = 0
    }
  }

  #isSound({ info }: Table): boolean {
    return !this.problems.has(fileName('table', info.number))
  }

  #noting<Result>(read: () => Result): Result | undefined {
    try {
      return read()
    } catch (error) {
      this.#meet(error)
      return undefined
    }
  }

  #meet(error: unknown): void {
    if (!(error instanceof Corruption)) throw error
    const isStale = (): boolean => new Inventory(this.#directory).manifestNumber !== this.inventory.manifestNumber
    if (!this.#holdsEveryFile && isStale()) throw new Overtaken()
    this.note(error)
  }
}
