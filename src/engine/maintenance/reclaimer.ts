// Frees what edits leave behind, the flushed arena and the obsolete files, once no thread has an older view pinned.
// Needs the maintenance lock.
//
// Ordering (ordering.ts): the new generation is ANNOUNCEd by the atomic loads of the pins, as a pin is by the load of
// the generation. So one of the two sees the other.
import type { OwnedDirectory } from '../../base/files/owned-directory.js'
import type { Arenas } from '../shared/arenas.js'
import { type Control, Word } from '../shared/control.js'
import type { ThreadTable } from '../shared/thread-table.js'
import { sweep } from '../versions/edit.js'
import type { Manifest } from '../versions/manifest.js'

export class Reclaimer {
  readonly #control: Control
  readonly #threads: ThreadTable
  readonly #arenas: Arenas
  readonly #directory: OwnedDirectory

  constructor(control: Control, threads: ThreadTable, arenas: Arenas, directory: OwnedDirectory) {
    this.#control = control
    this.#threads = threads
    this.#arenas = arenas
    this.#directory = directory
  }

  /** False while something may still be read that the published manifest has left behind. */
  reclaimArena(manifest: Manifest): boolean {
    const generation = this.#control.load(Word.CleanUpAfter)
    if (generation === 0) return true
    if (this.#control.load(Word.ManifestInDoubt) !== 0) return false
    for (let attempt = 0; this.#threads.isPinnedBefore(generation); attempt++) {
      // A read that lasts this long may last much longer, and there is other work to do.
      if (this.#threads.departures.wait(attempt)) return false
    }
    this.#arenas.recycleIfFlushed(manifest)
    return true
  }

  /** As `reclaimArena`, and then deletes files. Only the job owner knows which tables are unfinished. */
  reclaimAll(manifest: Manifest, unfinishedTables: readonly number[]): void {
    if (this.#control.load(Word.CleanUpAfter) === 0) return
    if (!this.reclaimArena(manifest) || this.#threads.filesAreHeld) return
    sweep(this.#directory, manifest, unfinishedTables)
    this.#control.store(Word.CleanUpAfter, 0)
  }

  /** Whether all that is left to free is files that a checkpoint holds. No writer waits for those. */
  get awaitsCheckpoint(): boolean {
    return this.#arenas.full === undefined && this.#threads.filesAreHeld
  }

  /** Whether the files that edits have left behind are gone, or cannot go until a checkpoint is done. */
  get isUpToDate(): boolean {
    return this.#control.load(Word.CleanUpAfter) === 0 || this.#threads.filesAreHeld
  }
}
