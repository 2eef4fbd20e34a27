// The one place that knows all of a thread's parts. Each is given the few others that it uses.

import type { Presence } from '../base/files/file-system.js'
import type { OwnedDirectory } from '../base/files/owned-directory.js'
import type { LifeSign } from '../base/threads/life-sign.js'
import { workerThreads } from '../base/threads/workers.js'
import { BlockCache } from '../sstable/block-cache.js'
import { OpenFiles } from '../sstable/open-files.js'
import { Catalog } from './catalog.js'
import { findVacantTarget, writeLiveCheckpoint } from './checkpoint.js'
import { Departure } from './departure.js'
import { ExpiryAlarm } from './expiry/alarm.js'
import { Compactor } from './maintenance/compactor.js'
import { Flusher } from './maintenance/flusher.js'
import { isWorthFlushing } from './maintenance/garbage.js'
import { Hiring } from './maintenance/hiring.js'
import { Installer } from './maintenance/installer.js'
import { JobLock } from './maintenance/job-lock.js'
import { Jobs } from './maintenance/jobs.js'
import { Maintainer, SLICE_MS } from './maintenance/maintainer.js'
import { Reclaimer } from './maintenance/reclaimer.js'
import { Scheduler } from './maintenance/scheduler.js'
import { Upkeep } from './maintenance/upkeep.js'
import { engageWorker } from './maintenance/worker-client.js'
import { Membership } from './opening/membership.js'
import type { Rendezvous } from './opening/rendezvous.js'
import type { Stats } from './public-types.js'
import { Reader } from './read/reader.js'
import { SharedViews } from './read/shared-views.js'
import { View } from './read/view.js'
import { Arenas } from './shared/arenas.js'
import { CommitOrder } from './shared/commit-order.js'
import { Control, Total } from './shared/control.js'
import { Logs } from './shared/logs.js'
import { PublishedVersion } from './shared/published-version.js'
import { Rebuild } from './shared/rebuild.js'
import { abandonStoreMemory, type StoreMemory } from './shared/store-memory.js'
import { ThreadTable } from './shared/thread-table.js'
import { Turns } from './shared/turns.js'
import { contentStats, workStats } from './stats.js'
import { Transactor } from './transactions/transactor.js'
import type { NewFiles } from './versions/edit.js'
import { Audience } from './watch/audience.js'
import { Collector } from './watch/collector.js'
import { Dispatcher } from './watch/dispatcher.js'
import { Staging } from './watch/staging.js'
import { Watchers, type Watching } from './watchers.js'
import type { Services } from './writable-engine.js'
import { BackPressure } from './write/back-pressure.js'
import { CommitPipeline } from './write/commit-pipeline.js'
import { LogSyncer } from './write/log-syncer.js'
import { WriteQueue } from './write/write-queue.js'

/** A blocking write may take as long as this many reads. */
const WRITE_WORK = 64

/** What every thread in a store has, the maintenance worker too. */
export interface Peer {
  readonly memory: StoreMemory
  readonly directory: OwnedDirectory
  readonly control: Control
  readonly threads: ThreadTable
  readonly cache: BlockCache
  readonly files: OpenFiles
  readonly arenas: Arenas
  readonly logs: Logs
  readonly order: CommitOrder
  readonly published: PublishedVersion
  readonly membership: Membership
  readonly maintainer: Maintainer
  /** Gives up the thread's jobs, files and slot. */
  readonly leave: () => void
}

/** `onChange` is called after this thread has changed the tables. */
export function assemblePeer(
  directory: OwnedDirectory,
  memory: StoreMemory,
  sign: LifeSign,
  onChange: () => void,
): Peer {
  const { settings } = memory
  const control = new Control(memory.control)
  const threads = new ThreadTable(control, sign)
  const cache = new BlockCache(memory.cache, threads)
  const files = new OpenFiles(directory, () => Math.ceil(settings.maxOpenFiles / threads.count))
  const arenas = new Arenas(memory.arenas, memory.settings, control, threads)
  const logs = new Logs(directory, control, arenas)
  const order = new CommitOrder(control, threads, new Rebuild(control, threads, arenas, logs))
  const published = new PublishedVersion(control, files, cache, logs)
  const membership = new Membership(control, threads, order)

  const newFiles: NewFiles = { directory, nextFileNumber: () => control.nextFileNumber() }
  const installer = new Installer(control, published, newFiles, {
    confirmLogs: (manifest) => order.withLock(() => logs.confirmAndSeal(manifest)),
    onChange,
  })
  const jobs = new Jobs(newFiles, settings, control, threads)
  const crew = {
    installer,
    flusher: new Flusher(arenas, order, jobs, installer),
    compactor: new Compactor(control, jobs, installer),
    reclaimer: new Reclaimer(control, threads, arenas, directory),
  }
  const sliceMs = settings.maintenance === 'manual' ? 0 : SLICE_MS
  const maintainer = new Maintainer(control, new JobLock(control, threads), crew, sliceMs)

  const leave = (): void => {
    maintainer.resign()
    published.closeFiles()
    threads.leave()
    abandonStoreMemory(memory, cache.usedBytes)
  }
  return {
    memory,
    directory,
    control,
    threads,
    cache,
    files,
    arenas,
    logs,
    order,
    published,
    membership,
    maintainer,
    leave,
  }
}

