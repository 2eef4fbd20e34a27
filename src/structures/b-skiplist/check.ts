import { commonPrefixLength, compare, headAt, Slice } from '../../base/bytes/slice.js'
import { assert } from '../../base/errors.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { LAST_HEAD, MIXED_LENGTHS } from '../heads.js'
import { type StoredKey, sliceStoredKey } from '../stored-key.js'
import {
  HEADS,
  HIGH_HEAD,
  KEY_LENGTH,
  LEFTMOST_NODES,
  LEVELS,
  LEVELS_IN_USE,
  LOCKED,
  NO_NODE,
  type Node,
  PREFIX_LENGTH,
  VERSION,
} from './layout.js'
import type { NodeReader } from './node-reader.js'

/** Checks every level against the one below, and returns the number of keys. */
export function checkLevels(region: Region, nodes: NodeReader, root: number, heightOf: (key: Slice) => number): number {
  const { words } = region
  let keys = 0
  let expectedChildren: Node[] = []
  for (let level = 0; level < words[root + LEVELS]; level++) {
    const leftmost = words[root + LEFTMOST_NODES + level] as Node
    const promoted: Node[] = []
    let entries = 0
    for (let node = leftmost; node !== NO_NODE; node = nodes.next(node)) {
      assert(nodes.isLeftmost(node) === (node === leftmost), 'only the first node of a level is marked leftmost')
      checkNode(region, nodes, node)
      for (let slot = 0; slot < nodes.count(node); slot++, entries++) {
        const key = nodes.key(node, slot)
        if (heightOf(sliceOf(region, key)) > level) {
          assert(slot === 0 && node !== leftmost, 'below its height, a key starts a node')
          promoted.push(node)
        }
        if (level === 0) continue
        const child = nodes.child(node, slot)
        assert(child === expectedChildren[entries], 'a level holds the keys promoted from the one below')
        assert(nodes.key(child, 0) === key, 'a child starts with its key')
      }
    }
    if (level === 0) keys = entries
    else assert(entries === expectedChildren.length, 'every promoted key is on the level above')
    assert(entries === 0 || level < words[root + LEVELS_IN_USE], 'a level with keys is in use')
    expectedChildren = promoted
  }
  return keys
}

function checkNode(region: Region, nodes: NodeReader, node: Node): void {
  const { words } = region
  const count = nodes.count(node)
  const next = nodes.next(node)
  const highKey = nodes.highKey(node)
  assert((words[node + VERSION] & LOCKED) === 0, 'no node is left locked')
  assert(nodes.isLeftmost(node) ? count < nodes.capacity : count > 0 && count <= nodes.capacity, 'a count is in range')
  assert(highKey === (next === NO_NODE ? 0 : nodes.key(next, 0)), "the high key is the next node's first")
  for (let slot = count; slot < nodes.capacity; slot++) {
    assert(nodes.key(node, slot) === 0 && nodes.value(node, slot) === 0, 'unused slots are clear')
    assert(words[node + HEADS + slot] === LAST_HEAD, 'unused heads sort last')
  }

  const keys = Array.from({ length: count }, (_, slot) => sliceOf(region, nodes.key(node, slot)))
  const prefixLength = words[node + PREFIX_LENGTH]
  const hasPrefix = (key: Slice) => prefixLength === 0 || commonPrefixLength(key, keys[0]) >= prefixLength
  const headOf = (key: Slice) => headAt(key.view, key.start + prefixLength, key.end)
  const high = highKey === 0 ? undefined : sliceOf(region, highKey)
  keys.forEach((key, slot) => {
    const following = keys[slot + 1] ?? high
    assert(following === undefined || compare(key, following) < 0, 'keys ascend')
    assert(hasPrefix(key) && nodes.compareToPrefix(node, key, prefixLength) === 0, "keys have their node's prefix")
    assert(words[node + HEADS + slot] === headOf(key), 'a head matches its key')
    assert([key.length, MIXED_LENGTHS].includes(words[node + KEY_LENGTH]), "keys have their node's length")
  })
  const highHead = high !== undefined && hasPrefix(high) ? headOf(high) : LAST_HEAD
  assert(words[node + HIGH_HEAD] === highHead, 'the high head matches the high key')
}

function sliceOf(region: Region, key: StoredKey): Slice {
  return sliceStoredKey(new Slice(), region, key)
}
