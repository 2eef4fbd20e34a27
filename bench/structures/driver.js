// One thread's part in the benchmark: it runs tasks on one structure and checks what they return.

import { performance } from 'node:perf_hooks'
import { mix } from '../../src/base/bytes/hash.js'
import { Slice } from '../../src/base/bytes/slice.js'
import { assert } from '../../src/base/errors.js'
import { READ, SharedHeap, WRITE } from '../../src/maps/heap/shared-heap.js'
import { ABSENT } from '../../src/structures/ordered-index.js'
import { withAtomicRanges } from '../../src/structures/range-gate.js'
import { STRUCTURES } from '../../src/structures/structures.js'
import { nowMs } from './clock.js'
import { idOf, initialId, KEY_KINDS, keyWriter, referenceOf } from './keys.js'
import { lockFreeSkiplist } from './lock-free-skiplist.js'

const CONTENDERS = { baseline: lockFreeSkiplist, ...STRUCTURES }
const HEAP_BYTES_PER_KEY = 400
const HEAP_BASE_BYTES = 64 << 20
const FILL_HANDFUL = 128
const PAGE_WORDS = 1024
const OPERATIONS_PER_CLOCK_READ = 256
/** Reading the clock around every operation would take a good share of the time. */
const OPERATIONS_PER_LATENCY = 32

const UNTIMED = -1
const startTiming = (serial) => (serial % OPERATIONS_PER_LATENCY === 0 ? performance.now() : UNTIMED)

function endTiming(startMs, latenciesUs) {
  if (startMs !== UNTIMED) latenciesUs.push(1000 * (performance.now() - startMs))
}

export class Driver {
  /** What this thread's inserts and removes have done to the number of keys, and to the sum of their ids. */
  netKeys = 0
  netIdSum = 0
  changeCount = 0
  draws = 0

  /** Lays out an empty structure, and returns what `join` needs. */
  create({ name, keys, seed, tuning }) {
    const structure = CONTENDERS[name]
    const heap = SharedHeap.create(HEAP_BASE_BYTES + keys * HEAP_BYTES_PER_KEY)
    // Page faults are the kernel's cost, not a structure's, and in a virtual machine threads queue for them.
    const { words } = heap.region
    for (let word = 0; word < words.length; word += PAGE_WORDS) Atomics.or(words, word, 0)
    const options = { removable: true, expectedKeys: keys, seed, tuning }
    const root = heap.run(WRITE, () => structure.create(heap, options))
    const around = withAtomicRanges({ create: () => root, attach: structure.attach })
    const rangesRoot = heap.run(WRITE, () => around.create(heap, options))
    heap.detach()
    return { name, buffer: heap.region.buffer, root, rangesRoot }
  }

  join({ name, buffer, root, rangesRoot, keyKind, ids }) {
    const heap = SharedHeap.attach(buffer)
    const index = heap.run(WRITE, () => CONTENDERS[name].attach(heap, root))
    const gated = () => withAtomicRanges({ attach: () => index }).attach(heap, rangesRoot)
    this.heap = heap
    this.ids = ids
    this.key = Slice.of(Buffer.from(KEY_KINDS[keyKind].blank))
    this.upper = this.key.clone()
    this.writeKey = keyWriter(keyKind, ids.fill.length)
    this.index = index
    // A structure with no ranges of its own gets SharedMap's, and pays for them only where ranges are measured.
    this.ranged = 'range' in index ? index : heap.run(WRITE, gated)
  }

  /** For the baseline. */
  setReadAhead(readsAhead) {
    this.index.readsAhead = readsAhead
  }

  /** Runs a task from `startMs`, and returns what it counted and when it ended. */
  perform({ task, startMs, endMs }) {
    while (nowMs() < startMs);
    const counts = { operations: 0, keysRead: 0, latenciesUs: [] }
    this[task.kind](task, endMs, counts)
    return { ...counts, endedMs: nowMs() }
  }

  /** Threads take handfuls as they go, so that none stands idle while another finishes. */
  fill({ next, to }, _endMs, counts) {
    for (let from = Atomics.add(next, 0, FILL_HANDFUL); from < to; from = Atomics.add(next, 0, FILL_HANDFUL)) {
      counts.operations += this.insertAll(from, Math.min(to, from + FILL_HANDFUL), counts)
    }
  }

