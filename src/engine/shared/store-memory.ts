import { MIB } from '../../base/limits.js'
import { abandonShared, allocateShared, canShareMemory } from '../../base/threads/shared-memory.js'
import { Arena, Header, ONLY_USER } from '../../memtable/arena.js'
import { fixedBytes, Memtable, reservedBytes, resetMemtable } from '../../memtable/memtable.js'
import { createCacheMemory } from '../../sstable/block-cache.js'
import { STRUCTURES } from '../../structures/structures.js'
import type { Operations } from '../../wal/batch.js'
import type { OpenRequest, Settings } from '../options.js'
import type { Manifest } from '../versions/manifest.js'
import { CONTROL_BYTES, Control, Counter, lowBits, NO_LOG, Total, Word, WriteBlock } from './control.js'
import { applyThrottle } from './throttle.js'
import { TURNS_BYTES } from './turns.js'

/**
 * All that a thread needs to join a store. It is allocated once and never replaced: a dropped shared buffer
 * is freed only when every thread that saw it has collected garbage, and a fixed set can be handed on whole.
 */
export interface StoreMemory {
  readonly settings: Settings
  /** Shows which key an encrypted store has. The key itself is never broadcast or inherited. */
  readonly keyProof: Uint8Array | undefined
  readonly control: ArrayBufferLike
  readonly turns: ArrayBufferLike
  readonly ledger: ArrayBufferLike
  /** Memory that no other thread could see is left until somebody watches: V8 answers so much with a collection. */
  readonly watch: ArrayBufferLike | undefined
  readonly cache: ArrayBufferLike
  readonly arenas: readonly ArrayBufferLike[]
}

/** See watch/layout.ts. It is touched only as watchers fall behind. */
export const WATCH_BYTES = 34 * MIB

export interface Recovered {
  readonly manifest: Manifest
  readonly lastFileNumber: number
  /** On a full disk: the commits that follow the manifest, and why they could not be put in a table. */
  readonly unfinished: { readonly commits: readonly Operations[]; readonly error: unknown } | undefined
}

/** An arena has room past its budget for the index's worst case, and for one large batch. It is seldom touched. */
function arenaBytes({ memtable, writeBufferSize }: Settings, commits: readonly Operations[]): number {
  const structure = STRUCTURES[memtable]
  const neededBytes = commits.reduce((sum, commit) => sum + reservedBytes(structure, commit), 8) & -8
  return fixedBytes(structure, writeBufferSize) + Math.max(4 * MIB, 2 * (writeBufferSize & -8), neededBytes)
}

/** For a thread that is done with the memory. */
export function abandonStoreMemory(memory: StoreMemory, cachedBytes: number): void {
  const loggedBytes = new Control(memory.control).totals[Total.LogBytes]
  for (const arena of memory.arenas) abandonShared(arena, Math.min(loggedBytes, memory.settings.writeBufferSize))
  abandonShared(memory.cache, cachedBytes)
}

export function createStoreMemory(
  { settings, key, firstCounter }: OpenRequest,
  { manifest, lastFileNumber, unfinished }: Recovered,
  ledger: ArrayBufferLike,
): StoreMemory {
  const commits = unfinished?.commits ?? []
  const lastSequence = commits.reduce((sequence, commit) => sequence + commit.count, manifest.lastSequence)
  const memory: StoreMemory = {
    settings,
    // A copy, as a Buffer would bring all of Node's pool to every thread.
    keyProof: key && new Uint8Array(key.newProof()),
    control: allocateShared(CONTROL_BYTES),
    turns: allocateShared(TURNS_BYTES),
    ledger,
    watch: canShareMemory ? allocateShared(WATCH_BYTES) : undefined,
    cache: createCacheMemory(settings.cacheSize, settings.blockSize, firstCounter),
    arenas: [0, 1].map(() => allocateShared(arenaBytes(settings, commits))),
  }
  const control = new Control(memory.control)
  control.store(Word.Last, lowBits(lastSequence))
  control.store(Word.Visible, lowBits(lastSequence))
  control.store(Word.Generation, firstCounter | 1)
  // A multiple of 4, so that arena 0 is active.
  control.store(Word.Phase, firstCounter & -4)
  for (const word of [Word.Signal, Word.Settled]) control.store(word, firstCounter)
  control.setCounter(Counter.ManifestNumber, manifest.number)
  control.setCounter(Counter.LastFileNumber, lastFileNumber)
  control.totals[Total.SyncedSequence] = lastSequence
  applyThrottle(control, manifest)

  const structure = STRUCTURES[settings.memtable]
  const [first, second] = memory.arenas.map((buffer, index) => {
    const arena = new Arena(buffer, ONLY_USER)
    resetMemtable(arena, structure, settings.writeBufferSize)
    arena.firstSequence = manifest.lastSequence + 1
    arena.startLog(manifest.logs[index] ?? NO_LOG)
    return arena
  })
  if (unfinished === undefined) return memory

  // The store starts as if both its logs had failed, with every commit in the full arena. Writers wait for its flush.
  const memtable = new Memtable(first, structure)
  for (const commit of commits) memtable.apply(commit, memtable.reserve(commit))
  second.firstSequence = lastSequence + 1
  second.startLog(NO_LOG)
  for (const arena of [first, second]) arena.words[Header.LogFailed] = 1
  Atomics.add(control.words, Word.Phase, 1)
  control.setWriteBlock(WriteBlock.FailedLog, true)
  control.requestCleanUp()
  control.noteFailure(unfinished.error)
  return memory
}
