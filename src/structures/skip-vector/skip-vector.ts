// The skip vector: Rodriguez, Hassan and Spear, "Exploiting Locality in Scalable Ordered Maps".
// A skiplist whose every layer is a list of vectors, each under a sequence lock.
//
// Invariants
//  1. Keys ascend from node to node in each layer. A key belongs to the last node whose least key is not past it,
//     or else to the layer's head node.
//  2. An index entry points to the node below that starts with its key. Any other node but the head is an orphan,
//     or is about to get its entry from an insert that has the layer above frozen.
//  3. Inserts change layers from the bottom up and removes from the top down, so a key in an index is in the data.
//  4. A node's least key never falls, a head's apart. So a search may land too far left, but never too far right.
//  5. Only an orphan is ever unlinked, with it and its predecessor locked.
//
// Lock order: upper layers first, and from left to right within one. A merge only tries its locks.
// Linearization: a change, when it locks its data node; a read, at its last validation of the data node, or of that
// node's successor if it looked there; a range, when it has frozen its last node.
//
// Departures from the paper
//  - Keys are byte strings, so a node compares four-byte heads, taken after the prefix that its keys share.
//  - A step validates once, not twice, and hazard pointers stay set until the next operation: an atomic operation
//    costs many plain ones here, and reading a freed node cannot fault. For the same reason searches skip the
//    layers that have never held a key.
//  - Hazard pointers guard nodes only. Keys and values outlive the call that finds them, so the host reclaims those.
//  - A remove that empties a node searches once more, which unlinks it. Left to later searches, the nodes behind a
//    queue that is drained from its greatest key would never be met, and a map of steady size would fill up.
//  - A remove locks all of its key's nodes before it changes one, since it may depend on the value in the last.
//  - Ranges freeze nodes instead of locking them, so that lookups pass. An update locks them only to write.
//  - There are no sentinel keys, since no byte string is greatest, and the lock word has 32 bits, since 64-bit
//    atomics allocate.
//  - An index that is not removable never merges, since its memory is not reused, and so has no hazard pointers.

import type { Slice } from '../../base/bytes/slice.js'
import { racePoint } from '../../base/threads/race-point.js'
import {
  ABSENT,
  type AtomicRanges,
  type IndexCursor,
  type IndexHost,
  type IndexRange,
  isToBeRemoved,
  type OrderedIndex,
  type RangeEntries,
  type Reference,
} from '../ordered-index.js'
import { checkSkipVector } from './check.js'
import { SkipVectorCursor } from './cursor.js'
import { Insertion } from './insertion.js'
import { headNode, LOCK, type Node, SIZE } from './layout.js'
import { FrozenRange } from './ranges.js'
import { acquire, LOCKED, markOrphan, ORPHAN, unlock } from './sequence-lock.js'
import { TO_CHANGE, TO_READ, Traversal } from './traversal.js'

export class SkipVector implements OrderedIndex, AtomicRanges {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #root: number
  readonly #traversal: Traversal
  readonly #insertion: Insertion
  /** By layer, the nodes that a remove has locked. */
  readonly #tower: Node[] = []

  constructor(host: IndexHost, root: number) {
    this.#host = host
    this.#words = host.region.words
    this.#root = root
    this.#traversal = new Traversal(host, root)
    this.#insertion = new Insertion(host, root, this.#traversal)
  }

  lookup(key: Slice): Reference {
    const traversal = this.#traversal
    for (let attempt = 0; ; attempt++) {
      traversal.reachData(key, TO_READ, attempt)
      if (TESTING && traversal.found >= 0) racePoint('skip-vector:found')
      const value = this.#foundValue()
      if (traversal.isValid()) return value
    }
  }

  insert(key: Slice, value: Reference): Reference {
    return this.#insertion.insert(key, value)
  }

  replace(key: Slice, expected: Reference, value: Reference): boolean {
    const traversal = this.#traversal
    const words = this.#words
    for (let attempt = 0; ; attempt++) {
      traversal.reachData(key, TO_READ, attempt)
      if (traversal.found < 0 || this.#foundValue() !== expected) {
        if (traversal.isValid()) return false
      } else if (traversal.tryAcquire(LOCKED)) {
        if (TESTING) racePoint('skip-vector:locked')
        words[traversal.data.valueWord(traversal.node, traversal.found)] = value
        unlock(words, traversal.node)
        return true
      }
    }
  }

