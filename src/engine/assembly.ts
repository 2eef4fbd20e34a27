import type { Directory } from '../base/files/directory.js'
import type { LifeSign } from '../base/threads/life-sign.js'
import { abandonShared } from '../base/threads/shared-memory.js'
import { BlockCache } from '../sstable/block-cache.js'
import { OpenFiles } from '../sstable/open-files.js'
import type { Settings } from './options.js'
import { Arenas } from './shared/arenas.js'
import { Sequencer } from './shared/commit-order.js'
import { Control, Counter, Total } from './shared/control.js'
import { Logs } from './shared/logs.js'
import type { StoreMemory } from './shared/store-memory.js'
import { ThreadTable } from './shared/thread-table.js'
import { Turns } from './shared/turns.js'
import type { NewFiles } from './versions/edit.js'
import { type Manifest, readManifest } from './versions/manifest.js'
import { Version } from './versions/version.js'

/** One thread's handles on a shared store. Users' threads and maintenance workers have the same ones. */
export class Peer implements NewFiles {
  readonly directory: Directory
  readonly settings: Settings
  readonly control: Control
  readonly threads: ThreadTable
  readonly cache: BlockCache
  readonly arenas: Arenas
  readonly logs: Logs
  readonly sequencer: Sequencer
  readonly turns: Turns
  readonly files: OpenFiles
  readonly #memory: StoreMemory
  #version: Version | undefined

  constructor(directory: Directory, memory: StoreMemory, sign: LifeSign) {
    this.directory = directory
    this.#memory = memory
    this.settings = memory.settings
    this.control = new Control(memory.control)
    this.threads = new ThreadTable(this.control, sign)
    this.cache = new BlockCache(memory.cache, this.threads)
    this.arenas = new Arenas(memory, this.control, this.threads)
    this.logs = new Logs(directory, this.control)
    this.sequencer = new Sequencer(this)
    this.turns = new Turns(this, memory.turns)
    this.files = new OpenFiles(directory, () => Math.ceil(this.settings.maxOpenFiles / this.threads.count))
  }

  nextFileNumber(): number {
    return this.control.nextFileNumber()
  }

  /**
   * The published set of tables. Threads learn of it by reading its manifest, as recovery does, so the caller
   * must keep that file from being deleted: by a pin, or by the maintenance lock.
   */
  currentVersion(): Version {
    const number = this.control.counter(Counter.ManifestNumber)
    if (this.#version?.manifest.number === number) return this.#version
    return this.adopt(readManifest(this.directory, number, this.#version?.manifest))
  }

  /** Closes the files that the manifest no longer names, or their space would never come back. */
  adopt(manifest: Manifest): Version {
    const version = new Version(manifest, this.files, this.cache, this.#version)
    const kept = new Set(version.tables)
    for (const table of this.#version?.tables ?? []) {
      if (!kept.has(table)) this.files.close(table.info.number)
    }
    this.logs.closeBefore(manifest.logs[0] ?? Number.POSITIVE_INFINITY)
    this.#version = version
    return version
  }

  leave(): void {
    this.files.keepAtMost(0)
    this.logs.closeBefore(Number.POSITIVE_INFINITY)
    this.threads.leave()
    const arenaBytes = Math.min(this.control.totals[Total.LogBytes], this.settings.writeBufferSize)
    for (const arena of this.#memory.arenas) abandonShared(arena, arenaBytes)
    abandonShared(this.#memory.cache, this.cache.usedBytes)
  }
}
