// Linearizable ranges. Each kind is tried as one ordinary transaction first, and then in a way that survives conflicts.
import { racePoint } from '../../base/threads/race-point.js'
import type { AtomicRanges, IndexHost, IndexRange, RangeEntries, Reference } from '../ordered-index.js'
import { compareToStored, type StoredKey } from '../stored-key.js'
import { FAST_PATH_TRIES, HISTORY, KEY, NEVER, NO_NODE, type Node, VALUE, WRITTEN_AT } from './layout.js'
import type { RangeCoordinator } from './range-coordinator.js'
import type { Skiplist } from './skiplist.js'
import type { Transaction } from './transaction.js'

/** Nodes that are read before they are validated, so that one fence serves them all. */
const STRETCH_NODES = 32
/** A try that was cut short after this many keys is too long to be worth another. */
const LONG_TRY_KEYS = 256
/** In place of the value of a node that the range does not see. */
const UNSEEN = 0

export class Ranges implements AtomicRanges {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #transaction: Transaction
  readonly #list: Skiplist
  readonly #coordinator: RangeCoordinator
  readonly #fastPathTries: number
  /** The last node that `collect` took. It is safe, so a slow range can go on from it in a later transaction. */
  #safeNode = NO_NODE
  /** The last stretch's nodes, and the one after. For each: its value, or UNSEEN, or its history negated. */
  readonly #stretch = new Int32Array(STRETCH_NODES + 1)
  readonly #seen = new Int32Array(STRETCH_NODES)

  constructor(host: IndexHost, root: number, transaction: Transaction, list: Skiplist, coordinator: RangeCoordinator) {
    this.#host = host
    this.#words = host.region.words
    this.#transaction = transaction
    this.#list = list
    this.#coordinator = coordinator
    this.#fastPathTries = this.#words[root + FAST_PATH_TRIES]
  }

  range(range: IndexRange): RangeEntries {
    for (let attempt = 0; attempt < this.#fastPathTries; attempt++) {
      const entries: RangeEntries = { keys: [], values: [] }
      if (this.#collect(range, NEVER, entries)) return entries
      if (entries.keys.length >= LONG_TRY_KEYS) break
      this.#transaction.awaitRival()
    }
    const entries: RangeEntries = { keys: [], values: [] }
    const version = this.#coordinator.beginQuery()
    if (TESTING) racePoint('skip-hash:slow-range')
    while (!this.#collect(range, version, entries)) this.#transaction.awaitRival()
    this.#coordinator.endQuery()
    return entries
  }

  updateRange(range: IndexRange, update: (entries: RangeEntries) => readonly Reference[]): void {
    const transaction = this.#transaction
    const nodes = this.#own(range)
    const now = this.#validatedNow()
    try {
      for (const node of nodes) this.#coordinator.keepValue(node, now)
      const values = update({
        keys: nodes.map((node) => this.#words[node + KEY] as StoredKey),
        values: nodes.map((node) => this.#words[node + VALUE] as Reference),
      })
      for (let at = 0; at < nodes.length; at++) transaction.write(nodes[at] + VALUE, values[at])
    } catch (error) {
      transaction.abort()
      throw error
    }
    transaction.commit()
  }

  /** One read-only transaction that adds to `entries` what `version` sees. False if it was cut short. */
  #collect(range: IndexRange, version: number, entries: RangeEntries): boolean {
    const words = this.#words
    const transaction = this.#transaction
    const list = this.#list
    const { keys, values } = entries
    transaction.begin()
    const isResuming = keys.length > 0
    const from = isResuming ? this.#safeNode : this.#enter(range)
    let node = isResuming ? list.neighbour(from, range.reverse) : list.entry
    if (!transaction.validate(from)) return false

    for (;;) {
      const count = this.#readStretch(node, Math.min(STRETCH_NODES, range.limit - keys.length), range, version)
      if (count === 0) return true
      for (let at = 0; at < count; at++) {
        node = this.#stretch[at] as Node
        if (!(at === 0 ? transaction.validate(node) : transaction.validateToo(node))) return false
        const seen = this.#seen[at]
        if (seen === UNSEEN) continue
        keys.push(words[node + KEY] as StoredKey)
        values.push(seen > 0 ? (seen as Reference) : this.#coordinator.oldValue(-seen, version))
        this.#safeNode = node
        if (TESTING) racePoint('skip-hash:collected')
      }
      node = this.#stretch[count] as Node
    }
  }

  /** Returns how many nodes it read. As a search does, it follows links that have not been validated. */
  #readStretch(first: Node, most: number, range: IndexRange, version: number): number {
    const words = this.#words
    const list = this.#list
    const { doubles } = this.#host.region
    let count = 0
    let node = first
    for (; count < most && this.#isInside(node, range); count++) {
      list.touchNeighbours(node, range.reverse)
      this.#stretch[count] = node
      if (!this.#coordinator.isSafe(node, version)) this.#seen[count] = UNSEEN
      else if (doubles[(node + WRITTEN_AT) >> 1] >= version) this.#seen[count] = -words[node + HISTORY]
      else this.#seen[count] = words[node + VALUE]
      node = list.neighbour(node, range.reverse)
    }
    this.#stretch[count] = node
    return count
  }

  /** Returns the range's nodes, in an open transaction that owns them and the gaps between them. */
  #own(range: IndexRange): Node[] {
    for (let attempt = 0; ; attempt++) {
      // The slow path waits for each node. It always goes left to right, so that two cannot wait for each other.
      const waits = attempt >= this.#fastPathTries
      const turnsRound = waits && range.reverse
      const nodes = this.#tryToOwn(turnsRound ? { ...range, reverse: false, limit: Infinity } : range, waits)
      if (nodes !== undefined) return turnsRound ? nodes.reverse().slice(0, range.limit) : nodes
      this.#transaction.abort()
      this.#transaction.awaitRival()
    }
  }

  #tryToOwn(range: IndexRange, waits: boolean): Node[] | undefined {
    const transaction = this.#transaction
    const list = this.#list
    const nodes: Node[] = []
    transaction.begin()
    if (!transaction.acquire(this.#enter(range))) return undefined
    for (let node = list.entry; nodes.length < range.limit && this.#isInside(node, range); ) {
      if (waits) transaction.seize(node)
      else if (!transaction.acquire(node)) return undefined
      if (this.#coordinator.isSafe(node, NEVER)) nodes.push(node)
      node = list.neighbour(node, range.reverse)
    }
    return nodes
  }

  /** An update takes effect here. It owns all that it has read, so it can begin again rather than abort. */
  #validatedNow(): number {
    for (; ; this.#transaction.awaitRival()) {
      this.#transaction.begin()
      const now = this.#coordinator.now()
      if (this.#coordinator.validate()) return now
    }
  }

  #enter({ lower, upper, reverse }: IndexRange): Node {
    return this.#list.enter(reverse ? upper : lower, false, reverse)
  }

  /** Whether a walk that started inside the range is still there. */
  #isInside(node: Node, { lower, upper, reverse }: IndexRange): boolean {
    if (this.#list.isSentinel(node)) return false
    const bound = reverse ? lower : upper
    if (bound === undefined) return true
    const isBeforeBound = compareToStored(bound, this.#host.region.view, this.#words[node + KEY] as StoredKey) > 0
    return isBeforeBound !== reverse
  }
}
