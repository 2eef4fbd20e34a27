import type { Presence } from '../base/files/file-system.js'
import { isEmpty, type KeyRange } from '../base/keys/key-range.js'
import { MIB } from '../base/limits.js'
import { pause } from '../base/threads/event-loop.js'
import { OpenFiles } from '../sstable/open-files.js'
import type { Peer } from './assembly.js'
import { findVacantTarget, writeCheckpoint } from './checkpoint.js'
import type { Engine } from './engine.js'
import { endRequest, isServed, postRequest } from './maintenance/compaction-request.js'
import { LEVEL0_TRIGGER } from './maintenance/level-shape.js'
import { Planner } from './maintenance/planner.js'
import { Scheduler } from './maintenance/scheduler.js'
import type { Rendezvous } from './opening/rendezvous.js'
import { PendingWork } from './pending-work.js'
import type { Stats } from './public-types.js'
import { Reader } from './read/reader.js'
import { SharedViews } from './read/shared-views.js'
import { Word } from './shared/control.js'
import type { StoreMemory } from './shared/store-memory.js'
import { Role } from './shared/thread-table.js'
import { contentStats, workStats } from './stats.js'
import { Transactor } from './transactions/transactor.js'
import type { Version } from './versions/version.js'
import { Writer } from './write/back-pressure.js'
import { LogSyncer } from './write/log-syncer.js'
import { WriteQueue } from './write/write-queue.js'

/** A smaller flush takes less time than starting a worker would. */
const WORTH_A_WORKER_BYTES = MIB
/** A program that never stays open for long compacts at its close, or level 0 would grow without end. */
const LEVEL0_TABLES_LEFT_AT_CLOSE = 4 * LEVEL0_TRIGGER
/** A blocking write may take as long as this many reads. */
const WRITE_WORK = 64

/** What opening has got hold of. The engine gives each back when it closes. */
export interface Membership {
  readonly peer: Peer
  readonly memory: StoreMemory
  readonly presence: Presence
  readonly rendezvous: Rendezvous
}

/** One of the user's threads in an open store. */
export class WritableEngine implements Engine {
  readonly reader: Reader
  readonly writes: WriteQueue
  readonly transactions: Transactor
  readonly peer: Peer
  readonly scheduler: Scheduler
  readonly #membership: Membership
  readonly #views: SharedViews
  readonly #syncer: LogSyncer
  readonly #pending = new PendingWork()
  readonly #releaseHandle: () => Promise<void>

  /** A thread's handles on one store share an engine. `releaseHandle` calls `shutDown` for the last of them. */
  constructor(membership: Membership, releaseHandle: () => Promise<void>) {
    const { peer, memory, rendezvous } = membership
    this.peer = peer
    this.#membership = membership
    this.#releaseHandle = releaseHandle
    this.#views = new SharedViews(
      peer,
      () => rendezvous.poll(1),
      () => this.#mergeLevel0(),
    )
    this.reader = new Reader(this.#views)
    this.scheduler = new Scheduler(peer, memory, this.reader, () => rendezvous.announceChange())
    this.#syncer = new LogSyncer(peer, this.#views, () => this.scheduler.request())
    const writer = new Writer(peer, this.scheduler)
    this.writes = new WriteQueue(writer, this.#syncer, peer.settings.writeBufferSize, () => rendezvous.poll(WRITE_WORK))
    this.transactions = new Transactor(this.reader, writer, this.writes, peer.turns)
    rendezvous.host(memory, () => this.#catchUp())
    // The others' share of the descriptors has shrunk.
    if (peer.threads.count > 1) rendezvous.announceChange()
    this.#requestIfUntidy()
  }

  flush(): Promise<void> {
    return this.#pending.track(this.#flush().then(() => this.#requestIfUntidy()))
  }

  compact(range: KeyRange): Promise<void> {
    return this.#pending.track(this.#compact(range))
  }

  async refresh(): Promise<void> {
    // Reads see every write already.
  }

  checkpoint(path: string): Promise<void> {
    return this.#pending.track(this.#checkpoint(path))
  }

  stats(): Stats {
    const { control, threads, cache, settings } = this.peer
    return {
      memtable: settings.memtable,
      maintenance: this.scheduler.usesWorker ? 'worker' : 'inline',
      threads: threads.liveUserCount,
      ...this.reader.withView(undefined, (view) => contentStats(view, cache)),
      ...workStats(control),
    }
  }

  async close(): Promise<void> {
    await this.#pending.settled()
    await this.writes.settled()
    await this.#syncer.idle()
    await this.#releaseHandle()
  }

  /** Leaves the store, whatever fails on the way. */
  async shutDown(): Promise<void> {
    const { presence, rendezvous } = this.#membership
    try {
      // While the worker is still there, as its code is warm. `#closeStore` deals with a failure.
      if (this.scheduler.hasHired && this.peer.threads.liveUserCount === 1) await this.#flush().catch(() => {})
      await this.scheduler.stop()
      if (this.#leaveUsers()) await this.#closeStore()
      // Work that this thread leaves undone passes to another.
      else rendezvous.announceChange()
    } finally {
      this.scheduler.maintainer.resign()
      this.#views.close()
      this.peer.leave()
      rendezvous.close()
      await presence.withdraw()
    }
  }

  get #version(): Version {
    return this.reader.withView(undefined, (view) => view.version)
  }

  get #visibleSequence(): number {
    return this.reader.withView(undefined, (_, sequence) => sequence)
  }

  /** Resolves to a sequence number that the tables now hold everything up to. */
  async #flush(): Promise<number> {
    const { sequencer, arenas } = this.peer
    await this.writes.settled()
    const sequence = this.#visibleSequence
    if (arenas.active.usedBytes > WORTH_A_WORKER_BYTES && !arenas.active.isEmpty) this.scheduler.request()
    while (this.#version.manifest.lastSequence < sequence) {
      sequencer.withLock(() => arenas.active.firstSequence <= sequence && arenas.tryRotate())
      await pause(this.scheduler.assist())
    }
    return sequence
  }

