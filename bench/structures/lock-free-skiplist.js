// The baseline: a classic lock-free skiplist (Fraser; Herlihy and Shavit), with the allocator and the key comparison
// that the other structures use. It is meant to be hard to beat: a key lies in its node, so a step is one cache miss;
// traversals use plain loads; no node is compared twice on the way down; and with `readsAhead`, searches and ranges
// overlap their cache misses as the other structures do.
//
//   | link × height, top level first | value | height: u8, finished: u8, owner: u16 | stored key |
//                                    ^ a node's address
//
// A link's low bit marks its node as removed on that level. A key is present while it is linked and unmarked on
// level 0. The inserter may still be linking upper levels when the remover is done, so whichever of them finishes
// second unlinks the node and retires it.

import { mix } from '../../src/base/bytes/hash.js'
import { touch } from '../../src/base/bytes/prefetch.js'
import { Slice } from '../../src/base/bytes/slice.js'
import { assert } from '../../src/base/errors.js'
import { racePoint } from '../../src/base/threads/race-point.js'
import { ABSENT } from '../../src/structures/ordered-index.js'
import { COLD_LEVELS, RANGE_LEVELS } from '../../src/structures/read-ahead.js'
import { CasCounts } from '../../src/structures/skip-graph/cas-counts.js'
import { levelsFor } from '../../src/structures/skip-graph/layout.js'
import { compareToStored, KEY_HEADER_BYTES, sliceStoredKey, storedKeyLength } from '../../src/structures/stored-key.js'

const MARK = 1
const KEY_OFFSET_BYTES = 8
const HEIGHT_MASK = 0xff
const FINISHED = 1 << 8
const OWNER_SHIFT = 16

const linkWord = (node, level) => (node >> 2) - 1 - level
const valueWord = (node) => node >> 2
const stateWord = (node) => (node >> 2) + 1
const nodeBytes = (height, keyBytes) => 4 * height + KEY_OFFSET_BYTES + KEY_HEADER_BYTES + keyBytes

export const lockFreeSkiplist = {
  create(host, { expectedKeys, tuning }) {
    const levels = Math.max(2, Math.ceil(Math.log2(expectedKeys + 1)))
    const address = host.allocate(nodeBytes(levels, 0))
    host.region.bytes.fill(0, address, address + nodeBytes(levels, 0))
    const head = address + 4 * levels
    host.region.words[stateWord(head)] = levels
    if (tuning?.countCas) host.region.words[valueWord(head)] = levelsFor(tuning.threads)
    return head
  },
  attach: (host, head) => new LockFreeSkiplist(host, head),
}

class LockFreeSkiplist {
  constructor(host, head) {
    const partitionLevels = host.region.words[valueWord(head)]
    /** By the skip graph's rules and partitions, if `tuning.countCas` is set. */
    this.casCounts = partitionLevels === 0 ? undefined : new CasCounts(host.thread, partitionLevels)
    this.host = host
    this.words = host.region.words
    this.view = host.region.view
    this.head = head
    this.levels = this.heightOf(head)
    this.before = new Int32Array(this.levels)
    this.after = new Int32Array(this.levels)
    this.coin = mix(host.thread + 1)
    this.readsAhead = true
  }

  lookup(key) {
    const node = this.ceiling(key, true)
    return node === 0 ? ABSENT : this.words[valueWord(node)]
  }

  insert(key, value) {
    const { words, before, after } = this
    if (this.find(key)) return words[valueWord(after[0])]
    const node = this.newNode(key, value)
    const height = this.heightOf(node)
    for (;;) {
      for (let level = 0; level < height; level++) words[linkWord(node, level)] = after[level]
      if (this.swap(before[0], 0, after[0], node)) break
      if (this.find(key)) {
        this.host.free(node - 4 * height, nodeBytes(height, key.length))
        return words[valueWord(after[0])]
      }
    }
    if (height > 1) {
      for (let level = 1; level < height && this.linkAbove(node, level, key); ) level++
      this.finish(node, key)
    }
    return ABSENT
  }

  remove(key) {
    if (!this.find(key)) return ABSENT
    const node = this.after[0]
    const height = this.heightOf(node)
    for (let level = height - 1; level > 0; level--) this.mark(node, level)
    if (!this.mark(node, 0)) return ABSENT
    const value = this.words[valueWord(node)]
    if (height > 1) this.finish(node, key)
    else this.unlink(node, key)
    return value
  }

  /** A plain walk. Unlike the other structures' ranges it is not linearizable, which is to the baseline's advantage. */
  range({ lower, upper }) {
    const { words, view } = this
    const entries = { keys: [], values: [] }
    let node = this.ceiling(lower, false)
    while (node !== 0 && compareToStored(upper, view, node + KEY_OFFSET_BYTES) > 0) {
      const link = words[linkWord(node, 0)]
      if (this.readsAhead) this.touchSuccessors(node)
      if ((link & MARK) === 0) {
        entries.keys.push(node + KEY_OFFSET_BYTES)
        entries.values.push(words[valueWord(node)])
      }
      node = link & ~MARK
    }
    return entries
  }

  detach() {}

