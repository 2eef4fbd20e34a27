import { resolve } from 'node:path'
import { SkipstoneError } from '../../base/errors.js'
import { Directory } from '../../base/files/directory.js'
import { pause } from '../../base/threads/event-loop.js'
import { ONLY_THREAD } from '../../base/threads/shared-lock.js'
import { abandonShared } from '../../base/threads/shared-memory.js'
import { BlockCache, createCacheMemory } from '../../sstable/block-cache.js'
import { Catalog } from '../catalog.js'
import { writeCheckpoint } from '../checkpoint.js'
import type { CheckpointTarget, Engine } from '../engine.js'
import type { OpenRequest, Settings } from '../options.js'
import { PendingWork } from '../pending-work.js'
import type { Stats } from '../public-types.js'
import { Reader } from '../read/reader.js'
import { storeExists } from '../recovery.js'
import { CONTROL_BYTES, Control } from '../shared/control.js'
import { contentStats, workStats } from '../stats.js'
import { ChangeFeed, type Interest } from '../watch/change-feed.js'
import { RefreshSource } from '../watch/refresh-source.js'
import { PrivateViews } from './private-views.js'
import { readOnlyNotFound } from './stored-state.js'

/** A store as it was at its opening or last refresh. It takes no lock, changes no file, and shares nothing. */
export class ReadOnlyEngine implements Engine {
  readonly reader: Reader
  readonly catalog: Catalog
  readonly #recordsChangedAt = new Float64Array(1)
  readonly #directory: Directory
  readonly #settings: Settings
  readonly #cache: BlockCache
  readonly #views: PrivateViews
  readonly #pending = new PendingWork()
  #feeds: RefreshSource | undefined

  constructor(path: string, { fileSystem, settings, key, errorIfExists, firstCounter }: OpenRequest) {
    const directory = Directory.find(fileSystem, resolve(path))?.withKey(key)
    if (directory === undefined) throw readOnlyNotFound(path)
    this.#directory = directory
    this.#settings = settings
    this.#cache = new BlockCache(createCacheMemory(settings.cacheSize, settings.blockSize, firstCounter), ONLY_THREAD)
    this.#views = new PrivateViews(directory, this.#cache)
    this.reader = new Reader(this.#views)
    this.catalog = new Catalog(this.reader, this.#recordsChangedAt)
    if (!errorIfExists) return
    this.#views.close()
    throw storeExists(directory.path)
  }

  get writes(): never {
    return this.#refuse()
  }

  get transactions(): never {
    return this.#refuse()
  }

  watch(interest: Interest): ChangeFeed {
    this.#feeds ??= new RefreshSource()
    return new ChangeFeed(interest, this.#feeds)
  }

  async flush(): Promise<void> {
    this.#refuse()
  }

  async compact(): Promise<void> {
    this.#refuse()
  }

  async refresh(): Promise<void> {
    const before = this.catalog.sequence
    this.#views.refresh()
    if (this.catalog.sequence !== before) {
      this.#recordsChangedAt[0] = this.catalog.sequence
      this.#feeds?.resetAll()
    }
    // A loop that polls for a write must let the event loop turn, as the writer may be on this thread.
    await pause(0)
  }

  checkpoint(target: CheckpointTarget): Promise<void> {
    this.#views.freezeMemtables()
    const snapshot = this.#views.takeSnapshot()
    const { version, memtables } = this.#views.pin(snapshot)
    const source = { manifest: version.manifest, memtables, files: this.#views.files, settings: this.#settings }
    return this.#pending.track(writeCheckpoint(target, source).finally(() => snapshot.release()))
  }

  stats(): Stats {
    return {
      memtable: 'b-skiplist',
      maintenance: 'none',
      threads: 1,
      ...contentStats(this.#views.pin(), this.#cache),
      ...workStats(new Control(new ArrayBuffer(CONTROL_BYTES))),
    }
  }

  async close(): Promise<void> {
    await this.#pending.settled()
    this.#views.close()
    abandonShared(this.#cache.region.buffer, this.#cache.usedBytes)
  }

  #refuse(): never {
    throw new SkipstoneError('LEVEL_READONLY', `${this.#directory.path} was opened with readOnly: true`)
  }
}
