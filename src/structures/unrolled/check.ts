import { Slice } from '../../base/bytes/slice.js'
import { assert } from '../../base/errors.js'
import { compareToStored, type StoredKey, sliceStoredKey } from '../stored-key.js'
import { isHeld } from './group-lock.js'
import {
  countOf,
  GUARD,
  HEADS,
  HEIGHT,
  MARKED,
  MAX_HEIGHT,
  NO_NODE,
  type Node,
  OCCUPIED,
  QUEUE,
  SESSION,
} from './layout.js'
import type { Nodes } from './nodes.js'

/** Throws unless the list is well formed, and returns the number of keys. */
export function checkNodes(nodes: Nodes): number {
  const { words, sentinel } = nodes
  const lastOnLevel: Node[] = Array(MAX_HEIGHT).fill(sentinel)
  assert(nodes.isFirst(nodes.next(sentinel, 0)), 'the first node is anchored at the empty key')
  let count = 0
  for (let node = sentinel; node !== NO_NODE; node = nodes.next(node, 0)) {
    assert(!isHeld(words[node + SESSION]) && !words[node + GUARD] && !words[node + QUEUE], 'no lock is held')
    assert(words[node + MARKED] === 0, 'no node in the list is marked')
    if (node === sentinel) continue
    assert(nodes.before(node) === lastOnLevel[0], 'anchors ascend')
    for (let level = 0; level < words[node + HEIGHT]; level++) {
      assert(nodes.next(lastOnLevel[level], level) === node, 'a level links exactly the nodes that reach it')
      lastOnLevel[level] = node
    }
    checkSlots(nodes, node)
    count += countOf(words[node + OCCUPIED])
  }
  assert(
    lastOnLevel.every((node, level) => nodes.next(node, level) === NO_NODE),
    'every level ends at its last node',
  )
  return count
}

function checkSlots(nodes: Nodes, node: Node): void {
  const { words, region } = nodes
  const occupied = words[node + OCCUPIED]
  const next = nodes.next(node, 0)
  for (let slot = 0; slot < nodes.capacity; slot++) {
    const stored = words[nodes.pairOf(node, slot)] as StoredKey
    assert((stored !== 0) === ((occupied & (1 << slot)) !== 0), 'a slot has a key exactly when its bit is set')
    if (stored === 0) continue
    const key = sliceStoredKey(new Slice(), region, stored)
    assert(compareToStored(key, region.view, nodes.anchorOf(node)) >= 0, 'no key is before its anchor')
    assert(next === NO_NODE || compareToStored(key, region.view, nodes.anchorOf(next)) < 0, 'no key is past its node')
    assert(words[node + HEADS + slot] === nodes.headIn(node, key), 'a head follows from its key')
    assert(nodes.findSlot(node, occupied, key) === slot, 'no key is in a node twice')
  }
}
