// The concurrent unrolled skiplist of Platz, Mittal and Venkatesan: a lazy skiplist whose nodes each hold up to 32
// unsorted entries, and whose locks let inserts share a node, or removes.
//
// Departures from the paper
// - An entry is three words, not one. An insert claims a slot by CAS on its key and then sets the slot's bit in
//   `occupied`; a remove clears the bit. The mask stands in for the paper's count.
// - Heads depend on a node's bounds, so a merge makes a new node instead of filling the predecessor.
// - A split comes before its insert, and a merge after its remove, as steps of their own. A remove then needs no
//   memory; when there is none, its node stays sparse until a later merge nearby, or `reclaim`.
// - The paper has no `replace`, floor, ceiling or cursors.
//
// Invariants
// 1. A node holds the keys from its anchor up to its successor's. Only `reclaim` ever changes a node's bounds.
// 2. An entry exists exactly while its bit is set. Setting and clearing it linearize insert and remove.
// 3. While a node's session is INSERTING, slots only fill. Inserts try the free ones in the same order, so two
//    inserts of one key meet at a slot.
// 4. Where keys are removed, whoever changes a bit adds to `changes` before emptying the slot or leaving the
//    session. So a bit cannot change and change back, nor a slot be reused, while `changes` stands still.
// 5. A marked node never changes. It leaves the upper levels before the lowest, so a reader that reaches it finds
//    the entries as they were at some moment of its call.
// 6. Locks are taken from the tail towards the head.
//
// Ordering (ordering.ts): an atomic write PUBLISHes each node, key and value, and readers reach them through plain loads
// of their addresses. Setting a bit PUBLISHes its slot, so `occupied` takes an acquiring load. Where slots are reused,
// readers VALIDATE against `changes`; it and a slot's key are only ever written atomically, which keeps 4 in order.

