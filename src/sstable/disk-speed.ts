// Whether table reads are waiting for a disk. Node cannot ask what the page cache holds, so we time the reads.

/** A read from the page cache takes a few microseconds, and one from the quickest disks about a hundred. */
const SLOW_READ_MS = 0.06
const SLOW_MS_PER_BYTE = 1e-6
/** A blocking read is risked only while those of the thread pool come back as soon as this, or else this seldom. */
const TOLERABLE_READ_MS = 2
const LONGEST_DISTRUST_MS = 1000
const FEWEST_FETCHES = 4
const MOST_FETCHES = 256

export class DiskSpeed {
  /** Reads through the thread pool until a blocking one is tried. Nothing is known of the disk before the first. */
  #fetchesLeft = 1
  /** Doubles with each slow read, and halves with each quick one. */
  #penalty = FEWEST_FETCHES
  #slowAtMs = performance.now()

  get isSlow(): boolean {
    return this.#fetchesLeft > 0
  }

  noteBlockingRead(startMs: number, endMs: number, sizeBytes: number): void {
    if (endMs - startMs < SLOW_READ_MS + sizeBytes * SLOW_MS_PER_BYTE) {
      this.#penalty = Math.max(FEWEST_FETCHES, this.#penalty >> 1)
      return
    }
    this.#fetchesLeft = this.#penalty
    this.#penalty = Math.min(2 * this.#penalty, MOST_FETCHES)
    this.#slowAtMs = endMs
  }

  noteFetch(startMs: number, endMs: number): void {
    // A busy event loop makes a warm read look slow too.
    const isOverdue = endMs - this.#slowAtMs > LONGEST_DISTRUST_MS + 100 * (endMs - startMs)
    if (isOverdue) this.#fetchesLeft = 0
    else if (endMs - startMs < TOLERABLE_READ_MS) this.#fetchesLeft--
  }
}
