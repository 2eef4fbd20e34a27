// The tables of a read-only handle. All stay open, as the writer may delete any. The path can come to name another
// store, whose tables have the same numbers, so a number alone never identifies one.
import type { Directory, File } from '../../base/files/directory.js'
import { fileName } from '../../base/files/file-format.js'
import { fingerprintOf } from '../../base/files/ownership.js'
import { OpenFiles } from '../../sstable/open-files.js'
import { storeReplaced } from '../versions/inventory.js'

export class HeldTables extends OpenFiles {
  readonly #watches = new WeakMap<File, OverwriteWatch>()
  #lastCacheId = 0

  constructor(directory: Directory) {
    super(directory, () => Number.POSITIVE_INFINITY)
  }

  /** Opens the table. If it is open already, throws unless it is still the one at the path. */
  hold(number: number): void {
    const file = this.get(number)
    const watch = this.#watches.get(file)
    if (watch === undefined) this.#watches.set(file, new OverwriteWatch(file, this.directory.path))
    else if (!this.#isAtPath(fileName('table', number), watch)) throw storeReplaced(this.directory.path)
  }

  /** A new one for each reader, as the cache may have blocks of an earlier table with this number. */
  override cacheIdOf(): number {
    return ++this.#lastCacheId | 0
  }

  #isAtPath(name: string, watch: OverwriteWatch): boolean {
    const { directory } = this
    watch.check()
    if (directory.status(name)?.modifiedMs === watch.modifiedMs) return true
    // Some file systems describe a descriptor and a path differently.
    return directory.withFile(name, 'read', (file) => file.status().modifiedMs) === watch.modifiedMs
  }
}

/** `cp` writes into the very file that we have open. From then on, reads of it fail. After a mere `touch` they do not. */
class OverwriteWatch {
  modifiedMs: number
  readonly #file: File
  readonly #storePath: string
  readonly #sizeBytes: number
  readonly #fingerprint: number
  #isOverwritten = false

  constructor(file: File, storePath: string) {
    const { modifiedMs, sizeBytes } = file.status()
    this.modifiedMs = modifiedMs
    this.#file = file
    this.#storePath = storePath
    this.#sizeBytes = sizeBytes
    this.#fingerprint = fingerprintOf(file)
    file.checkUnchanged = () => this.check()
  }

  check(): void {
    const { modifiedMs, sizeBytes } = this.#file.status()
    if (modifiedMs !== this.modifiedMs) {
      // First, as taking the fingerprint is a read too.
      this.modifiedMs = modifiedMs
      this.#isOverwritten ||= sizeBytes !== this.#sizeBytes || fingerprintOf(this.#file) !== this.#fingerprint
    }
    if (this.#isOverwritten) throw storeReplaced(this.#storePath)
  }
}
