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
import type { Version } from '../versions/version.js'

export class Installer {
  readonly #control: Control
  readonly #published: PublishedVersion
  readonly #files: NewFiles
  readonly #onChange: () => void

  /** `onChange` is called after each change to the tables. */
  constructor(control: Control, published: PublishedVersion, files: NewFiles, onChange: () => void) {
    this.#control = control
    this.#published = published
    this.#files = files
    this.#onChange = onChange
  }

  /** What the next edit will change. */
  get version(): Version {
    return this.#published.current()
  }

  install(edit: Edit, statistic?: Total.Flushes | Total.Compactions): void {
    const control = this.#control
    const manifest = draftManifest(this.#files, this.version.manifest, edit)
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
    this.#onChange()
  }

  overruleManifestInDoubt(): void {
    if (this.#control.load(Word.ManifestInDoubt) !== 0) this.install({})
  }
}
