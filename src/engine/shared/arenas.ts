// A store has two arenas, which take turns:
//
//   even phase   one is active, and the other is empty, with an empty log
//                → rotate, by a writer under the commit lock
//   odd phase    the other is active, and the first is full, until maintenance has flushed it
//                → recycle, by maintenance, once no thread can still be reading it
//
// Each step takes effect in one atomic store, so a thread that dies leaves it either done or not begun.
import { MIB } from '../../base/limits.js'
import { racePoint } from '../../base/threads/race-point.js'
import { Arena, Header } from '../../memtable/arena.js'
import { fixedBytes, Memtable, reservedBytes, resetMemtable } from '../../memtable/memtable.js'
import type { Structure } from '../../structures/ordered-index.js'
import { STRUCTURES } from '../../structures/structures.js'
import type { Batch } from '../../wal/batch.js'
import type { Settings } from '../options.js'
import type { Manifest } from '../versions/manifest.js'
import { type Control, lowBits, NO_LOG, Total, Word, WriteBlock } from './control.js'
import type { ThreadTable } from './thread-table.js'

/** Each thread cuts a memtable's clears into fragments, at a cost that grows with the square of their number. */
const MOST_CLEARS = 512
const FIRST_FLUSH_BYTES = 8 * MIB
/** Whoever sets a larger buffer than the default wants fewer flushes. */
const LARGEST_EARLY_BUDGET_BYTES = 32 * MIB

/** The arena that takes writes in a phase. */
function activeIndex(phase: number): number {
  return ((phase + 1) >> 1) & 1
}

export class Arenas {
  readonly structure: Structure
  readonly all: readonly Arena[]
  readonly #control: Control
  readonly #budgetBytes: number
  readonly #roomBytes: number
  readonly #memtables: (Memtable | undefined)[] = [undefined, undefined]

  constructor(buffers: readonly ArrayBufferLike[], settings: Settings, control: Control, threads: ThreadTable) {
    this.structure = STRUCTURES[settings.memtable]
    this.all = buffers.map((buffer) => new Arena(buffer, threads))
    this.#control = control
    this.#budgetBytes = settings.writeBufferSize
    this.#roomBytes = this.all[0].region.bytes.length - fixedBytes(this.structure, this.#budgetBytes)
  }

  get active(): Arena {
    return this.all[activeIndex(this.#control.load(Word.Phase))]
  }

  /** The arena that has been rotated out and not yet recycled, if there is one. */
  get full(): Arena | undefined {
    const phase = this.#control.load(Word.Phase)
    return (phase & 1) === 0 ? undefined : this.all[1 - activeIndex(phase)]
  }

  /** The full arena, until its writes are in the manifest's tables. */
  unflushed(manifest: Manifest): Arena | undefined {
    const { full } = this
    return full?.logNumber === (manifest.logs[0] ?? NO_LOG) ? full : undefined
  }

  /** The memtables whose writes are not in the manifest's tables, newest first. */
  liveMemtables(manifest: Manifest): Memtable[] {
    const index = activeIndex(this.#control.load(Word.Phase))
    const other = this.all[1 - index]
    const live = other.logNumber === (manifest.logs[0] ?? NO_LOG) ? [this.all[index], other] : [this.all[index]]
    return live.map((arena) => this.memtableIn(arena))
  }

  memtableIn(arena: Arena): Memtable {
    const index = arena === this.all[0] ? 0 : 1
    const known = this.#memtables[index]
    if (known?.incarnation === arena.words[Header.Incarnation]) return known
    const memtable = new Memtable(arena, this.structure)
    this.#memtables[index] = memtable
    return memtable
  }

  /** Whether an empty arena could hold the batch. */
  couldHold(batch: Batch): boolean {
    return reservedBytes(this.structure, batch) <= this.#roomBytes
  }

  /** Whether writers wait for something other than room. */
  get areBlocked(): boolean {
    return (this.#control.words[Word.WriteBlocks] & ~WriteBlock.Level0) !== 0
  }

  /** The active memtable, if the batch may go there. Needs the commit lock. */
  memtableWithRoomFor(batch: Batch): Memtable | undefined {
    if (this.areBlocked) return undefined
    const arena = this.active
    const memtable = this.memtableIn(arena)
    const hasRoom =
      arena.usedBytes + batch.sizeBytes <= this.#budgetBytes &&
      !this.#isWorthAnEarlyFlush(arena) &&
      arena.words[Header.ClearCount] < MOST_CLEARS &&
      memtable.canHold(batch)
    return hasRoom || arena.isEmpty ? memtable : undefined
  }

  /** The first memtables double in size, so that a short load is mostly flushed beside its writes, and not at its close. */
  #isWorthAnEarlyFlush({ usedBytes }: Arena): boolean {
    if (usedBytes < FIRST_FLUSH_BYTES || 2 * usedBytes < this.#control.totals[Total.LogBytes]) return false
    if (this.#budgetBytes > LARGEST_EARLY_BUDGET_BYTES) return false
    return this.full === undefined && this.#control.words[Word.WriteBlocks] === 0
  }

  /** Rotates for a writer that needs room. Undefined if it must wait. Needs the commit lock. */
  nextMemtable(): Memtable | undefined {
    return this.#control.words[Word.WriteBlocks] === 0 && this.tryRotate() ? this.memtableIn(this.active) : undefined
  }

  /** Needs the commit lock. */
  blockForIngest(): void {
    this.#control.setWriteBlock(WriteBlock.Ingest, true)
  }

  /** An ingested batch takes its sequence numbers from the manifest. This lets it become visible. Needs the commit lock. */
  skipPast(lastSequence: number): void {
    const { active } = this
    if (!active.isEmpty || active.firstSequence > lastSequence) return
    active.firstSequence = lastSequence + 1
    this.#control.store(Word.Last, lowBits(lastSequence))
  }

  /** Ends an ingest, and the wait for a failed log once no arena has one. Needs both locks. */
  unblock(): void {
    const control = this.#control
    control.setWriteBlock(WriteBlock.Ingest, false)
    if (this.active.logFailed) this.tryRotate()
    if (this.all.some((arena) => arena.logFailed)) return
    control.setWriteBlock(WriteBlock.FailedLog, false)
    control.progress.announce()
  }

  /** Needs the commit lock. False while the other arena is still full. */
  tryRotate(): boolean {
    const phase = this.#control.load(Word.Phase)
    if ((phase & 1) !== 0) return false
    this.all[activeIndex(phase + 1)].firstSequence = this.all[activeIndex(phase)].nextSequence
    this.#control.store(Word.Phase, phase + 1)
    if (TESTING) racePoint('arenas:mid-rotate')
    this.#control.advanceGeneration()
    this.#control.signal()
    return true
  }

  /** Needs the maintenance lock, and that no thread has a view from before the manifest. */
  recycleIfFlushed(manifest: Manifest): void {
    const { full } = this
    if (full === undefined || this.unflushed(manifest) !== undefined) return
    this.empty(full)
    full.startLog(manifest.logs[1])
    if (this.active.logNumber === NO_LOG) this.active.startLog(manifest.logs[0])
    if (TESTING) racePoint('arenas:mid-recycle')
    Atomics.add(this.#control.words, Word.Phase, 1)
    this.#control.progress.announce()
  }

  empty(arena: Arena): void {
    resetMemtable(arena, this.structure, this.#budgetBytes)
  }
}
