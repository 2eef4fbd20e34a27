// Sums up when the entries of a table or a memtable expire, and so when it will pay to write it again without them.
import { mix } from '../base/bytes/hash.js'
import { type Entry, EXPIRES } from '../base/keys/entry.js'
import { NEVER } from '../base/keys/expiry.js'
import type { ExpiryTimes } from './table-info.js'

/** A rewrite is due once this share has expired. So steady expiry costs four bytes written for each one freed. */
const WORTHWHILE_SHARE = 1 / 5
/** Or this share, when nothing more is about to expire, so that waiting would gain nothing. */
const SHARE_BEFORE_A_LULL = 1 / 32
const SHORTEST_LULL_MS = 10_000
const MOST_SAMPLES = 512
/** What an entry takes beside its key and value. */
const ENTRY_COST_BYTES = 12

export class ExpiryTally {
  #totalBytes = 0
  #expiringBytes = 0
  #firstMs = NEVER
  #lastMs = 0
  /** The time of one byte in each `#strideBytes` of those that expire, chosen at random so that no pattern fools it. */
  #samples: number[] = []
  #strideBytes = ENTRY_COST_BYTES
  #nextSampleAt = 0

  add(entry: Entry): void {
    const sizeBytes = ENTRY_COST_BYTES + entry.end - entry.key.start
    this.#totalBytes += sizeBytes
    if ((entry.tag & EXPIRES) !== 0) this.#addExpiring(entry.expiresAt, sizeBytes)
  }

  get times(): ExpiryTimes {
    return {
      firstExpiryMs: this.#firstMs,
      rewriteAtMs: this.rewriteAtMs(0),
      lastExpiryMs: this.#expiringBytes === this.#totalBytes ? this.#lastMs : NEVER,
    }
  }

  /** When enough will have expired, and at least `leastBytes`. It is the time of some entry, or NEVER. */
  rewriteAtMs(leastBytes: number): number {
    const times = Float64Array.from(this.#samples).sort()
    for (let at = 0; at < times.length; at++) {
      const expiredBytes = (this.#expiringBytes * (at + 1)) / times.length
      if (expiredBytes < leastBytes) continue
      const share = expiredBytes / this.#totalBytes
      if (share >= WORTHWHILE_SHARE) return times[at]
      const lullMs = (times.at(at + 1) ?? NEVER) - times[at]
      const isLull = lullMs >= Math.max(SHORTEST_LULL_MS, times[at] - this.#firstMs)
      if (isLull && share >= SHARE_BEFORE_A_LULL) return times[at]
    }
    return NEVER
  }

  #addExpiring(expiresAt: number, sizeBytes: number): void {
    this.#firstMs = Math.min(this.#firstMs, expiresAt)
    this.#lastMs = Math.max(this.#lastMs, expiresAt)
    this.#expiringBytes += sizeBytes
    while (this.#nextSampleAt < this.#expiringBytes) {
      if (this.#samples.push(expiresAt) === MOST_SAMPLES) this.#halveSamples()
      const { length } = this.#samples
      this.#nextSampleAt = this.#strideBytes * (length + (mix(length + this.#strideBytes) >>> 0) / 2 ** 32)
    }
  }

  #halveSamples(): void {
    this.#strideBytes *= 2
    this.#samples = this.#samples.filter((_, at) => (at & 1) === (mix((at >> 1) - this.#strideBytes) & 1))
  }
}