/** For a thread that watches, or commits while another does. */
function assembleWatching({ control, threads, order }: Peer, catalog: Catalog, memory: ArrayBufferLike): Watching {
  const staging = new Staging(memory, control, threads)
  const collector = new Collector(staging, order, threads)
  const audience = new Audience(catalog, order)
  return { collector, dispatcher: new Dispatcher(staging, audience, threads.slot, () => collector.collect()) }
}

/** Adds what only the user's threads need, once the peer has been admitted. Its departure gives everything back. */
export function assembleUser(peer: Peer, presence: Presence, rendezvous: Rendezvous): Services {
  const { memory, directory, control, threads, arenas, logs, order, maintainer } = peer
  const { settings } = memory

  const mayHire = settings.maintenance === 'worker' && workerThreads !== undefined
  const hiring = new Hiring(control, threads, mayHire ? () => engageWorker(directory, memory) : undefined)
  const scheduler = new Scheduler(control, maintainer, hiring)

  const views = new SharedViews(control, threads, order, {
    newView() {
      const version = peer.published.current()
      return new View(arenas.liveMemtables(version.manifest), version)
    },
    poll: () => rendezvous.poll(1),
    onSlowReads: () => scheduler.requestForReaders(),
  })
  const reader = new Reader(views)
  const catalog = new Catalog(reader, control.totals.subarray(Total.RecordsChangedAt))
  const upkeep = new Upkeep(reader, scheduler, arenas, order)

  const alarmHooks = {
    request: (flushThrough?: number) => upkeep.request(flushThrough),
    tellOthers: () => rendezvous.announceChange(),
  }
  const alarm = new ExpiryAlarm(control, reader, alarmHooks, settings.maintenance !== 'manual')
  const watchers = new Watchers(memory.watch, (shared) => assembleWatching(peer, catalog, shared))

  const turns = new Turns(memory.turns, order, threads, control.progress)
  const pipeline = new CommitPipeline(order, turns, arenas, logs, { catalog, watchers })
  const backPressure = new BackPressure(control, pipeline, scheduler, () => alarm.noteUse())
  const syncer = new LogSyncer(logs, order, views, () => scheduler.request())
  const writes = new WriteQueue(backPressure, syncer, settings.writeBufferSize, () => rendezvous.poll(WRITE_WORK))

  const departure = new Departure(peer.membership, scheduler, upkeep, {
    syncLogs: () => syncer.syncNow(reader.withView(undefined, (_, sequence) => sequence)),
    tellOthers: () => rendezvous.announceChange(),
    release() {
      alarm.stop()
      views.close()
      peer.leave()
      rendezvous.close()
      return presence.withdraw()
    },
  })

  if (settings.maintenance !== 'manual') {
    scheduler.start(() => {
      syncer.confirm()
      return reader.withView(undefined, (view) => isWorthFlushing(view.version, view.memtables[0]))
    })
  }
  rendezvous.host(memory, () => {
    // An idle thread has to take a fresh view too, as that closes the files that were deleted.
    views.catchUp()
    peer.files.trim()
    alarm.followOthers()
    scheduler.watch()
  })
  // The others' share of the descriptors has shrunk.
  if (threads.count > 1) rendezvous.announceChange()
  alarm.start()
  upkeep.requestIfUntidy()

  return {
    reader,
    catalog,
    watchers,
    writes,
    transactions: new Transactor(reader, backPressure, writes, turns),
    upkeep,
    ownership: directory.ownership,
    confirm: () => syncer.confirm(),
    checkpoint: async (target, flush) => {
      findVacantTarget(directory.fileSystem, target.path)
      await flush()
      await writeLiveCheckpoint(target, { directory, settings }, reader, threads)
    },
    stats: (): Stats => ({
      memtable: settings.memtable,
      maintenance: hiring.usesWorker ? 'worker' : 'inline',
      threads: threads.liveUserCount,
      ...reader.withView(undefined, (view) => contentStats(view, peer.cache)),
      ...workStats(control),
    }),
    depart: () => departure.run(),
  }
}
