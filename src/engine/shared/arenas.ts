// A store has two arenas, which take turns:
//
//   even phase   one is active, and the other is empty, with an empty log
//                → rotate, by a writer under the commit lock
//   odd phase    the other is active, and the first is full, until maintenance has flushed it
//                → recycle, by maintenance, once no thread can still be reading it
//
// Each step takes effect in one atomic store, so a thread that dies leaves it either done or not begun.
import { racePoint } from '../../base/threads/race-point.js'
import { Arena, Header } from '../../memtable/arena.js'
import { Memtable, resetMemtable } from '../../memtable/memtable.js'
import type { Structure } from '../../structures/ordered-index.js'
import { STRUCTURES } from '../../structures/structures.js'
import type { Manifest } from '../versions/manifest.js'
import { type Control, Word } from './control.js'
import { activeIndex, type StoreMemory } from './store-memory.js'
import type { ThreadTable } from './thread-table.js'

export class Arenas {
  readonly structure: Structure
  readonly all: readonly Arena[]
  readonly #control: Control
  readonly #budgetBytes: number
  readonly #memtables: (Memtable | undefined)[] = [undefined, undefined]

  constructor(memory: StoreMemory, control: Control, threads: ThreadTable) {
    this.structure = STRUCTURES[memory.settings.memtable]
    this.all = memory.arenas.map((buffer) => new Arena(buffer, threads))
    this.#control = control
    this.#budgetBytes = memory.settings.writeBufferSize
  }

  get active(): Arena {
    return this.all[activeIndex(this.#control.load(Word.Phase))]
  }

  /** The arena that has been rotated out and not yet recycled, if there is one. */
  get full(): Arena | undefined {
    const phase = this.#control.load(Word.Phase)
    return (phase & 1) === 0 ? undefined : this.all[1 - activeIndex(phase)]
  }

  /** The arenas whose writes are not in the manifest's tables, newest first. */
  live(manifest: Manifest): Arena[] {
    const index = activeIndex(this.#control.load(Word.Phase))
    const other = this.all[1 - index]
    return other.logNumber === manifest.logs[0] ? [this.all[index], other] : [this.all[index]]
  }

  memtableIn(arena: Arena): Memtable {
    const index = arena === this.all[0] ? 0 : 1
    const known = this.#memtables[index]
    if (known?.incarnation === arena.words[Header.Incarnation]) return known
    const memtable = new Memtable(arena, this.structure)
    this.#memtables[index] = memtable
    return memtable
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

  /** Needs the maintenance lock. */
  recycle(full: Arena, logNumber: number): void {
    this.empty(full)
    full.startLog(logNumber)
    if (TESTING) racePoint('arenas:mid-recycle')
    Atomics.add(this.#control.words, Word.Phase, 1)
  }

  empty(arena: Arena): void {
    resetMemtable(arena, this.structure, this.#budgetBytes)
  }
}
