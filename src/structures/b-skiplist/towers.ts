import { hashKey } from '../../base/bytes/hash.js'
import type { Slice } from '../../base/bytes/slice.js'
import { fenceAfterAtomic } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import { raiseTo } from '../../base/threads/shared-memory.js'
import { ABSENT, type IndexHost, isToBeRemoved, type Reference } from '../ordered-index.js'
import { compareToStored, type StoredKey } from '../stored-key.js'
import type { Finger } from './finger.js'
import { AT_OR_BEFORE, BEFORE, LEVELS, LEVELS_IN_USE, NO_NODE, type Node, PROMOTION_ODDS, SEED } from './layout.js'
import { type NodeReader, nodeBytes } from './node-reader.js'
import type { NodeWriter } from './node-writer.js'
import { lock, unlockChanged, unlockUnchanged } from './version-lock.js'

/** Adds and removes a key's tower: its entries on every level up to its height. Most towers are one leaf entry. */
export class Towers {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #nodes: NodeReader
  readonly #writer: NodeWriter
  readonly #finger: Finger
  readonly #root: number
  readonly #seed: number
  readonly #topLevel: number
  readonly #promotionOdds: number

  // The write under way, by level: the node it has locked, its slot there, and a second node.
  // That is the new node of a split, or the node that a removed key starts.
  readonly #held: Node[] = []
  readonly #slots: number[] = []
  readonly #partners: Node[] = []