  insertAll(from, to, { latenciesUs }) {
    for (let at = from; at < to; at++) {
      const startMs = startTiming(at)
      assert(this.insert(this.index, this.ids.fill[at]), 'a new key is inserted')
      endTiming(startMs, latenciesUs)
    }
    return to - from
  }

  mix({ lookups, distribution, amidRanges, isPartFull }, endMs, counts) {
    const index = amidRanges ? this.ranged : this.index
    const ids = this.ids[distribution]
    const removesFrom = (100 + lookups) / 2
    const isUnchanged = lookups === 100 && !isPartFull
    let at = this.randomBelow(ids.length)
    do {
      for (let step = 0; step < OPERATIONS_PER_CLOCK_READ; step++) {
        at = at + 1 === ids.length ? 0 : at + 1
        const roll = this.randomBelow(100)
        const startMs = startTiming(step + 1)
        if (roll < lookups) this.lookup(index, ids[at], isUnchanged)
        else if (roll < removesFrom) this.insert(index, ids[at])
        else this.remove(index, ids[at])
        endTiming(startMs, counts.latenciesUs)
      }
      counts.operations += OPERATIONS_PER_CLOCK_READ
    } while (nowMs() < endMs)
  }

  ranges({ length, amidUpdates }, endMs, counts) {
    const pairs = Math.min(length, this.ids.fill.length)
    do {
      const first = 2 * this.randomBelow(this.ids.fill.length - pairs + 1)
      const keysRead = this.range(first, first + 2 * pairs).length
      assert(amidUpdates || keysRead === pairs, 'a range finds every key')
      counts.keysRead += keysRead
      counts.operations++
    } while (nowMs() < endMs)
  }

  changes() {
    return { keys: this.netKeys, idSum: this.netIdSum }
  }

  /** What the structure holds, once no thread is at work. */
  census() {
    const values = this.range(0, 2 * this.ids.fill.length)
    assert(this.heap.run(WRITE, () => this.index.check()) === values.length, 'a range and check() agree')
    return { keys: values.length, idSum: values.reduce((sum, value) => sum + idOf(value), 0) }
  }

  casCounts() {
    return { ...this.index.casCounts, changes: this.changeCount }
  }

  randomBelow(limit) {
    this.draws = (this.draws + 1) | 0
    return (mix(this.draws + (this.heap.thread << 26)) & 0x3fffffff) % limit
  }

  keyOf(id, slice = this.key) {
    this.writeKey(slice.view, id)
    return slice
  }

  lookup(index, id, isUnchanged) {
    this.heap.enter(READ)
    const found = index.lookup(this.keyOf(id))
    this.heap.exit()
    const isPresent = isUnchanged ? id === initialId(id >> 1) : found !== ABSENT
    assert(found === (isPresent ? referenceOf(id) : ABSENT), 'a lookup finds what is there')
  }

  insert(index, id) {
    this.heap.enter(WRITE)
    const found = index.insert(this.keyOf(id), referenceOf(id))
    this.heap.exit()
    if (found === ABSENT) this.record(1, id)
    else assert(found === referenceOf(id), "a refused insert returns the key's value")
    return found === ABSENT
  }

  remove(index, id) {
    this.heap.enter(WRITE)
    const found = index.remove(this.keyOf(id))
    this.heap.exit()
    if (found === ABSENT) return
    assert(found === referenceOf(id), "a remove returns the key's value")
    this.record(-1, id)
  }

  record(change, id) {
    this.changeCount++
    this.netKeys += change
    this.netIdSum += change * id
  }

  range(firstId, endId) {
    const lower = this.keyOf(firstId)
    const upper = this.keyOf(endId, this.upper)
    this.heap.enter(READ)
    const { values } = this.ranged.range({ lower, upper, reverse: false, limit: Infinity })
    this.heap.exit()
    let previous = referenceOf(firstId - 1)
    for (const value of values) {
      assert(value > previous && value < referenceOf(endId), 'a range ascends within its bounds')
      previous = value
    }
    return values
  }
}
