import { Slice } from '../../base/bytes/slice.js'
import { acquiringLoad, validatingLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import { ABSENT, type IndexCursor, type IndexHost, type Reference } from '../ordered-index.js'
import { type StoredKey, sliceStoredKey } from '../stored-key.js'
import { Finger } from './finger.js'
import { AT_OR_BEFORE, BEFORE, LOCKED, NO_NODE, type Tie, VERSION } from './layout.js'
import type { NodeReader } from './node-reader.js'

export const LEAST_KEY = new Slice()

/**
 * While its leaf stays at one version, a step is one validated read. Otherwise the cursor seeks again from its key,
 * as it also does to reach the leaf before: leaves have no backward links for writers to keep up.
 */
export class BSkiplistCursor implements IndexCursor {
  key = 0 as StoredKey
  value = ABSENT

  readonly #host: IndexHost
  readonly #nodes: NodeReader
  readonly #finger: Finger
  readonly #keySlice = new Slice()
  #slot = 0
  #atEnd = false

  constructor(host: IndexHost, nodes: NodeReader, root: number) {
    this.#host = host
    this.#nodes = nodes
    this.#finger = new Finger(host, nodes, root)
  }

  seekForward(target: Slice | undefined): boolean {
    return this.#seekAfter(target ?? LEAST_KEY, true)
  }

  seekBackward(target: Slice | undefined): boolean {
    return this.#seekBefore(target, AT_OR_BEFORE)
  }

  next(): boolean {
    return this.#tryForward(this.#slot + 1) ? !this.#atEnd : this.#seekAfter(this.#currentKey(), false)
  }

  previous(): boolean {
    return (this.#slot > 0 && this.#tryRead(this.#slot - 1)) || this.#seekBefore(this.#currentKey(), BEFORE)
  }

  #currentKey(): Slice {
    return sliceStoredKey(this.#keySlice, this.#host.region, this.key)
  }

  #seekAfter(target: Slice, inclusive: boolean): boolean {
    const finger = this.#finger
    for (let attempt = 0; ; attempt++) {
      finger.locate(0, target, AT_OR_BEFORE)
      if (this.#tryForward(inclusive && finger.exact ? finger.rank - 1 : finger.rank)) return !this.#atEnd
      this.#host.wait(attempt)
    }
  }

  #seekBefore(target: Slice | undefined, tie: Tie): boolean {
    const finger = this.#finger
    for (let attempt = 0; ; attempt++) {
      finger.locate(0, target, tie)
      if (finger.rank > 0 ? this.#tryRead(finger.rank - 1) : finger.isValid()) return finger.rank > 0
      this.#host.wait(attempt)
    }
  }

  /** Moves to `slot`, which may be just past the leaf's last, or sets `atEnd`. False if a writer got in the way. */
  #tryForward(slot: number): boolean {
    const nodes = this.#nodes
    const finger = this.#finger
    this.#atEnd = false
    if (slot < nodes.count(finger.node)) return this.#tryRead(slot)
    const next = nodes.next(finger.node)
    if (next === NO_NODE) {
      this.#atEnd = true
      return finger.isValid()
    }
    if (TESTING) racePoint('b-skiplist:between-leaves')
    const version = acquiringLoad(nodes.words, next + VERSION)
    const key = nodes.key(next, 0)
    const value = nodes.value(next, 0)
    // Both leaves must have stood still at one instant, or a key could have come between them.
    if ((version & LOCKED) !== 0 || !finger.isValid()) return false
    if (validatingLoad(nodes.words, next + VERSION) !== version) return false
    finger.node = next
    finger.version = version
    return this.#moveTo(0, key, value)
  }

  #tryRead(slot: number): boolean {
    const finger = this.#finger
    const key = this.#nodes.key(finger.node, slot)
    const value = this.#nodes.value(finger.node, slot)
    return finger.isValid() && this.#moveTo(slot, key, value)
  }

  #moveTo(slot: number, key: StoredKey, value: Reference): true {
    this.#slot = slot
    this.key = key
    this.value = value
    return true
  }
}
