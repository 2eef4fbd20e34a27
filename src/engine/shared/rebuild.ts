// The one recovery from a writer's death.
//
// A log holds, up to its length in the arena's header, exactly the batches that the arena should. So when a writer
// dies, with locks held or an index half changed, nothing is repaired in place. The arenas that it could have touched
// are emptied and filled again from their logs, and its batch commits whole or not at all.
import { racePoint } from '../../base/threads/race-point.js'
import type { Arena } from '../../memtable/arena.js'
import type { Arenas } from './arenas.js'
import { type Control, distance, lowBits, Word } from './control.js'
import type { Logs } from './logs.js'
import type { ThreadTable } from './thread-table.js'

export class Rebuild {
  readonly #control: Control
  readonly #threads: ThreadTable
  readonly #arenas: Arenas
  readonly #logs: Logs

  constructor(control: Control, threads: ThreadTable, arenas: Arenas, logs: Logs) {
    this.#control = control
    this.#threads = threads
    this.#arenas = arenas
    this.#logs = logs
  }

  /** From now until a run has ended, nobody trusts the arenas. */
  request(): void {
    this.#control.store(Word.Rebuilding, 1)
  }

  /**
   * Needs the commit lock. If this thread dies too, or throws, the next to take the lock starts again.
   * `publish` advances the visible sequence number, and returns its low bits.
   */
  run(publish: () => number): void {
    const control = this.#control
    const threads = this.#threads
    control.advanceGeneration()
    for (let attempt = 0; threads.arenasAreInUse; attempt++) threads.departures.wait(attempt)

    const { active, full } = this.#arenas
    // A full arena that is all visible had no writer in it, and a flush may be reading it.
    if (full !== undefined && distance(publish(), active.firstSequence - 1) < 0) this.#refill(full)
    this.#logs.dropUncommittedTail(active)
    this.#refill(active)
    if (TESTING) racePoint('rebuild:refilled')

    control.store(Word.Last, lowBits(active.nextSequence - 1))
    threads.forgetCommits()
    control.advanceGeneration()
    control.store(Word.Rebuilding, 0)
    publish()
    threads.commits.wake()
    control.signal()
  }

  #refill(arena: Arena): void {
    const records = this.#logs.committedRecords(arena)
    this.#arenas.empty(arena)
    if (TESTING) racePoint('rebuild:emptied')
    const memtable = this.#arenas.memtableIn(arena)
    for (const record of records) memtable.apply(record, memtable.reserve(record))
  }
}
