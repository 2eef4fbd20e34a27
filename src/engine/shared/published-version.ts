import type { BlockCache } from '../../sstable/block-cache.js'
import type { OpenFiles } from '../../sstable/open-files.js'
import { type Manifest, readManifest } from '../versions/manifest.js'
import { Version } from '../versions/version.js'
import { type Control, Counter } from './control.js'
import type { Logs } from './logs.js'

/** The set of tables that is in effect, as one thread has it. */
export class PublishedVersion {
  readonly #control: Control
  readonly #files: OpenFiles
  readonly #cache: BlockCache
  readonly #logs: Logs
  #version: Version | undefined

  constructor(control: Control, files: OpenFiles, cache: BlockCache, logs: Logs) {
    this.#control = control
    this.#files = files
    this.#cache = cache
    this.#logs = logs
  }

  /**
   * Threads learn of a version by reading its manifest, as recovery does, so the caller must keep that file from
   * being deleted: by a pin, or by the maintenance lock.
   */
  current(): Version {
    const number = this.#control.counter(Counter.ManifestNumber)
    if (this.#version?.manifest.number === number) return this.#version
    return this.adopt(readManifest(this.#files.directory, number, this.#version?.manifest))
  }

  /** Closes the files that the manifest no longer names, or their space would never come back. */
  adopt(manifest: Manifest): Version {
    const version = new Version(manifest, this.#files, this.#cache, this.#version)
    this.#files.keepOnly(new Set(version.tables.map((table) => table.info.number)))
    this.#logs.closeBefore(manifest.logs[0] ?? Number.POSITIVE_INFINITY)
    this.#version = version
    return version
  }

  closeFiles(): void {
    this.#files.keepAtMost(0)
    this.#logs.closeBefore(Number.POSITIVE_INFINITY)
  }
}
