// What users see of `verify` and `repair`. This file imports nothing, so that their compiler need read no more of ours.

export interface ProgressOptions {
  /** Called as the work goes on, last with equal numbers. The total grows when more work is found. */
  onProgress?: ((doneBytes: number, totalBytes: number) => void) | undefined
}

export interface RepairOptions extends ProgressOptions {
  /** The 32 bytes that the store is encrypted with. Leave it out for a store that is not. */
  encryptionKey?: Uint8Array
}

export interface Problem {
  /** The file's name within the store's directory, or `*.manifest` when there is no manifest. */
  file: string
  /** A sentence that names the file by its path, and says what is wrong with it. */
  message: string
}

export interface VerifyResult {
  ok: boolean
  /** The first problem of each damaged file. */
  problems: Problem[]
}

/** Keys that may have been lost, gone back to an older value, or come back after a deletion. */
export interface SuspectRange {
  /** The least encoded key in the range. Empty when the range has no start. */
  gte: Uint8Array
  /** The least encoded key past the range. Undefined when the range has no end. */
  lt: Uint8Array | undefined
  /** The file whose damage puts the range in doubt. */
  file: string
}

export interface RepairReport {
  /** False when the store was sound, and was left as it was. */
  repaired: boolean
  /** What `verify` would have reported before the repair, and any damage found beyond it. */
  problems: Problem[]
  /** Versions of keys, deletions included, in the store's tables afterwards. */
  keptEntries: number
  /** Every key outside these ranges is as it was before the damage. They may overlap. */
  suspectRanges: SuspectRange[]
  /** The paths that the damaged files have now, in a new subfolder of the store's directory. */
  movedFiles: string[]
  /** Only when a LevelDB database was converted: the path of the subfolder that holds all of its files. */
  originals?: string
}
