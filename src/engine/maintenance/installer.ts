// Puts edits into effect for every thread, and frees what they leave behind. Needs the maintenance lock.
//
// 1. A manifest is published only once it is durable.
// 2. From just before its rename until then, it is in doubt: a crash could leave either it or the published
//    one. If this thread fails or dies there, nothing is deleted until a later manifest has overruled it.
// 3. Files and the flushed arena are freed only when no thread has an older view pinned.
import { racePoint } from '../../base/threads/race-point.js'
import type { Peer } from '../assembly.js'
import { Counter, lowBits, Total, Word, WriteBlock } from '../shared/control.js'
import { applyThrottle } from '../shared/throttle.js'
import { commitManifest, draftManifest, type Edit, sweep } from '../versions/edit.js'

export class Installer {
  readonly #peer: Peer
  readonly #onChange: () => void

  constructor(peer: Peer, onChange: () => void) {
    this.#peer = peer
    this.#onChange = onChange
  }

  install(edit: Edit): void {
    const peer = this.#peer
    const { control } = peer
    const manifest = draftManifest(peer, peer.currentVersion().manifest, edit)
    control.store(Word.ManifestInDoubt, 1)
    commitManifest(peer.directory, manifest)
    if (TESTING) racePoint('maintenance:before-publish')
    control.setCounter(Counter.ManifestNumber, manifest.number)
    if (TESTING) racePoint('maintenance:published')
    this.requestCleanUp()
    applyThrottle(control, manifest)
    control.store(Word.ManifestInDoubt, 0)
    control.store(Word.Failing, 0)
    peer.adopt(manifest)
    for (const table of edit.added ?? []) {
      if (!edit.removed?.includes(table)) control.totals[Total.TableBytes] += table.sizeBytes
    }
    this.#onChange()
  }

  requestCleanUp(): void {
    const { control } = this.#peer
    control.store(Word.CleanUpAfter, control.advanceGeneration())
  }

  /** Overrules a manifest in doubt, and lets writers go on whose reason to wait has passed. */
  settle(): void {
    const { control, sequencer, arenas } = this.#peer
    if (control.load(Word.ManifestInDoubt) !== 0) this.install({})
    if ((control.load(Word.WriteBlocks) & ~WriteBlock.Level0) === 0) return
    const { lastSequence } = this.#peer.currentVersion().manifest
    sequencer.withLock(() => {
      const { active } = arenas
      // An ingested batch took its sequence numbers from the manifest. This makes it visible.
      if (active.isEmpty && active.firstSequence <= lastSequence) {
        active.firstSequence = lastSequence + 1
        control.store(Word.Last, lowBits(lastSequence))
      }
      sequencer.awaitVisible(lastSequence, true)
      control.setWriteBlock(WriteBlock.Ingest, false)
      if (active.logFailed) arenas.tryRotate()
      if (!arenas.all.some((arena) => arena.logFailed)) control.setWriteBlock(WriteBlock.FailedLog, false)
    })
  }

  /** False while something that it should free is still in use. */
  cleanUp(unfinishedTables: readonly number[]): boolean {
    const peer = this.#peer
    const { control, threads, arenas } = peer
    const generation = control.load(Word.CleanUpAfter)
    if (generation === 0) return true
    if (control.load(Word.ManifestInDoubt) !== 0 || threads.isPinnedBefore(generation)) return false

    const { manifest } = peer.currentVersion()
    const { full } = arenas
    if (full !== undefined && full.logNumber !== manifest.logs[0]) arenas.recycle(full, manifest.logs[1])
    if (threads.filesAreHeld) return false
    sweep(peer.directory, manifest, unfinishedTables)
    control.store(Word.CleanUpAfter, 0)
    return true
  }
}
