// The core is synchronous, so an asynchronous read is made of attempts. An attempt that would wait for a slow disk
// throws instead. Its caller fetches those bytes through the thread pool, and attempts the whole read again.
import { Buffer } from 'node:buffer'
import { DiskSpeed } from './disk-speed.js'
import type { OpenFiles } from './open-files.js'

/** Some of a table's bytes. Thrown by an attempt that wants them. */
export class Stretch {
  readonly file: TableFile
  readonly start: number
  readonly end: number

  constructor(file: TableFile, start: number, end: number) {
    this.file = file
    this.start = start
    this.end = end
  }
}

/** As the file has them, and as yet unchecked. */
export interface Fetched {
  readonly file: TableFile
  readonly start: number
  readonly bytes: Buffer
}

const NO_BYTES: Buffer = Buffer.alloc(0)
const speeds = new WeakMap<OpenFiles, DiskSpeed>()
/** What the attempt under way has been given. Undefined for a read that may block. */
let given: readonly Fetched[] | undefined
/** What its lookup has given up for, with no throw. */
let deferred: Stretch | undefined
let isLookup = false

/** The result of `read`, or the bytes that it needs first. None of the user's code may run within it. */
export function attempt<Result>(fetched: readonly Fetched[], read: () => Result): Result | Stretch {
  given = fetched
  try {
    return read()
  } catch (thrown) {
    if (thrown instanceof Stretch) return thrown
    throw thrown
  } finally {
    given = undefined
  }
}

/**
 * As `attempt`, for the read of one key, with no other effect. A throw costs more than the read itself, so this one
 * usually ends as if the key were absent, and that result is dropped.
 */
export function attemptLookup<Result>(fetched: readonly Fetched[], read: () => Result): Result | Stretch {
  isLookup = true
  try {
    const result = attempt(fetched, read)
    return deferred ?? result
  } finally {
    isLookup = false
    deferred = undefined
  }
}

/** A table's file, which is opened whenever it has to be. */
export class TableFile {
  readonly number: number
  readonly #files: OpenFiles
  #knownSpeed: DiskSpeed | undefined

  constructor(files: OpenFiles, number: number) {
    this.number = number
    this.#files = files
  }

  size(): number {
    return this.#files.get(this.number).size()
  }

  read(target: Uint8Array, length: number, position: number): void {
    if (given === undefined) this.#files.get(this.number).read(target, length, position)
    else this.#readInAttempt(target, length, position)
  }

  /** Whether the lookup under way must end, and be attempted again once these bytes have been fetched. */
  defers(start: number, end: number): boolean {
    if (!isLookup || !this.#speed.isSlow || this.#givenFor(start, end) !== undefined) return false
    deferred = new Stretch(this, start, end)
    return true
  }

  /** Never rejects. It comes back short at the end of the file, and after any failure, which a blocking read reports. */
  async fetch(start: number, end: number): Promise<Fetched> {
    const startMs = performance.now()
    let bytes = NO_BYTES
    try {
      const target = Buffer.allocUnsafeSlow(end - start)
      bytes = target.subarray(0, await this.#files.get(this.number).readInBackground(target, start))
    } catch {
      // Or the table has been compacted away, and the next attempt needs another.
    }
    this.#speed.noteFetch(startMs, performance.now())
    return { file: this, start, bytes }
  }

  get #speed(): DiskSpeed {
    if (this.#knownSpeed === undefined) {
      this.#knownSpeed = speeds.get(this.#files) ?? new DiskSpeed()
      speeds.set(this.#files, this.#knownSpeed)
    }
    return this.#knownSpeed
  }

  #givenFor(from: number, to: number): Fetched | undefined {
    return given?.find(({ file, start, bytes }) => file === this && from >= start && to <= start + bytes.length)
  }

  #readInAttempt(target: Uint8Array, length: number, position: number): void {
    const fetched = this.#givenFor(position, position + length)
    if (fetched !== undefined) {
      fetched.bytes.copy(target, 0, position - fetched.start, position - fetched.start + length)
      return
    }
    if (this.#speed.isSlow) throw new Stretch(this, position, position + length)
    const file = this.#files.get(this.number)
    const startMs = performance.now()
    file.read(target, length, position)
    this.#speed.noteBlockingRead(startMs, performance.now(), length)
  }
}
