import { MIB } from '../../base/limits.js'
import { abandonShared, allocateShared } from '../../base/threads/shared-memory.js'
import { Arena, ONLY_USER } from '../../memtable/arena.js'
import { fixedBytes, resetMemtable } from '../../memtable/memtable.js'
import { createCacheMemory } from '../../sstable/block-cache.js'
import { STRUCTURES } from '../../structures/structures.js'
import type { OpenRequest, Settings } from '../options.js'
import type { Manifest } from '../versions/manifest.js'
import { CONTROL_BYTES, Control, Counter, lowBits, Total, Word } from './control.js'
import { applyThrottle } from './throttle.js'
import { TURNS_BYTES } from './turns.js'

/**
 * All that a thread needs to join a store. It is allocated once and never replaced: a dropped shared buffer
 * is freed only when every thread that saw it has collected garbage, and a fixed set can be handed on whole.
 */
export interface StoreMemory {
  readonly settings: Settings
  readonly control: ArrayBufferLike
  readonly turns: ArrayBufferLike
  readonly cache: ArrayBufferLike
  readonly arenas: readonly ArrayBufferLike[]
}

/** The arena that takes writes in a phase. */
export function activeIndex(phase: number): number {
  return ((phase + 1) >> 1) & 1
}

/** An arena has room past its budget for the index's worst case, and for one large batch. It is seldom touched. */
function arenaBytes({ memtable, writeBufferSize }: Settings): number {
  return fixedBytes(STRUCTURES[memtable], writeBufferSize) + Math.max(4 * MIB, 2 * (writeBufferSize & -8))
}

/** For a thread that is done with the memory. */
export function abandonStoreMemory(memory: StoreMemory, cachedBytes: number): void {
  const loggedBytes = new Control(memory.control).totals[Total.LogBytes]
  for (const arena of memory.arenas) abandonShared(arena, Math.min(loggedBytes, memory.settings.writeBufferSize))
  abandonShared(memory.cache, cachedBytes)
}

/** For a store just recovered to `manifest`. */
export function createStoreMemory({ settings, firstCounter }: OpenRequest, manifest: Manifest): StoreMemory {
  const memory: StoreMemory = {
    settings,
    control: allocateShared(CONTROL_BYTES),
    turns: allocateShared(TURNS_BYTES),
    cache: createCacheMemory(settings.cacheSize, settings.blockSize, firstCounter),
    arenas: manifest.logs.map(() => allocateShared(arenaBytes(settings))),
  }
  const control = new Control(memory.control)
  control.store(Word.Last, lowBits(manifest.lastSequence))
  control.store(Word.Visible, lowBits(manifest.lastSequence))
  control.store(Word.Generation, firstCounter | 1)
  // A multiple of 4, so that arena 0 is active.
  control.store(Word.Phase, firstCounter & -4)
  for (const word of [Word.Signal, Word.Settled, Word.ThreadsJoined]) control.store(word, firstCounter)
  control.setCounter(Counter.ManifestNumber, manifest.number)
  control.setCounter(Counter.LastFileNumber, manifest.number)
  control.totals[Total.SyncedSequence] = manifest.lastSequence
  applyThrottle(control, manifest)

  memory.arenas.forEach((buffer, index) => {
    const arena = new Arena(buffer, ONLY_USER)
    resetMemtable(arena, STRUCTURES[settings.memtable], settings.writeBufferSize)
    arena.firstSequence = manifest.lastSequence + 1
    arena.startLog(manifest.logs[index])
  })
  return memory
}
