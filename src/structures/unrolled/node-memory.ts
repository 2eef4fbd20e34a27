import { Slice } from '../../base/bytes/slice.js'
import type { IndexHost } from '../ordered-index.js'
import { KEY_HEADER_BYTES, type StoredKey, sliceStoredKey, writeStoredKey } from '../stored-key.js'
import { ANCHOR, bodyBytes, HEIGHT, type Node, SIZE_BYTES, towerBytes } from './layout.js'
import { writeAnchorWords } from './nodes.js'

const NO_KEY = 0 as StoredKey

/**
 * An empty, unlinked node, anchored at the empty key unless another is given. Where keys are removed, a node may
 * outlive the key it was anchored at, so it takes a copy; otherwise it can borrow.
 */
export function newNode(host: IndexHost, capacity: number, height: number, anchor = NO_KEY, borrow = false): Node {
  const { region } = host
  const { words } = region
  const key = anchor === NO_KEY ? new Slice() : sliceStoredKey(new Slice(), region, anchor)
  const fixedBytes = towerBytes(height) + bodyBytes(capacity)
  const sizeBytes = fixedBytes + (borrow ? 0 : KEY_HEADER_BYTES + key.length)
  const address = host.allocate(sizeBytes)
  const node = ((address + towerBytes(height)) >> 2) as Node
  const copy = address + fixedBytes
  words.fill(0, address >> 2, copy >> 2)
  writeAnchorWords(words, node, key)
  words[node + ANCHOR] = borrow ? anchor : writeStoredKey(region, copy, key)
  words[node + HEIGHT] = height
  words[node + SIZE_BYTES] = sizeBytes

  return node
}

export function retireNode(host: IndexHost, node: Node): void {
  const { words } = host.region
  host.retire(4 * node - towerBytes(words[node + HEIGHT]), words[node + SIZE_BYTES])
}
