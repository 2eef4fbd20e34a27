// The B-skiplist of Luo, Hao, Wheatman, Pandey and Xu (arXiv 2507.21492): a skiplist whose levels are lists of
// sorted arrays.
//
// Invariants, for nodes that are not locked:
//  1. A node covers the keys from its first up to its high key. A level's leftmost node covers all before that too,
//     and is the only one that may be empty. An unlinked node is empty, so it covers nothing.
//  2. A key of height h is on levels 0 to h. Below h it starts a node, the child of its entry on the level above.
//  3. A node changes only under its lock, and a change gives it a new version.
//  4. Even in a locked node, every word for a key, a child or the next node holds either 0 or one that was in the
//     structure when the reader's operation began, or since. So it is always safe to follow.
//
// By 1 and 3, one validated read of a leaf shows whether that leaf covers a key. The way there needs no validation:
// a search that a writer has misled moves right, or starts again.
//
// Locks are taken from the top level down, and from left to right within a level. A write takes all its locks before
// it changes anything, and is linearized while it holds its leaf. A read is linearized at its validation.
//
// Departures from the paper:
//  - Readers take no locks, so they write no shared cache line and hold nothing if their thread dies.
//  - A promoted key's nodes are locked together rather than hand over hand, and changed from the leaf up. Running
//    out of memory then changes nothing, and no reader meets a child that is not yet filled.
//  - A writer finds each node as a reader does, and searches again if the node changes before it is locked.
//  - Keys are byte strings, so nodes hold their keys' common prefix and the four bytes after it of each.
//  - Nodes hold 64 entries and one key in 24 is promoted, not 128 and one in 64: entries move a word at a time here,
//    and each node that has overflowed costs a search one more cache miss.
//  - The last node of a level splits at its end when a key is appended, so that ascending keys fill their nodes.
//  - A node that loses its first key merges into the one before when both fit, not only when it is empty.

import type { Slice } from '../../base/bytes/slice.js'
import { assert } from '../../base/errors.js'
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
import { checkLevels } from './check.js'
import { BSkiplistCursor } from './cursor.js'
import { Finger } from './finger.js'
import { AT_OR_BEFORE, CAPACITY, LEVELS_IN_USE, REMOVABLE } from './layout.js'
import { NodeReader } from './node-reader.js'
import { NodeWriter } from './node-writer.js'
import { LeafRanges } from './ranges.js'
import { Towers } from './towers.js'
import { unlockChanged } from './version-lock.js'

export class BSkiplist implements OrderedIndex, AtomicRanges {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #root: number
  readonly #nodes: NodeReader
  readonly #writer: NodeWriter
  readonly #finger: Finger
  readonly #towers: Towers
  #ranges: LeafRanges | undefined = undefined

  constructor(host: IndexHost, rootAddress: number) {
    const { words } = host.region
    const root = rootAddress >> 2
    this.#host = host
    this.#words = words
    this.#root = root
    this.#nodes = new NodeReader(host.region, words[root + CAPACITY])
    this.#writer = new NodeWriter(host.region, this.#nodes)
    this.#finger = new Finger(host, this.#nodes, root)
    this.#towers = new Towers(host, this.#nodes, this.#writer, this.#finger, root)
  }

  lookup(key: Slice): Reference {
    if (this.#words[this.#root + LEVELS_IN_USE] === 0) return ABSENT
    for (let attempt = 0; ; attempt++) {
      const value = this.#peek(key)
      if (this.#finger.isValid()) return value
      this.#host.wait(attempt)
    }
  }

  insert(key: Slice, value: Reference): Reference {
    for (let attempt = 0; ; attempt++) {
      const present = this.#peek(key)
      if (present !== ABSENT) {
        if (this.#finger.isValid()) return present
      } else if (this.#towers.tryInsert(key, value)) {
        return ABSENT
      }
      this.#host.wait(attempt)
    }
  }

  replace(key: Slice, expected: Reference, value: Reference): boolean {
    const finger = this.#finger
    for (let attempt = 0; ; attempt++) {
      if (this.#peek(key) !== expected || !finger.exact) {
        if (finger.isValid()) return false
      } else if (finger.tryLock()) {
        this.#writer.setValue(finger.node, finger.rank - 1, value)
        unlockChanged(this.#words, finger.node)
        return true
      }
      this.#host.wait(attempt)
    }
  }

  remove(key: Slice, expected?: Reference): Reference {
    assert(this.#words[this.#root + REMOVABLE] !== 0, 'only a removable index removes')
    const finger = this.#finger
    const nodes = this.#nodes
    for (let attempt = 0; ; attempt++) {
      const value = this.#peek(key)
      if (!isToBeRemoved(value, expected)) {
        if (finger.isValid()) return ABSENT
      } else if (finger.rank === 1 && !nodes.isLeftmost(finger.node)) {
        return this.#towers.remove(key, expected)
      } else if (finger.tryLock()) {
        const stored = nodes.key(finger.node, finger.rank - 1)
        this.#writer.remove(finger.node, finger.rank - 1)
        unlockChanged(this.#words, finger.node)
        this.#host.retireKey(stored)
        return value
      }
      this.#host.wait(attempt)
    }
  }

  cursor(): IndexCursor {
    return new BSkiplistCursor(this.#host, this.#nodes, this.#root)
  }

  range(range: IndexRange): RangeEntries {
    return this.#leafRanges().read(range)
  }

  updateRange(range: IndexRange, update: (entries: RangeEntries) => readonly Reference[]): void {
    this.#leafRanges().update(range, update)
  }

  detach(): void {
    // A handle keeps no shared memory to itself.
  }

  check(): number {
    return checkLevels(this.#host.region, this.#nodes, this.#root, (key) => this.#towers.heightOf(key))
  }

  #leafRanges(): LeafRanges {
    this.#ranges ??= new LeafRanges(this.#host, this.#nodes, this.#writer, this.#root)
    return this.#ranges
  }

  /** Points the finger at the key's leaf, and returns its value there, not yet validated. */
  #peek(key: Slice): Reference {
    const finger = this.#finger
    finger.locate(0, key, AT_OR_BEFORE)
    return finger.exact ? this.#nodes.value(finger.node, finger.rank - 1) : ABSENT
  }
}
