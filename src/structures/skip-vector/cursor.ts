// A cursor copies one data node's entries and steps through the copy, with no atomic operation and nothing held.
// Off either end of the copy it searches again, from the key that it was at.

import { Slice } from '../../base/bytes/slice.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { ABSENT, type IndexCursor, type Reference } from '../ordered-index.js'
import { type StoredKey, sliceStoredKey } from '../stored-key.js'
import { NO_NODE, type Node, SIZE } from './layout.js'
import { isUnchanged } from './sequence-lock.js'
import { TO_PREDECESSOR, TO_READ, TO_SUCCESSOR, type Traversal } from './traversal.js'

export const LEAST_KEY = new Slice()

export class SkipVectorCursor implements IndexCursor {
  key = 0 as StoredKey
  value = ABSENT

  readonly #region: Region
  readonly #traversal: Traversal
  readonly #keys: StoredKey[] = []
  readonly #values: Reference[] = []
  readonly #currentKey = new Slice()
  #size = 0
  #position = 0

  constructor(region: Region, traversal: Traversal) {
    this.#region = region
    this.#traversal = traversal
  }

  seekForward(target: Slice | undefined): boolean {
    return this.#seekUp(target ?? LEAST_KEY, true)
  }

  seekBackward(target: Slice | undefined): boolean {
    return this.seekDown(target, true)
  }

  next(): boolean {
    return (
      this.#moveTo(this.#position + 1) || this.#seekUp(sliceStoredKey(this.#currentKey, this.#region, this.key), false)
    )
  }

  previous(): boolean {
    return (
      this.#moveTo(this.#position - 1) || this.seekDown(sliceStoredKey(this.#currentKey, this.#region, this.key), false)
    )
  }

  /** A node's least key is at or before all that lead to it, so only a head node can lack the answer. */
  seekDown(target: Slice | undefined, inclusive: boolean): boolean {
    const traversal = this.#traversal
    for (let attempt = 0; ; attempt++) {
      traversal.reachData(target, inclusive ? TO_READ : TO_PREDECESSOR, attempt)
      this.#copy(traversal.node)
      const count = target === undefined ? this.#size : this.#countUpTo(target, inclusive)
      if (traversal.isValid()) return this.#moveTo(count - 1)
    }
  }

  #seekUp(target: Slice, inclusive: boolean): boolean {
    const traversal = this.#traversal
    const { words } = this.#region
    for (let attempt = 0; ; attempt++) {
      traversal.reachData(target, inclusive ? TO_READ : TO_SUCCESSOR, attempt)
      let position = this.#countUpTo(target, !inclusive)
      if (position < words[traversal.node + SIZE]) {
        this.#copy(traversal.node)
      } else if (traversal.next === NO_NODE) {
        this.#size = 0
      } else {
        // After a torn read, `next` may be left over from another step, and unprotected.
        if (!traversal.isValid()) continue
        this.#copy(traversal.next)
        position = 0
        if (!isUnchanged(words, traversal.next, traversal.nextVersion)) continue
      }
      if (traversal.isValid()) return this.#moveTo(position)
    }
  }

  #countUpTo(target: Slice, inclusive: boolean): number {
    const { data, node, found } = this.#traversal
    return data.countBelow(node, target) + (inclusive && found >= 0 ? 1 : 0)
  }

  #copy(node: Node): void {
    const { words } = this.#region
    const { data } = this.#traversal
    const size = words[node + SIZE]
    const slots = data.slotsInOrder(node, size)
    for (let position = 0; position < size; position++) {
      this.#keys[position] = data.keyAt(node, slots[position])
      this.#values[position] = words[data.valueWord(node, slots[position])] as Reference
    }
    this.#size = size
  }

  #moveTo(position: number): boolean {
    if (position < 0 || position >= this.#size) return false
    this.#position = position
    this.key = this.#keys[position]
    this.value = this.#values[position]
    return true
  }
}