  async #compact(range: KeyRange): Promise<void> {
    const { sequencer, control } = this.peer
    const sequence = await this.#flush()
    if (isEmpty(range)) return
    let ticket: number | undefined
    try {
      while (ticket === undefined || !isServed(control, ticket)) {
        ticket ??= sequencer.withLock(() => postRequest(control, range, sequence))
        this.scheduler.request()
        await pause(this.scheduler.assist())
      }
    } finally {
      if (ticket !== undefined) endRequest(control, ticket)
    }
  }

  async #checkpoint(path: string): Promise<void> {
    const { directory, threads, settings } = this.peer
    findVacantTarget(directory.fileSystem, path)
    await this.flush()
    const files = new OpenFiles(directory, () => 1)
    threads.holdFiles(1)
    try {
      await writeCheckpoint(path, { manifest: this.#version.manifest, memtables: [], files, settings })
    } finally {
      files.keepAtMost(0)
      threads.holdFiles(-1)
    }
  }

  #mergeLevel0(): void {
    this.peer.control.store(Word.Level0SlowsReads, 1)
    this.scheduler.request()
  }

  /** A store with nothing to do starts no worker. */
  #requestIfUntidy(): void {
    const { settings, control } = this.peer
    try {
      const task = this.reader.withView(undefined, ({ version }) => {
        const planner = new Planner(version, settings, Number.POSITIVE_INFINITY)
        return planner.urgent() ?? planner.tidying()
      })
      if (task === undefined && control.load(Word.CleanUpAfter) === 0) return
    } catch {
      // Maintenance will meet the same failure, and record it.
    }
    this.scheduler.request()
  }

  /** An idle thread has to take a fresh view too, as that closes the files that were deleted. */
  #catchUp(): void {
    try {
      this.reader.withView(undefined, () => {})
    } catch {
      // The next read reports it.
    }
    this.peer.files.trim()
    this.scheduler.watch()
  }

  /** True for the last user, after whom nobody joins. */
  #leaveUsers(): boolean {
    const { sequencer, threads, control } = this.peer
    return sequencer.withLock(() => {
      sequencer.reap()
      threads.setRole(Role.Guest)
      if (threads.liveUserCount > 0) return false
      control.store(Word.Closed, 1)
      return true
    })
  }

  /** A closed store is tables and a manifest. If they cannot be written, as on a full disk, synced logs will do. */
  async #closeStore(): Promise<void> {
    try {
      await this.#flush()
      while (this.#version.levels[0].length >= LEVEL0_TABLES_LEFT_AT_CLOSE) await pause(this.scheduler.assist())
      this.scheduler.maintainer.retireLogs()
    } catch {
      this.#syncer.syncNow(this.#visibleSequence)
    }
  }
}