  /** Throws unless every level ascends and holds no removed node, and returns the number of keys. */
  check() {
    const { words, view } = this
    const previous = new Slice()
    let keys = 0
    for (let level = 0; level < this.levels; level++) {
      for (let node = words[linkWord(this.head, level)]; node !== 0; node = words[linkWord(node, level)]) {
        const next = words[linkWord(node, level)]
        assert(((next | words[linkWord(node, 0)]) & MARK) === 0, 'removed nodes are unlinked')
        sliceStoredKey(previous, this.host.region, node + KEY_OFFSET_BYTES)
        assert(next === 0 || compareToStored(previous, view, next + KEY_OFFSET_BYTES) < 0, 'keys ascend')
        if (level === 0) keys++
      }
    }
    return keys
  }

  heightOf(node) {
    return this.words[stateWord(node)] & HEIGHT_MASK
  }

  /** The node that a search turns to if the next on this level is too far. */
  touchBelow(node, level) {
    if (level > 0 && level < COLD_LEVELS) touch(this.words, this.words[linkWord(node, level - 1)] >> 2)
  }

  touchSuccessors(node) {
    const levels = Math.min(this.heightOf(node), RANGE_LEVELS)
    for (let level = 0; level < levels; level++) touch(this.words, this.words[linkWord(node, level)] >> 2)
  }

  newNode(key, value) {
    const { host, words } = this
    this.coin = (this.coin + 0x9e3779b9) | 0
    const height = Math.min(this.levels, 1 + Math.clz32(mix(this.coin)))
    const node = host.allocate(nodeBytes(height, key.length)) + 4 * height
    words[valueWord(node)] = value
    words[stateWord(node)] = height | (host.thread << OWNER_SHIFT)
    words[(node + KEY_OFFSET_BYTES) >> 2] = key.length
    host.copyIn(key, node + KEY_OFFSET_BYTES + KEY_HEADER_BYTES)
    return node
  }

  /** The first unmarked node at or after the key, or 0. It writes nothing. */
  ceiling(key, onlyExact) {
    const { words, view } = this
    let node = this.head
    let bound = 0
    for (let level = this.levels - 1; level >= 0; level--) {
      let next = words[linkWord(node, level)] & ~MARK
      while (next !== 0 && next !== bound) {
        if (this.readsAhead) this.touchBelow(node, level)
        const link = words[linkWord(next, level)]
        if ((link & MARK) === 0) {
          const order = compareToStored(key, view, next + KEY_OFFSET_BYTES)
          // Marks go from the top down, so a node that is unmarked here is present.
          if (order === 0) return next
          if (order < 0) break
          node = next
        }
        next = link & ~MARK
      }
      bound = next
    }
    return onlyExact ? 0 : bound
  }

  /** Fills `before` and `after` with the key's neighbours, unlinking marked nodes. True if `after[0]` has the key. */
  find(key) {
    const { words, view, before, after } = this
    restart: for (;;) {
      let node = this.head
      let bound = 0
      let isExact = false
      for (let level = this.levels - 1; level >= 0; level--) {
        let next = words[linkWord(node, level)] & ~MARK
        while (next !== 0) {
          if (this.readsAhead) this.touchBelow(node, level)
          const link = words[linkWord(next, level)]
          if ((link & MARK) !== 0) {
            if (!this.swap(node, level, next, link & ~MARK)) continue restart
          } else {
            if (next === bound) break
            const order = compareToStored(key, view, next + KEY_OFFSET_BYTES)
            if (order <= 0) {
              bound = next
              isExact = order === 0
              break
            }
            node = next
          }
          next = link & ~MARK
        }
        before[level] = node
        after[level] = next
      }
      return isExact && after[0] === bound
    }
  }

  /** False if the node has been removed meanwhile. */
  linkAbove(node, level, key) {
    const { words, before, after } = this
    for (; ; this.find(key)) {
      const link = Atomics.load(words, linkWord(node, level))
      const next = after[level]
      if ((link & MARK) !== 0) return false
      // A removed node with the same key would be hidden behind this one from the search that must unlink it.
      if (next !== 0 && (words[linkWord(next, level)] & MARK) !== 0) continue
      if (link !== next && Atomics.compareExchange(words, linkWord(node, level), link, next) !== link) return false
      if (this.swap(before[level], level, next, node)) return true
    }
  }

  /** False if another thread marked it first. */
  mark(node, level) {
    for (;;) {
      const link = this.words[linkWord(node, level)]
      if ((link & MARK) !== 0) return false
      if (this.swap(node, level, link, link | MARK)) return true
    }
  }

  finish(node, key) {
    if ((Atomics.or(this.words, stateWord(node), FINISHED) & FINISHED) !== 0) this.unlink(node, key)
  }

  unlink(node, key) {
    const height = this.heightOf(node)
    let level = height - 1
    // The neighbours of the last search usually still hold, and save another.
    while (level >= 0 && this.swap(this.before[level], level, node, this.words[linkWord(node, level)] & ~MARK)) level--
    if (level >= 0) this.find(key)
    this.host.retire(node - 4 * height, nodeBytes(height, storedKeyLength(this.view, node + KEY_OFFSET_BYTES)))
  }

  swap(node, level, expected, link) {
    const { words } = this
    if (TESTING) racePoint('baseline:swapping')
    if (node !== this.head) this.casCounts?.record(words[stateWord(node)] >>> OWNER_SHIFT)
    return Atomics.compareExchange(words, linkWord(node, level), expected, link) === expected
  }
}
