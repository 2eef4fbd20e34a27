// An insert freezes its path from the key's top layer down, and then changes it from the data layer up.

import { mix } from '../../base/bytes/hash.js'
import type { Slice } from '../../base/bytes/slice.js'
import { racePoint } from '../../base/threads/race-point.js'
import { raiseTo } from '../../base/threads/shared-memory.js'
import { ABSENT, type IndexHost, type Reference } from '../ordered-index.js'
import type { StoredKey } from '../stored-key.js'
import { CAPACITY, HANDLE_COUNT, LAYER_COUNT, type Node, SEED, SIZE, TOP_LAYER } from './layout.js'
import { FROZEN, lockFrozen, ORPHAN, thaw, unlock } from './sequence-lock.js'
import { TO_CHANGE, type Traversal } from './traversal.js'
import type { Vector } from './vector.js'

const GOLDEN_RATIO = 0x9e3779b9 | 0

export class Insertion {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #root: number
  readonly #traversal: Traversal
  // By layer: the frozen node, what the search found in it, and the node that it will split into.
  readonly #path: Node[]
  readonly #found: number[]
  readonly #fresh: Node[]
  /** In a typed array, since a field would be boxed wherever small integers have only 31 bits. */
  readonly #randomState = new Int32Array(1)

  constructor(host: IndexHost, root: number, traversal: Traversal) {
    const { words } = host.region
    this.#host = host
    this.#words = words
    this.#root = root
    this.#traversal = traversal
    this.#path = new Array(words[root + LAYER_COUNT]).fill(0)
    this.#found = this.#path.slice()
    this.#fresh = this.#path.slice()
    // By handle rather than by thread, or a thread that attaches again and again would repeat its heights.
    this.#randomState[0] = mix(words[root + SEED] ^ mix(Atomics.add(words, root + HANDLE_COUNT, 1)))
  }

  insert(key: Slice, value: Reference): Reference {
    const height = this.#drawHeight()
    const existing = this.#freezePath(key, height)
    if (existing !== ABSENT) return existing

    const words = this.#words
    const path = this.#path
    const overflows = words[path[height] + SIZE] === words[path[height] + CAPACITY]
    const stored = this.#allocate(key, height, overflows ? height + 1 : height)
    let payload: number = value
    for (let layer = 0; layer <= height; layer++) {
      const vector = this.#traversal.vectorOf(layer)
      lockFrozen(words, path[layer])
      if (TESTING) racePoint('skip-vector:locked')
      if (layer < height) this.#splitAtKey(vector, layer, key, stored, payload)
      else if (overflows) this.#splitInHalf(vector, layer, key, stored, payload)
      else vector.insert(path[layer], ~this.#found[layer], key, stored, payload)
      unlock(words, path[layer])
      if (TESTING) racePoint('skip-vector:layer-inserted')
      payload = this.#fresh[layer]
    }
    return ABSENT
  }

  /** A key rises from each layer with a chance of one in that layer's target size. */
  #drawHeight(): number {
    const randomState = this.#randomState
    let height = 0
    for (; height < this.#path.length - 1; height++) {
      randomState[0] += GOLDEN_RATIO
      if ((mix(randomState[0]) >>> 2) % this.#traversal.vectorOf(height).targetSize !== 0) break
    }
    raiseTo(this.#words, this.#root + TOP_LAYER, height)
    return height
  }

  /** Returns ABSENT with the path frozen, or the key's value with nothing held. Each frozen node is a checkpoint. */
  #freezePath(key: Slice, height: number): Reference {
    const traversal = this.#traversal
    const path = this.#path
    const found = this.#found
    let attempt = 0
    for (let layer = height; layer >= 0; ) {
      const started =
        layer === height ? traversal.start() : traversal.startBelow(path[layer + 1], layer + 1, found[layer + 1])
      if (started && traversal.descend(key, TO_CHANGE, layer)) {
        if (layer === 0 && traversal.found >= 0) {
          const existing = this.#words[traversal.data.valueWord(traversal.node, traversal.found)] as Reference
          if (traversal.isValid()) {
            this.#thawPath(1, height)
            return existing
          }
        } else if (traversal.tryAcquire(FROZEN)) {
          if (TESTING) racePoint('skip-vector:frozen')
          path[layer] = traversal.node
          found[layer--] = traversal.found
          continue
        }
      }
      this.#host.wait(attempt++)
    }
    return ABSENT
  }

  #thawPath(lowestLayer: number, height: number): void {
    for (let layer = lowestLayer; layer <= height; layer++) thaw(this.#words, this.#path[layer])
  }

  /** Gets a fresh node for each of the lowest layers, and stores the key. If memory is short, lets everything go. */
  #allocate(key: Slice, height: number, nodeCount: number): StoredKey {
    const host = this.#host
    const traversal = this.#traversal
    const fresh = this.#fresh
    let layer = 0
    try {
      for (; layer < nodeCount; layer++)
        fresh[layer] = (host.allocate(traversal.vectorOf(layer).nodeBytes, layer > 0) >> 2) as Node
      return host.storeKey(key)
    } catch (error) {
      this.#thawPath(0, height)
      while (--layer >= 0) host.free(fresh[layer] * 4, traversal.vectorOf(layer).nodeBytes)
      throw error
    }
  }

  /** The key starts a new node, which takes every greater key with it. */
  #splitAtKey(vector: Vector, layer: number, key: Slice, stored: StoredKey, payload: number): void {
    const node = this.#path[layer]
    const right = this.#fresh[layer]
    vector.initialize(right, 0)
    vector.sort(node)
    vector.split(node, vector.countBelow(node, key), right)
    vector.insert(right, 0, key, stored, payload)
  }

  /** The upper half becomes an orphan, and the key goes into whichever half it belongs to. */
  #splitInHalf(vector: Vector, layer: number, key: Slice, stored: StoredKey, payload: number): void {
    const node = this.#path[layer]
    const right = this.#fresh[layer]
    const half = vector.targetSize
    vector.initialize(right, ORPHAN)
    vector.sort(node)
    const slot = vector.countBelow(node, key)
    vector.split(node, half, right)
    if (slot <= half) vector.insert(node, slot, key, stored, payload)
    else vector.insert(right, slot - half, key, stored, payload)
  }
}
