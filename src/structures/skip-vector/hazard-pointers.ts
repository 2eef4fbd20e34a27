// Hazard pointers (Michael, 2004): an unlinked node is freed once no thread announces that it may be reading it.
//
//   table  | a cache line of padding | thread 0: hazard, hazard, first retired node, padding to a line | thread 1: … |
//
// A traversal holds the node it is at in one of its slots, and the node it is looking at in the other. An
// announcement counts only if the node that pointed there is found unchanged after it.
//
// Ordering (ordering.ts): that validation's load completes the ANNOUNCE. On the other side, the atomic write that
// locked the pointing node comes before the acquiring loads of a scan. So the reader sees the lock, or the scan the hazard.
//
// Retired nodes are listed in shared memory, so that they outlive their thread. The list runs through `next`: all
// that a late reader finds in an unlinked node fails its validation. A node leaves the list before it is freed.
import { acquiringLoad } from '../../base/threads/ordering.js'
import { type IndexHost, MAX_THREADS } from '../ordered-index.js'
import { CAPACITY, NEXT, NO_NODE, type Node, nodeBytes } from './layout.js'

const FIRST_RETIRED = 2
const WORDS_PER_THREAD = 16
export const HAZARD_TABLE_BYTES = (1 + MAX_THREADS) * WORDS_PER_THREAD * 4

/** A scan reads the whole table, so it waits for this many nodes. */
const RETIRED_PER_SCAN = 8
const NO_HAZARDS: ReadonlySet<number> = new Set()

export class HazardPointers {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #table: number
  readonly #row: number
  /** The slot that does not hold the current node. The table is aligned, so the other is `spare ^ 1`. */
  #spare: number
  #retiredSinceScan = 0

  constructor(host: IndexHost, table: number) {
    this.#host = host
    this.#words = host.region.words
    this.#table = table
    this.#row = this.#rowOf(host.thread)
    this.#spare = this.#row
  }

  /** Protects `node` as well as the current node. */
  announce(node: Node): void {
    Atomics.store(this.#words, this.#spare, node)
  }

  /** The node last announced becomes the current one. */
  advance(): void {
    this.#spare ^= 1
  }

  retire(node: Node): void {
    const words = this.#words
    words[node + NEXT] = words[this.#row + FIRST_RETIRED]
    words[this.#row + FIRST_RETIRED] = node
    if (++this.#retiredSinceScan >= RETIRED_PER_SCAN) this.#scan()
  }

  /** What other threads still protect is left to the next thread with this number, or to `freeAll`. */
  detach(): void {
    Atomics.store(this.#words, this.#row, NO_NODE)
    Atomics.store(this.#words, this.#row + 1, NO_NODE)
    this.#scan()
  }

  /** No operation is under way, so every announcement is stale. */
  freeAll(): void {
    for (let thread = 0; thread < MAX_THREADS; thread++) this.#freeRetired(this.#rowOf(thread), NO_HAZARDS)
  }

  #rowOf(thread: number): number {
    return this.#table + (1 + thread) * WORDS_PER_THREAD
  }

  #scan(): void {
    const hazards = new Set<number>()
    for (let thread = 0; thread < MAX_THREADS; thread++) {
      const row = this.#rowOf(thread)
      for (let slot = row; slot <= row + 1; slot++) {
        const node = acquiringLoad(this.#words, slot)
        if (node !== NO_NODE) hazards.add(node)
      }
    }
    this.#freeRetired(this.#row, hazards)
    this.#retiredSinceScan = 0
  }

  #freeRetired(row: number, hazards: ReadonlySet<number>): void {
    const words = this.#words
    for (let link = row + FIRST_RETIRED; words[link] !== NO_NODE; ) {
      const node = words[link]
      if (hazards.has(node)) {
        link = node + NEXT
      } else {
        words[link] = words[node + NEXT]
        this.#host.free(node * 4, nodeBytes(words[node + CAPACITY] / 2))
      }
    }
  }
}