  remove(key: Slice, expected?: Reference): Reference {
    const traversal = this.#traversal
    for (let attempt = 0; ; this.#host.wait(attempt++)) {
      if (!this.#descendUntilFound(key)) continue
      if (traversal.found < 0) {
        if (traversal.isValid()) return ABSENT
      } else if (this.#isAtTopOfKey() && traversal.tryAcquire(LOCKED)) {
        return this.#removeTower(key, expected)
      }
    }
  }

  cursor(): IndexCursor {
    return new SkipVectorCursor(this.#host.region, this.#traversal)
  }

  range(range: IndexRange): RangeEntries {
    const frozen = new FrozenRange(this.#host, this.#traversal, range)
    const entries = frozen.entries()
    frozen.thaw()
    return entries
  }

  updateRange(range: IndexRange, update: (entries: RangeEntries) => readonly Reference[]): void {
    const frozen = new FrozenRange(this.#host, this.#traversal, range)
    let values: readonly Reference[]
    try {
      values = update(frozen.entries())
    } catch (error) {
      frozen.thaw()
      throw error
    }
    frozen.write(values)
  }

  detach(): void {
    this.#traversal.hazards?.detach()
  }

  reclaim(): void {
    this.#traversal.hazards?.freeAll()
  }

  check(): number {
    return checkSkipVector(this.#host.region, this.#root, this.#traversal)
  }

  #foundValue(): Reference {
    const { data, node, found } = this.#traversal
    return found < 0 ? ABSENT : (this.#words[data.valueWord(node, found)] as Reference)
  }

  #descendUntilFound(key: Slice): boolean {
    const traversal = this.#traversal
    if (!traversal.start()) return false
    while (traversal.moveRight(key, TO_CHANGE)) {
      if (traversal.found >= 0 || traversal.layer === 0) return true
      if (!traversal.moveDown(TO_CHANGE)) return false
    }
    return false
  }

  /** By invariant 2. False when the search passed the layer above before an insert of the key had reached it. */
  #isAtTopOfKey(): boolean {
    const { found, version, node, layer } = this.#traversal
    return found > 0 || (version & ORPHAN) !== 0 || node === headNode(this.#words, this.#root, layer)
  }

  /** From the locked node where the search stopped. Each node below loses its parent, and is merged some other time. */
  #removeTower(key: Slice, expected: Reference | undefined): Reference {
    const words = this.#words
    const traversal = this.#traversal
    const tower = this.#tower
    const { layer: top, found } = traversal
    const stored = traversal.vectorOf(top).keyAt(traversal.node, found)
    const value = this.#lockTower()
    if (!isToBeRemoved(value, expected)) {
      for (let layer = top; layer >= 0; layer--) unlock(words, tower[layer])
      return ABSENT
    }
    let leavesEmptyOrphan = false
    for (let layer = top; layer >= 0; layer--) {
      if (TESTING) racePoint('skip-vector:locked')
      const node = tower[layer]
      traversal.vectorOf(layer).remove(node, layer === top ? found : 0)
      leavesEmptyOrphan ||= words[node + SIZE] === 0 && (words[node + LOCK] & ORPHAN) !== 0
      if (layer > 0) markOrphan(words, tower[layer - 1])
      unlock(words, node)
    }
    this.#host.retireKey(stored)
    if (leavesEmptyOrphan) traversal.reachData(key, TO_CHANGE, 0)
    return value
  }

  /** Locks the nodes that the key starts, below the one where the search stopped. Returns the key's value. */
  #lockTower(): Reference {
    const traversal = this.#traversal
    let { node, layer, found: slot } = traversal
    for (; ; layer--, slot = 0) {
      this.#tower[layer] = node
      const payload = this.#words[traversal.vectorOf(layer).valueWord(node, slot)]
      if (layer === 0) return payload as Reference
      node = payload as Node
      acquire(this.#host, node, LOCKED)
    }
  }
}
