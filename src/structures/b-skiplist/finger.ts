import { prefetchTenLines, TEN_LINES_BYTES } from '../../base/bytes/prefetch.js'
import type { Slice } from '../../base/bytes/slice.js'
import { acquiringLoad, validatingLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { IndexHost } from '../ordered-index.js'
import {
  AT_OR_BEFORE,
  EXACT,
  FURTHER_RIGHT,
  LEFTMOST_NODES,
  LEVELS_IN_USE,
  LOCKED,
  NO_NODE,
  type Node,
  type Tie,
  VERSION,
} from './layout.js'
import { type NodeReader, nodeBytes } from './node-reader.js'
import { tryLock } from './version-lock.js'

/**
 * Finds the node that covers a key, and remembers where and at which version. Nothing read from that node
 * counts until `isValid` or `tryLock` has found the version unchanged.
 */
export class Finger {
  node = NO_NODE
  version = 0
  /** How many of the node's keys are at or before the target. */
  rank = 0
  /** Whether the last of them is the target. */
  exact = false

  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #nodes: NodeReader
  readonly #root: number
  /** Ten cache lines hold all that is in use of a typical node. Smaller nodes are not worth asking for. */
  readonly #prefetches: boolean

  constructor(host: IndexHost, nodes: NodeReader, root: number) {
    this.#host = host
    this.#words = nodes.words
    this.#nodes = nodes
    this.#root = root
    this.#prefetches = nodeBytes(nodes.capacity) >= TEN_LINES_BYTES
  }

  /** An undefined target lies after every key. */
  locate(level: number, target: Slice | undefined, tie: Tie): void {
    for (let attempt = 0; !this.#settle(this.#descend(level, target, tie), target, tie); attempt++) {
      this.#host.wait(attempt)
    }
  }

  /** As `locate`, and locks the node. */
  lock(level: number, target: Slice, tie: Tie): Node {
    for (let attempt = 0; ; attempt++) {
      this.locate(level, target, tie)
      if (this.tryLock()) return this.node
      this.#host.wait(attempt)
    }
  }

  /** As `lock` on `level`, when the finger has just locked the node above. It goes on from there if it can. */
  lockBelow(level: number, target: Slice): Node {
    const child = this.rank === 0 ? NO_NODE : this.#nodes.child(this.node, this.rank - 1)
    return this.#settle(child, target, AT_OR_BEFORE) && this.tryLock()
      ? this.node
      : this.lock(level, target, AT_OR_BEFORE)
  }

  isValid(): boolean {
    if (TESTING) racePoint('b-skiplist:before-validate')
    return validatingLoad(this.#words, this.node + VERSION) === this.version
  }

  tryLock(): boolean {
    if (TESTING) racePoint('b-skiplist:before-lock')
    return tryLock(this.#words, this.node, this.version)
  }

  /** Follows the levels above `level` without validating them. Returns a node to try, or none. */
  #descend(level: number, target: Slice | undefined, tie: Tie): Node {
    const words = this.#words
    const nodes = this.#nodes
    const root = this.#root
    let at = Math.max(level, words[root + LEVELS_IN_USE] - 1)
    let node = words[root + LEFTMOST_NODES + at] as Node
    while (at > level && node !== NO_NODE) {
      const position = this.#search(node, target, tie)
      if (TESTING) racePoint('b-skiplist:descending')
      if (position === FURTHER_RIGHT) {
        node = nodes.next(node)
      } else if (position > 0) {
        node = nodes.child(node, (position >> 1) - 1)
        at--
      } else {
        at--
        node = nodes.isLeftmost(node) ? (words[root + LEFTMOST_NODES + at] as Node) : NO_NODE
      }
    }
    return node
  }

  /** Moves right to the node that covers the target. False if it is locked, or if `start` was already past it. */
  #settle(start: Node, target: Slice | undefined, tie: Tie): boolean {
    const words = this.#words
    const nodes = this.#nodes
    for (let node = start; node !== NO_NODE; node = nodes.next(node)) {
      if (this.#prefetches) prefetchTenLines(words, node)
      const version = acquiringLoad(words, node + VERSION)
      const position = this.#search(node, target, tie)
      if (position === FURTHER_RIGHT) continue
      this.node = node
      this.version = version
      this.rank = position >> 1
      this.exact = (position & EXACT) !== 0
      if (TESTING) racePoint('b-skiplist:located')
      return (version & LOCKED) === 0 && (position > 0 || nodes.isLeftmost(node))
    }
    return false
  }

  #search(node: Node, target: Slice | undefined, tie: Tie): number {
    const nodes = this.#nodes
    if (target !== undefined) return nodes.search(node, target, tie)
    return nodes.next(node) === NO_NODE ? 2 * nodes.count(node) : FURTHER_RIGHT
  }
}