import type { Slice } from '../../base/bytes/slice.js'
import { codeOf } from '../../base/errors.js'
import { acquiringLoad, validatingLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import {
  ABSENT,
  type IndexCursor,
  type IndexHost,
  isToBeRemoved,
  type OrderedIndex,
  type Reference,
} from '../ordered-index.js'
import { compareToStored, type StoredKey } from '../stored-key.js'
import { awaitChange } from '../waits.js'
import { checkNodes } from './check.js'
import { mergeSparseNodes } from './compaction.js'
import { UnrolledCursor } from './cursor.js'
import { type GroupLock, INSERTING, KeaneMoirLock, REMOVING, type Session, TestAndSetLock } from './group-lock.js'
import { CHANGES, HEADS, lowestSlot, MARKED, type Node, OCCUPIED, OWES_MERGES, REMOVABLE, WAITERS } from './layout.js'
import { NO_SLOT, Nodes } from './nodes.js'
import { Restructurer } from './restructure.js'

const NODE_FULL = -1 as Reference

export class UnrolledSkiplist implements OrderedIndex {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #root: number
  readonly #nodes: Nodes
  readonly #lock: GroupLock
  readonly #restructurer: Restructurer
  readonly #removable: boolean
  readonly #allSlots: number

  constructor(host: IndexHost, rootAddress: number) {
    const { words } = host.region
    const root = rootAddress >> 2
    this.#host = host
    this.#words = words
    this.#root = root
    this.#nodes = new Nodes(host.region, root)
    this.#lock = words[root + WAITERS] === 0 ? new TestAndSetLock(host) : new KeaneMoirLock(host, words[root + WAITERS])
    this.#restructurer = new Restructurer(host, this.#nodes, this.#lock, root)
    this.#removable = words[root + REMOVABLE] !== 0
    this.#allSlots = (-1 >>> (32 - this.#nodes.capacity)) | 0
  }

  lookup(key: Slice): Reference {
    const node = this.#nodes.holding(key)
    if (TESTING) racePoint('unrolled:found-node')
    if (!this.#removable) return this.#valueIn(node, acquiringLoad(this.#words, node + OCCUPIED), key)
    for (;;) {
      const changes = acquiringLoad(this.#words, node + CHANGES)
      const value = this.#valueIn(node, acquiringLoad(this.#words, node + OCCUPIED), key)
      if (validatingLoad(this.#words, node + CHANGES) === changes) return value
    }
  }

  insert(key: Slice, value: Reference): Reference {
    for (;;) {
      const node = this.#lockNodeHolding(key, INSERTING)
      try {
        const existing = this.#insertInto(node, key, value)
        if (existing !== NODE_FULL) return existing
      } finally {
        this.#lock.leave(node)
      }
      this.#restructurer.split(node)
    }
  }

  replace(key: Slice, expected: Reference, value: Reference): boolean {
    const node = this.#lockNodeHolding(key, INSERTING)
    const slot = this.#nodes.findSlot(node, acquiringLoad(this.#words, node + OCCUPIED), key)
    const replaced =
      slot !== NO_SLOT &&
      Atomics.compareExchange(this.#words, this.#nodes.pairOf(node, slot) + 1, expected, value) === expected
    this.#lock.leave(node)
    return replaced
  }

  remove(key: Slice, expected?: Reference): Reference {
    const node = this.#lockNodeHolding(key, REMOVING)
    const value = this.#removeFrom(node, key, expected)
    this.#lock.leave(node)
    if (value !== ABSENT && this.#nodes.isSparse(node)) this.#refillIfThereIsMemory(node)
    return value
  }

  cursor(): IndexCursor {
    return new UnrolledCursor(this.#host, this.#nodes)
  }

  detach(): void {}

  reclaim(): void {
    if (Atomics.exchange(this.#words, this.#root + OWES_MERGES, 0) !== 0) mergeSparseNodes(this.#host, this.#nodes)
  }

  check(): number {
    return checkNodes(this.#nodes)
  }

  #refillIfThereIsMemory(node: Node): void {
    try {
      this.#restructurer.refillAround(node)
    } catch (error) {
      if (codeOf(error) !== 'SKIPSTONE_MAP_FULL') throw error
      this.#words[this.#root + OWES_MERGES] = 1
    }
  }

  #lockNodeHolding(key: Slice, session: Session): Node {
    for (;;) {
      const node = this.#nodes.holding(key)
      if (TESTING) racePoint('unrolled:found-node')
      this.#lock.join(node, session)
      if (TESTING) racePoint('unrolled:locked')
      if (this.#words[node + MARKED] === 0) return node
      this.#lock.leave(node)
    }
  }

  #valueIn(node: Node, slots: number, key: Slice): Reference {
    const slot = this.#nodes.findSlot(node, slots, key)
    if (TESTING) racePoint('unrolled:found-slot')
    return slot === NO_SLOT ? ABSENT : (this.#words[this.#nodes.pairOf(node, slot) + 1] as Reference)
  }

  #insertInto(node: Node, key: Slice, value: Reference): Reference {
    const words = this.#words
    const nodes = this.#nodes
    const host = this.#host
    const occupied = acquiringLoad(words, node + OCCUPIED)
    const existing = this.#valueIn(node, occupied, key)
    if (existing !== ABSENT) return existing
    if (occupied === this.#allSlots) return NODE_FULL
    const stored = host.storeKey(key)
    for (let free = this.#allSlots & ~occupied; free !== 0; free &= free - 1) {
      const slot = lowestSlot(free)
      const pair = nodes.pairOf(node, slot)
      const rival = Atomics.compareExchange(words, pair, 0, stored) as StoredKey
      if (rival === 0) {
        words[node + HEADS + slot] = nodes.headIn(node, key)
        words[pair + 1] = value
        if (TESTING) racePoint('unrolled:claimed')
        Atomics.or(words, node + OCCUPIED, 1 << slot)
        if (this.#removable) Atomics.add(words, node + CHANGES, 1)
        return ABSENT
      }
      if (compareToStored(key, host.region.view, rival) === 0) {
        host.retireKey(stored)
        awaitChange(host, node + OCCUPIED, 0, 1 << slot)
        return words[pair + 1] as Reference
      }
    }
    host.retireKey(stored)
    return NODE_FULL
  }

  /** No value changes while the node's session is REMOVING. */
  #removeFrom(node: Node, key: Slice, expected: Reference | undefined): Reference {
    const words = this.#words
    const slot = this.#nodes.findSlot(node, acquiringLoad(words, node + OCCUPIED), key)
    if (TESTING) racePoint('unrolled:found-slot')
    if (slot === NO_SLOT) return ABSENT
    const pair = this.#nodes.pairOf(node, slot)
    const value = words[pair + 1] as Reference
    if (!isToBeRemoved(value, expected)) return ABSENT
    if ((Atomics.and(words, node + OCCUPIED, ~(1 << slot)) & (1 << slot)) === 0) return ABSENT
    if (TESTING) racePoint('unrolled:cleared')
    Atomics.add(words, node + CHANGES, 1)
    this.#host.retireKey(Atomics.exchange(words, pair, 0) as StoredKey)
    return value
  }
}
