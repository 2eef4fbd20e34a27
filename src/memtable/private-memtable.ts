import { SkipstoneError } from '../base/errors.js'
import { STRUCTURES } from '../structures/structures.js'
import type { Operations } from '../wal/batch.js'
import { Arena, ONLY_USER } from './arena.js'
import { fixedBytes, Memtable, reservedBytes, resetMemtable } from './memtable.js'

/** Addresses are non-negative 32-bit integers. */
const LARGEST_ARENA_BYTES = 2 ** 31 - 8

/** A memtable of these batches, for one thread: a log being replayed, or a batch too large to share. */
export function privateMemtable(batches: readonly Operations[], firstSequence: number, spareBytes = 0): Memtable {
  const structure = STRUCTURES['b-skiplist']
  const budgetBytes = batches.reduce((sum, batch) => sum + reservedBytes(structure, batch), spareBytes)
  const sizeBytes = fixedBytes(structure, budgetBytes) + Math.ceil(budgetBytes / 8) * 8
  if (sizeBytes > LARGEST_ARENA_BYTES) {
    throw new SkipstoneError(
      'SKIPSTONE_LIMIT_EXCEEDED',
      'The batch has too many operations to index in 2 GiB. Split it',
    )
  }
  const arena = new Arena(new ArrayBuffer(sizeBytes), ONLY_USER)
  resetMemtable(arena, structure, budgetBytes)
  arena.firstSequence = firstSequence
  const memtable = new Memtable(arena, structure)
  for (const batch of batches) memtable.apply(batch, memtable.reserve(batch))
  return memtable
}
