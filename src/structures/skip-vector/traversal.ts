// One thread's optimistic, hand-over-hand walk to a key. A step that returns false met a writer: start again.
//
// A step reads the next node's version and then validates the node that pointed there. That one validation
// shows that the pointer was good, that the hazard pointer was in time, and that the version is from a moment
// when the node was linked; and it keeps later reads after the read of the version.
import { prefetchTenLines, TEN_LINES_BYTES } from '../../base/bytes/prefetch.js'
import type { Slice } from '../../base/bytes/slice.js'
import { acquiringLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { IndexHost } from '../ordered-index.js'
import { HazardPointers } from './hazard-pointers.js'
import {
  DATA_TARGET,
  HAZARD_TABLE,
  headNode,
  INDEX_TARGET,
  LOCK,
  MERGE_PERCENT,
  NEXT,
  NO_NODE,
  type Node,
  REMOVABLE,
  SIZE,
  SORTED_DATA,
  TOP_LAYER,
} from './layout.js'
import { FROZEN, isUnchanged, isUnchangedSinceStore, LOCKED, ORPHAN, tryAcquire, unlock } from './sequence-lock.js'
import { UnsortedVector } from './unsorted-vector.js'
import { Vector } from './vector.js'

/** To the node where the key belongs. */
export const TO_READ = 0
/** The same, merging small orphans on the way. */
export const TO_CHANGE = 1
/** To the node with the greatest key before it. */
export const TO_PREDECESSOR = 2
/** As TO_READ, but `next` is also set when the key is the node's greatest. */
export const TO_SUCCESSOR = 3
export type Purpose = typeof TO_READ | typeof TO_CHANGE | typeof TO_PREDECESSOR | typeof TO_SUCCESSOR

export class Traversal {
  readonly data: Vector
  readonly index: Vector
  /** Undefined where nothing is ever removed. Then no node is ever unlinked. */
  readonly hazards: HazardPointers | undefined

  layer = 0
  node = NO_NODE
  /** What is read of `node` is good only if it still has this version afterwards. */
  version = 0
  /** What `Vector.search` said of the key in `node`. */
  found = 0
  /** Set when the key is past all of `node`: its successor, if any, which is protected and not empty. */
  next = NO_NODE
  nextVersion = 0

  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #root: number
  readonly #prefetches: boolean

  constructor(host: IndexHost, root: number) {
    const { region } = host
    const { words } = region
    this.#host = host
    this.#words = words
    this.#root = root
    this.data = new (words[root + SORTED_DATA] ? Vector : UnsortedVector)(region, words[root + DATA_TARGET])
    this.#prefetches = this.data.nodeBytes >= TEN_LINES_BYTES
    this.index = new Vector(region, words[root + INDEX_TARGET])
    this.hazards = words[root + REMOVABLE] ? new HazardPointers(host, words[root + HAZARD_TABLE]) : undefined
  }

  vectorOf(layer: number): Vector {
    return layer === 0 ? this.data : this.index
  }

  isValid(): boolean {
    return isUnchanged(this.#words, this.node, this.version)
  }

  tryAcquire(state: number): boolean {
    return tryAcquire(this.#words, this.node, this.version, state)
  }

  /** Goes to the data layer, however many tries it takes. An undefined key is past all others. */
  reachData(key: Slice | undefined, purpose: Purpose, failedAttempts: number): void {
    for (let attempt = failedAttempts; ; attempt++) {
      if (attempt > 0) this.#host.wait(attempt - 1)
      if (this.start() && this.descend(key, purpose, 0)) return
    }
  }

  /** Head nodes are never freed, and need no hazard pointer. */
  start(): boolean {
    this.layer = this.#words[this.#root + TOP_LAYER]
    this.node = headNode(this.#words, this.#root, this.layer)
    this.version = acquiringLoad(this.#words, this.node + LOCK)
    return (this.version & LOCKED) === 0
  }

  /** Starts again below a node that this thread has frozen, where the search gave `found`. */
  startBelow(node: Node, layer: number, found: number): boolean {
    this.layer = layer
    this.node = node
    this.version = this.#words[node + LOCK]
    this.found = found
    return this.moveDown(TO_CHANGE)
  }

  descend(key: Slice | undefined, purpose: Purpose, layer: number): boolean {
    while (this.moveRight(key, purpose)) {
      if (this.layer === layer) return true
      if (!this.moveDown(purpose)) return false
    }
    return false
  }

  moveDown(purpose: Purpose): boolean {
    const { found } = this
    const words = this.#words
    const slot = found < 0 ? ~found - 1 : purpose === TO_PREDECESSOR ? found - 1 : found
    this.layer--
    const down = slot < 0 ? headNode(words, this.#root, this.layer) : words[this.index.valueWord(this.node, slot)]
    if (this.layer <= 1 && this.#prefetches) prefetchTenLines(words, down)
    if (!this.#lookAt(down as Node)) return false
    this.#stepToNext()
    return true
  }

  moveRight(key: Slice | undefined, purpose: Purpose): boolean {
    const words = this.#words
    const vector = this.vectorOf(this.layer)
    for (;;) {
      const size = words[this.node + SIZE]
      const found = key === undefined ? ~size : vector.search(this.node, key)
      this.found = found
      if (TESTING) racePoint('skip-vector:searched')
      if (found !== ~size && (purpose !== TO_SUCCESSOR || found !== size - 1)) return true

      const next = words[this.node + NEXT] as Node
      if (next === NO_NODE) {
        this.next = NO_NODE
        return true
      }
      if (!this.#lookAt(next)) return false
      if (this.#shouldMerge(vector, size, purpose)) {
        if (!this.#mergeNext(vector)) return false
        continue
      }
      const order = key === undefined ? 1 : vector.compareToLeast(next, key)
      if (order < 0 || (order === 0 && purpose === TO_PREDECESSOR)) return isUnchanged(words, next, this.nextVersion)
      this.#stepToNext()
    }
  }

  #lookAt(next: Node): boolean {
    const { hazards } = this
    const words = this.#words
    // A torn read can yield any number, and an atomic load out of bounds would throw.
    if (!(next > 0 && next < words.length)) return false
    hazards?.announce(next)
    this.next = next
    this.nextVersion = acquiringLoad(words, next + LOCK)
    const isValid = hazards === undefined ? this.isValid() : isUnchangedSinceStore(words, this.node, this.version)
    return isValid && (this.nextVersion & LOCKED) === 0
  }

  #stepToNext(): void {
    this.hazards?.advance()
    this.node = this.next
    this.version = this.nextVersion
  }

  /** An empty orphan has no least key to steer by, so even a reader takes it out. */
  #shouldMerge(vector: Vector, size: number, purpose: Purpose): boolean {
    if (this.hazards === undefined || (this.nextVersion & ORPHAN) === 0) return false
    const nextSize = this.#words[this.next + SIZE]
    if (nextSize === 0) return true
    return (
      purpose === TO_CHANGE && 100 * (size + nextSize) < this.#words[this.#root + MERGE_PERCENT] * vector.targetSize
    )
  }

  #mergeNext(vector: Vector): boolean {
    const { node, next } = this
    const words = this.#words
    // Locking and unlocking this node for as long as a range holds the next would keep turning its readers away.
    if ((this.nextVersion & FROZEN) !== 0 || !this.tryAcquire(LOCKED)) return false
    const hasBoth = tryAcquire(words, next, this.nextVersion, LOCKED)
    if (hasBoth) {
      vector.merge(node, next)
      unlock(words, next)
    }
    this.version = unlock(words, node)
    if (hasBoth) this.hazards?.retire(next)
    return hasBoth
  }
}
