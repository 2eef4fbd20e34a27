// A transaction's writes in key order: a treap, whose nodes are in order by key and in a heap by a random priority.
//
// A walk must not see later writes. So starting one begins a new generation, and a node of an earlier generation is
// copied before it is changed. Writes with no walk between them copy nothing.
import type { Buffer } from 'node:buffer'
import { mix } from '../../base/bytes/hash.js'
import { compare, type Slice } from '../../base/bytes/slice.js'
import { isBefore, type KeyRange } from '../../base/keys/key-range.js'
import { racePoint } from '../../base/threads/race-point.js'

export interface OwnWrite {
  readonly key: Slice
  /** Undefined for a delete. */
  readonly value: Buffer | undefined
  readonly expiresAt: number
}

interface Node {
  write: OwnWrite
  readonly priority: number
  readonly generation: number
  before: Node | undefined
  after: Node | undefined
}

export class WriteTree {
  #root: Node | undefined
  #generation = 0
  #nodeCount = 0

  set(write: OwnWrite): void {
    this.#root = this.#insert(this.#root, write)
  }

  /** The writes so far, to walk any number of times. */
  freeze(): FrozenWrites {
    this.#generation++
    const root = this.#root
    return (range, reverse) => walk(root, range, reverse)
  }

  #insert(under: Node | undefined, write: OwnWrite): Node {
    if (TESTING) racePoint('transaction:write-passed')
    const generation = this.#generation
    if (under === undefined) {
      return { write, priority: mix(++this.#nodeCount), generation, before: undefined, after: undefined }
    }
    const node = under.generation === generation ? under : { ...under, generation }
    const order = compare(write.key, node.write.key)
    if (order === 0) {
      node.write = write
      return node
    }
    const side = order < 0 ? 'before' : 'after'
    const otherSide = order < 0 ? 'after' : 'before'
    const child = this.#insert(node[side], write)
    const rises = child.priority > node.priority
    node[side] = rises ? child[otherSide] : child
    if (rises) child[otherSide] = node
    return rises ? child : node
  }
}

export type FrozenWrites = (range: KeyRange, reverse: boolean) => Iterator<OwnWrite, undefined>

function* walk(root: Node | undefined, { lower, upper }: KeyRange, reverse: boolean): Generator<OwnWrite, undefined> {
  /** Those within the range whose nearer side is being walked. */
  const waiting: Node[] = []
  for (let node = root; ; ) {
    while (node !== undefined) {
      if (TESTING) racePoint('transaction:write-passed')
      if (compare(node.write.key, lower) < 0) node = node.after
      else if (!isBefore(node.write.key, upper)) node = node.before
      else {
        waiting.push(node)
        node = reverse ? node.after : node.before
      }
    }
    const next = waiting.pop()
    if (next === undefined) return
    yield next.write
    node = reverse ? next.before : next.after
  }
}
