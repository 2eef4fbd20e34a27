import { Slice } from '../../base/bytes/slice.js'
import { assert } from '../../base/errors.js'
import { sliceStoredKey } from '../stored-key.js'
import type { Graph } from './graph.js'
import {
  CLAIMED,
  DEAD,
  HOLDS,
  heightOf,
  isMarked,
  lanesOf,
  MAX_LANES,
  NO_NODE,
  type Node,
  RAISED,
  STATE,
  targetOf,
} from './node.js'

/** Checks every list and node of a graph at rest, and returns the number of keys. */
export function checkGraph(graph: Graph): number {
  const { layout, lists } = graph
  const memberships = new Map<Node, number>()
  for (let level = 0; level < layout.levels; level++) {
    for (let vector = 0; vector < 1 << level; vector++) {
      for (let lane = 0; lane <= MAX_LANES; lane++) checkList(graph, level, lane, vector, memberships)
    }
  }
  let keys = 0
  for (const [node, count] of memberships) {
    checkNode(graph, node, count)
    if (lists.valueAt(node) > 0) keys++
  }
  if (layout.removable) assert(countLiveBits(graph) === memberships.size, 'every node not yet retired is in a list')
  return keys
}

function checkList(graph: Graph, level: number, lane: number, vector: number, memberships: Map<Node, number>): void {
  const { lists, region } = graph
  const { words } = region
  const offset = lists.offset(level, lane)
  const head = lists.head(level, vector)
  const previousKey = new Slice()
  assert(!isMarked(words[head + offset]), 'a head is never marked')
  for (let previous = head, node = targetOf(words[head + offset]); node !== NO_NODE; ) {
    const state = words[node + STATE]
    assert(lists.live.has(node), 'a node in a list has not been retired')
    assert(level < heightOf(state) && lane <= lanesOf(state), 'a node is only in lists that it has links for')
    assert(lists.head(level, graph.vectorOf(node)) === head, "a node is only in its owner's lists")
    assert(previous === head || lists.compare(previousKey, node) < 0, 'keys ascend along a list')
    assert(isMarked(words[node + offset]) === (lists.valueAt(node) === DEAD), 'just the dead nodes are marked')
    memberships.set(node, (memberships.get(node) ?? 0) + 1)
    sliceStoredKey(previousKey, region, lists.keyOf(node))
    previous = node
    node = targetOf(words[node + offset])
  }
}

function checkNode(graph: Graph, node: Node, memberships: number): void {
  const { layout, lists } = graph
  const state = lists.words[node + STATE]
  if (layout.removable) assert((state & HOLDS) === memberships, 'a node has one hold for each list it is in')
  else assert(lists.valueAt(node) > 0, 'nothing is removed from a graph that is not removable')
  if (lists.valueAt(node) === DEAD) return
  const isRaised = (state & RAISED) !== 0
  assert(isRaised === ((state & CLAIMED) !== 0), 'no node is left half raised')
  const expected = (isRaised ? heightOf(state) : 1) * (lanesOf(state) + 1)
  assert(memberships === expected, 'a node is in every lane of every level that it has joined')
}

function countLiveBits({ layout, region }: Graph): number {
  let count = 0
  for (let at = layout.bitmap; at < layout.end; at++) {
    for (let bits = region.words[at]; bits !== 0; bits &= bits - 1) count++
  }
  return count
}
