// A merge needs a new node, so a list that is emptied while memory is short keeps its sparse nodes, which are the very
// memory that is missing. With every other thread out of the way, they can be merged in place.
import type { IndexHost } from '../ordered-index.js'
import { countOf, HEIGHT, lowestSlot, MAX_HEIGHT, NEXT, NO_NODE, type Node, OCCUPIED } from './layout.js'
import { retireNode } from './node-memory.js'
import type { Nodes } from './nodes.js'

/** Allocates nothing. No other thread may be in an operation. */
export function mergeSparseNodes(host: IndexHost, nodes: Nodes): void {
  const { words } = nodes
  const lastOnLevel: Node[] = Array(MAX_HEIGHT).fill(nodes.sentinel)
  for (let kept = nodes.next(nodes.sentinel, 0); kept !== NO_NODE; kept = nodes.next(kept, 0)) {
    lastOnLevel.fill(kept, 0, words[kept + HEIGHT])
    const successor = nodes.next(kept, 0)
    for (let node = successor; node !== NO_NODE && shouldMerge(nodes, kept, node); node = nodes.next(kept, 0)) {
      moveEntries(nodes, node, kept)
      for (let level = 0; level < words[node + HEIGHT]; level++) {
        words[lastOnLevel[level] + NEXT - level] = nodes.next(node, level)
      }
      retireNode(host, node)
    }
    if (nodes.next(kept, 0) !== successor) nodes.fitHeads(kept, nodes.next(kept, 0))
  }
}

function shouldMerge(nodes: Nodes, left: Node, right: Node): boolean {
  const leftCount = countOf(nodes.words[left + OCCUPIED])
  const rightCount = countOf(nodes.words[right + OCCUPIED])
  if (leftCount === 0 || rightCount === 0) return true
  return (nodes.isSparse(left) || nodes.isSparse(right)) && nodes.fitsOneNode(leftCount + rightCount)
}

function moveEntries(nodes: Nodes, from: Node, to: Node): void {
  const { words } = nodes
  for (let rest = words[from + OCCUPIED]; rest !== 0; rest &= rest - 1) {
    const source = nodes.pairOf(from, lowestSlot(rest))
    const slot = lowestSlot(~words[to + OCCUPIED])
    words[nodes.pairOf(to, slot)] = words[source]
    words[nodes.pairOf(to, slot) + 1] = words[source + 1]
    words[to + OCCUPIED] |= 1 << slot
  }
}
