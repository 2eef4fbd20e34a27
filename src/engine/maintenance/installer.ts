// Puts edits into effect for every thread. Needs the maintenance lock.
//
// 1. A manifest is published only once it is durable.
// 2. From just before its rename until then, it is in doubt: a crash could leave either it or the published
//    one. If this thread fails or dies there, nothing is deleted until a later manifest has overruled it.
import { racePoint } from '../../base/threads/race-point.js'
import { type Control, Counter, Total, Word } from '../shared/control.js'
import type { PublishedVersion } from '../shared/published-version.js'
import { applyThrottle } from '../shared/throttle.js'
import { commitManifest, draftManifest, type Edit, type NewFiles } from '../versions/edit.js'
import type { Manifest } from '../versions/manifest.js'
import type { Version } from '../versions/version.js'

export interface InstallHooks {
  /** Throws unless the logs that the manifest names are still ours, and may be retired. */
  confirmLogs(manifest: Manifest): void
  /** Called after each change to the tables. */
  onChange(): void
}

export class Installer {
  readonly #control: Control
  readonly #published: PublishedVersion
  readonly #files: NewFiles
  readonly #hooks: InstallHooks

  constructor(control: Control, published: PublishedVersion, files: NewFiles, hooks: InstallHooks) {
    this.#control = control
    this.#published = published
    this.#files = files
    this.#hooks = hooks
  }

  /** What the next edit will change. */
  get version(): Version {
    return this.#published.current()
  }

  install(edit: Edit, statistic?: Total.Flushes | Total.Compactions): void {
    const control = this.#control
    const base = this.version.manifest
    const manifest = draftManifest(this.#files, base, edit)
    this.#hooks.confirmLogs(base)
    control.store(Word.ManifestInDoubt, 1)
    commitManifest(this.#files.directory, manifest)
    if (statistic !== undefined) control.totals[statistic]++
    if (TESTING) racePoint('maintenance:before-publish')
    control.setCounter(Counter.ManifestNumber, manifest.number)
    if (TESTING) racePoint('maintenance:published')
    control.requestCleanUp()
    applyThrottle(control, manifest)
    control.store(Word.ManifestInDoubt, 0)
    control.store(Word.Failing, 0)
    this.#published.adopt(manifest)
    for (const table of edit.added ?? []) {
      if (!edit.removed?.includes(table)) control.totals[Total.TableBytes] += table.sizeBytes
    }
    control.progress.announce()
    this.#hooks.onChange()
  }

  overruleManifestInDoubt(): void {
    if (this.#control.load(Word.ManifestInDoubt) !== 0) this.install({})
  }
}