  constructor(host: IndexHost, nodes: NodeReader, writer: NodeWriter, finger: Finger, root: number) {
    const { words } = nodes
    this.#host = host
    this.#words = words
    this.#nodes = nodes
    this.#writer = writer
    this.#finger = finger
    this.#root = root
    this.#seed = words[root + SEED]
    this.#topLevel = words[root + LEVELS] - 1
    this.#promotionOdds = words[root + PROMOTION_ODDS]
    for (let level = 0; level <= this.#topLevel; level++) this.#hold(level, NO_NODE, 0)
  }

  heightOf(key: Slice): number {
    const odds = this.#promotionOdds
    let height = 0
    for (let draw = hashKey(key, this.#seed) & 0x3fffffff; draw % odds === 0 && height < this.#topLevel; height++) {
      draw = (draw / odds) | 0
    }
    return height
  }

  /** Adds a key that the finger has just missed. False if that is out of date. */
  tryInsert(key: Slice, value: Reference): boolean {
    const finger = this.#finger
    const words = this.#words
    const height = this.heightOf(key)
    if (height >= words[this.#root + LEVELS_IN_USE]) raiseTo(words, this.#root + LEVELS_IN_USE, height + 1)
    if (height === 0) {
      if (!finger.tryLock()) return false
      if (this.#writer.room(finger.node) > 0) return this.#insertInLeaf(key, value)
      this.#hold(0, finger.node, finger.rank)
    } else if (!this.#lockTower(key, height)) {
      return false
    }

    const stored = this.#allocateOrRelease(key, height)
    let payload: number = value
    for (let level = 0; level <= height; level++) {
      this.#insertOnLevel(level, level < height, stored, payload)
      payload = this.#partners[level]
      if (TESTING) racePoint('b-skiplist:between-levels')
      unlockChanged(words, this.#held[level])
      // With that release, this publishes the new node before the level above takes it as a child.
      fenceAfterAtomic()
    }
    return true
  }

  /** The usual insert, into the finger's leaf, which is locked and has room. */
  #insertInLeaf(key: Slice, value: Reference): true {
    const { node, rank } = this.#finger
    try {
      this.#writer.insert(node, rank, this.#host.storeKey(key), value)
    } finally {
      unlockChanged(this.#words, node)
    }
    return true
  }

  /** Locks the node that covers the key on each of its levels. False, holding none, if the key is there. */
  #lockTower(key: Slice, height: number): boolean {
    const finger = this.#finger
    for (let level = height; level >= 0; level--) {
      const node = level === height ? finger.lock(level, key, AT_OR_BEFORE) : finger.lockBelow(level, key)
      this.#hold(level, node, finger.rank)
      // Whoever adds or removes this key holds its top node throughout, so only the first turn can find it.
      if (finger.exact) {
        unlockUnchanged(this.#words, finger.node)
        return false
      }
    }
    return true
  }

  #hold(level: number, node: Node, slot: number): void {
    this.#held[level] = node
    this.#slots[level] = slot
    this.#partners[level] = NO_NODE
  }

  /** Gets all the memory an insert needs. Under the locks it knows how much, so a lost race wastes none. */
  #allocateOrRelease(key: Slice, height: number): StoredKey {
    const host = this.#host
    const writer = this.#writer
    const held = this.#held
    const partners = this.#partners
    const splits = writer.room(held[height]) === 0 ? height + 1 : height
    try {
      for (let level = 0; level < splits; level++) {
        partners[level] = writer.format(host.allocate(nodeBytes(this.#nodes.capacity), level > 0))
      }
      return host.storeKey(key)
    } catch (error) {
      for (let level = 0; level <= height; level++) unlockUnchanged(this.#words, held[level])
      for (let level = 0; level < splits && partners[level] !== NO_NODE; level++) {
        host.free(partners[level] << 2, nodeBytes(this.#nodes.capacity))
      }
      throw error
    }
  }

  #insertOnLevel(level: number, promoted: boolean, key: StoredKey, payload: number): void {
    const node = this.#held[level]
    const slot = this.#slots[level]
    const fresh = this.#partners[level]
    if (fresh === NO_NODE) {
      this.#writer.insert(node, slot, key, payload)
    } else {
      const count = this.#nodes.count(node)
      const startsNode = promoted || (slot === count && this.#nodes.next(node) === NO_NODE)
      this.#writer.split(node, startsNode ? slot : count >> 1, fresh, slot, key, payload)
    }
  }

  /** Removes a key that may start nodes. The node before each changes too, since its high key does. */
  remove(key: Slice, expected: Reference | undefined): Reference {
    const host = this.#host
    const nodes = this.#nodes
    const words = this.#words
    const held = this.#held
    const partners = this.#partners
    const height = this.heightOf(key)
    for (let level = height; level >= 0; level--) {
      if (!this.#lockAround(level, key)) return ABSENT
    }
    const leaf = partners[0] === NO_NODE ? held[0] : partners[0]
    const stored = nodes.key(leaf, this.#slots[0])
    const value = nodes.value(leaf, this.#slots[0])
    if (!isToBeRemoved(value, expected)) return this.#leaveTower(height)

    for (let level = height; level >= 0; level--) {
      this.#removeOnLevel(level)
      if (TESTING) racePoint('b-skiplist:between-levels')
    }
    for (let level = 0; level <= height; level++) {
      const partner = partners[level]
      const unlinked = partner !== NO_NODE && nodes.count(partner) === 0
      if (partner !== NO_NODE) unlockChanged(words, partner)
      unlockChanged(words, held[level])
      if (!unlinked) partners[level] = NO_NODE
    }
    for (let level = 0; level <= height; level++) {
      if (partners[level] !== NO_NODE) host.retire(partners[level] << 2, nodeBytes(nodes.capacity))
    }
    host.retireKey(stored)
    return value
  }

  /**
   * Locks the node that covers what lies just before the key, and the next one if the key starts it.
   * False if the key is in neither, which can only be so on its top level; nothing is held then.
   */
  #lockAround(level: number, key: Slice): boolean {
    const finger = this.#finger
    const nodes = this.#nodes
    const node = finger.lock(level, key, BEFORE)
    const isInside = finger.rank < nodes.count(node)
    const candidate = isInside ? nodes.key(node, finger.rank) : nodes.highKey(node)
    if (candidate === 0 || compareToStored(key, this.#host.region.view, candidate) !== 0) {
      unlockUnchanged(this.#words, node)
      return false
    }
    this.#hold(level, node, isInside ? finger.rank : 0)
    if (!isInside) {
      this.#partners[level] = nodes.next(node)
      lock(this.#host, this.#partners[level])
    }
    return true
  }

  #leaveTower(height: number): Reference {
    for (let level = 0; level <= height; level++) {
      if (this.#partners[level] !== NO_NODE) unlockUnchanged(this.#words, this.#partners[level])
      unlockUnchanged(this.#words, this.#held[level])
    }
    return ABSENT
  }

  #removeOnLevel(level: number): void {
    const writer = this.#writer
    const node = this.#held[level]
    const started = this.#partners[level]
    writer.remove(started === NO_NODE ? node : started, this.#slots[level])
    if (started === NO_NODE) return
    if (this.#nodes.count(started) <= writer.room(node)) writer.merge(node, started)
    else writer.link(node, started, this.#nodes.key(started, 0))
  }
}
