// The paper's two ways to take a key near the front of an eager graph. Threads walk their own skip lists, so they
// seldom want the same node. A pop takes effect at the CAS that makes its node DEAD, so only one thread gets it.
// Keys must leave the graph in no other way: these walks expect no VACANT nodes.
//
// The paper's bounds are for a perfect graph, whose partitions alternate evenly. A real one may have all its small
// keys in one partition, and a walk in another would land anywhere. So there are two additions:
// - A node is taken only if it is within the paper's bound, `reach`, of the front. If not, the walk starts lower.
// - Now and then a thread takes the very first node, which could otherwise be passed over for ever.
import { mix } from '../../base/bytes/hash.js'
import { acquiringLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import { ABSENT, type Reference } from '../ordered-index.js'
import type { StoredKey } from '../stored-key.js'
import type { SkipGraphIndex } from './index.js'
import { membershipVector } from './layout.js'
import type { Lists } from './lists.js'
import { DEAD, LINKS, NO_NODE, type Node, targetOf, VALUE } from './node.js'
import type { Removals } from './removals.js'

export type PopStrategy = 'spray' | 'mark'

/** The least number of a thread's pops from one exact pop to the next. */
const MIN_EXACT_PERIOD = 8

export class RelaxedPop {
  /** What the last pop took. Both may be read until the operation ends. */
  key = 0 as StoredKey
  value = ABSENT

  readonly #lists: Lists
  readonly #removals: Removals
  readonly #strategy: PopStrategy
  readonly #vector: number
  readonly #topLevel: number
  /** The spray's L, ⌈log₂ T⌉. */
  readonly #maxJump: number
  /** How many nodes from the front a pop may choose among: theorems 1 and 3. */
  readonly #reach: number
  readonly #exactPeriod: number
  #pops = 0
  #randomState: number

  constructor(index: SkipGraphIndex, thread: number, strategy: PopStrategy) {
    const { threads, levels, seed } = index.graph.layout
    this.#lists = index.graph.lists
    this.#removals = index.removals
    this.#strategy = strategy
    this.#vector = membershipVector(thread, levels)
    this.#topLevel = levels - 1
    this.#maxJump = Math.ceil(Math.log2(threads))
    this.#reach = strategy === 'mark' ? threads : Math.ceil(threads / 2) + this.#maxJump * (threads - 1)
    this.#exactPeriod = Math.max(MIN_EXACT_PERIOD, threads)
    this.#randomState = mix(seed + thread)
  }

  /** False only if the graph was empty at some instant during the call. */
  pop(): boolean {
    this.#pops = (this.#pops + 1) % this.#exactPeriod
    if (this.#pops !== 0 && (this.#strategy === 'mark' ? this.#markingWalk() : this.#sprayWalk())) return true
    return this.#takeFirst()
  }

  /** Jumps a random way along each level, and takes the node where it lands. */
  #sprayWalk(): boolean {
    for (let height = this.#topLevel; height >= 0; height--) {
      let node = NO_NODE
      for (let level = height; level >= 0; level--) {
        // The head is no key, so a walk that is still there on level 0 starts from the first one.
        const jump = this.#randomJump() + (level === 0 && node === NO_NODE ? 1 : 0)
        node = this.#advance(node === NO_NODE ? this.#lists.head(level, this.#vector) : node, level, jump)
      }
      if (node !== NO_NODE && this.#isNear(node) && this.#take(node)) return true
    }
    return false
  }

  /** Tries the next node on each level, going down from it after each failure, with two tries on level 0. */
  #markingWalk(): boolean {
    let position = NO_NODE
    for (let step = this.#topLevel; step >= -1; step--) {
      const level = Math.max(step, 0)
      const node = this.#advance(position === NO_NODE ? this.#lists.head(level, this.#vector) : position, level, 1)
      if (node === NO_NODE || !this.#isNear(node)) continue
      if (this.#take(node)) return true
      position = node
    }
    return false
  }

  #takeFirst(): boolean {
    const lists = this.#lists
    for (;;) {
      lists.locateFirst()
      if (lists.after === NO_NODE) {
        if (lists.isGapUnchanged()) return false
      } else if (this.#take(lists.after)) return true
      else lists.mark(lists.after)
    }
  }

  /**
   * Moves on by up to `count` keys, and returns the last; NO_NODE if it is still at a head. `start` is a head, or
   * had a value during this operation and so was still in all its lists: its links are safe to follow.
   */
  #advance(start: Node, level: number, count: number): Node {
    const lists = this.#lists
    let last = start
    let node = start
    for (let passed = 0; passed < count; ) {
      node = targetOf(acquiringLoad(lists.words, node + lists.offset(level, 0)))
      if (node === NO_NODE) break
      if (lists.valueAt(node) === DEAD) continue
      last = node
      passed++
    }
    return lists.isHead(last) ? NO_NODE : last
  }

  /** Whether fewer than `reach` keys come before the node. */
  #isNear(node: Node): boolean {
    const lists = this.#lists
    let other = lists.head(0, 0)
    for (let ahead = 0; ahead < this.#reach; ) {
      other = targetOf(acquiringLoad(lists.words, other + LINKS))
      if (other === node || other === NO_NODE) return other === node
      if (lists.valueAt(other) !== DEAD) ahead++
    }
    return false
  }

  #take(node: Node): boolean {
    const lists = this.#lists
    const value = lists.valueAt(node)
    if (TESTING) racePoint('skip-graph:popping')
    if (value === DEAD || !lists.swap(node, VALUE, value, DEAD)) return false
    this.key = lists.keyOf(node)
    this.value = value as Reference
    this.#removals.poppedFromFront(node)
    return true
  }

  #randomJump(): number {
    this.#randomState = (this.#randomState + 0x9e3779b9) | 0
    return (mix(this.#randomState) >>> 1) % (this.#maxJump + 1)
  }
}
