import { compare, Slice } from '../../base/bytes/slice.js'
import { assert } from '../../base/errors.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { headWords, LAST_HEAD, MIXED_LENGTHS } from '../heads.js'
import { type StoredKey, sliceStoredKey } from '../stored-key.js'
import {
  CAPACITY,
  HEADS,
  headNode,
  KEY_LENGTH,
  LAYER_COUNT,
  LOCK,
  NEXT,
  NO_NODE,
  type Node,
  SIZE,
  TOP_LAYER,
} from './layout.js'
import { FROZEN, LOCKED, ORPHAN } from './sequence-lock.js'
import type { Traversal } from './traversal.js'
import type { Vector } from './vector.js'

interface Entry {
  readonly key: StoredKey
  readonly value: number
}

/** Throws unless the skip vector is well formed and at rest. Returns the number of keys. */
export function checkSkipVector(region: Region, root: number, traversal: Traversal): number {
  const { words } = region
  let above: Entry[] = []
  for (let layer = words[root + LAYER_COUNT] - 1; layer >= 0; layer--) {
    const vector = traversal.vectorOf(layer)
    const head = headNode(words, root, layer)
    const entries: Entry[] = []
    let children = 0
    assert((words[head + LOCK] & ORPHAN) === 0, 'a head node is not an orphan')
    for (let node = head; node !== NO_NODE; node = words[node + NEXT] as Node) {
      checkNode(region, vector, node, entries)
      if (node === head || (words[node + LOCK] & ORPHAN) !== 0) continue
      const parent: Entry | undefined = above[children++]
      assert(parent?.value === node, 'each node but a head or an orphan has its own entry in the layer above')
      assert(words[node + SIZE] > 0 && parent.key === vector.keyAt(node, 0), 'a node starts with the key above it')
    }
    assert(children === above.length, 'every index entry points to a linked node that is not an orphan')
    assert(layer <= words[root + TOP_LAYER] || entries.length === 0, 'the layers above the top one are empty')
    above = entries
  }
  return above.length
}

/** Also appends the node's entries to those of the nodes before it. */
function checkNode(region: Region, vector: Vector, node: Node, entries: Entry[]): void {
  const { words } = region
  const size = words[node + SIZE]
  assert((words[node + LOCK] & (LOCKED | FROZEN)) === 0, 'no node is held')
  assert(size >= 0 && size <= words[node + CAPACITY], 'a node is within its capacity')
  const unusedHeads = words.subarray(node + HEADS + size, node + HEADS + headWords(2 * vector.targetSize))
  assert(
    unusedHeads.every((head) => head === LAST_HEAD),
    'unused heads sort last',
  )
  const slots = vector.slotsInOrder(node, size)
  assert(size === 0 || (slots[0] === 0 && slots[size - 1] === size - 1), 'the least key is first and the greatest last')
  const key = new Slice()
  const previousKey = new Slice()
  for (const slot of slots.subarray(0, size)) {
    sliceStoredKey(key, region, vector.keyAt(node, slot))
    assert(vector.compareToPrefix(node, key) === 0, "every key starts with its node's prefix")
    assert(vector.headOf(node, key) === words[node + HEADS + slot], 'every head matches its key')
    assert([key.length, MIXED_LENGTHS].includes(words[node + KEY_LENGTH]), "every key has its node's length")
    const previous = entries.at(-1)
    assert(!previous || compare(sliceStoredKey(previousKey, region, previous.key), key) < 0, 'keys ascend in a layer')
    entries.push({ key: vector.keyAt(node, slot), value: words[vector.valueWord(node, slot)] })
  }
}
