import { pause, turnIsOver } from '../../base/threads/event-loop.js'
import type { ProgressOptions } from './types.js'

/** A block's worth of work, in the entries that `turnIsOver` counts. */
const STEP_WEIGHT = 16

/** Counts the bytes of a long job for its caller, and lets the event loop run meanwhile. */
export class Progress {
  readonly #onProgress: ProgressOptions['onProgress']
  #doneBytes = 0
  #totalBytes = 0

  constructor(onProgress: ProgressOptions['onProgress']) {
    this.#onProgress = onProgress
  }

  expect(sizeBytes: number): void {
    this.#totalBytes += sizeBytes
  }

  async advance(sizeBytes: number): Promise<void> {
    this.#doneBytes = Math.min(this.#doneBytes + sizeBytes, this.#totalBytes)
    if (!turnIsOver(STEP_WEIGHT)) return
    this.#onProgress?.(Math.floor(this.#doneBytes), this.#totalBytes)
    await pause(0)
  }

  /** Counts all that was expected as done, as damage cuts the reading of a file short. */
  catchUp(): void {
    this.#doneBytes = this.#totalBytes
  }

  finish(): void {
    this.#onProgress?.(this.#totalBytes, this.#totalBytes)
  }
}
