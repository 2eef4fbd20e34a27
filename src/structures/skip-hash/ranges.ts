// Linearizable ranges. Each kind is tried as one ordinary transaction first, and then in a way that survives conflicts.
import { racePoint } from '../../base/threads/race-point.js'
import type { AtomicRanges, IndexHost, IndexRange, RangeEntries, Reference } from '../ordered-index.js'
import { compareToStored, type StoredKey } from '../stored-key.js'
import { FAST_PATH_TRIES, HISTORY, KEY, NEVER, NO_NODE, type Node, VALUE, WRITTEN_AT } from './layout.js'
import type { RangeCoordinator } from './range-coordinator.js'
import type { Skiplist } from './skiplist.js'
import type { Transaction } from './transaction.js'

export class Ranges implements AtomicRanges {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #transaction: Transaction
  readonly #list: Skiplist
  readonly #coordinator: RangeCoordinator
  readonly #fastPathTries: number
  /** The last node that `collect` took. It is safe, so a slow range can go on from it in a later transaction. */
  #safeNode = NO_NODE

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
    const coordinator = this.#coordinator
    const { doubles } = this.#host.region
    const { keys, values } = entries
    transaction.begin()
    const isResuming = keys.length > 0
    const from = isResuming ? this.#safeNode : this.#enter(range)
    let node = isResuming ? list.neighbour(from, range.reverse) : list.entry
    if (!transaction.validate(from)) return false

    while (keys.length < range.limit && this.#isInside(node, range)) {
      const isSafe = coordinator.isSafe(node, version)
      const isOverwritten = doubles[(node + WRITTEN_AT) >> 1] >= version
      const valueOrHistory = words[node + (isOverwritten ? HISTORY : VALUE)]
      const next = list.neighbour(node, range.reverse)
      if (!transaction.validate(node)) return false
      if (isSafe) {
        keys.push(words[node + KEY] as StoredKey)
        values.push(isOverwritten ? coordinator.oldValue(valueOrHistory, version) : (valueOrHistory as Reference))
        this.#safeNode = node
        if (TESTING) racePoint('skip-hash:collected')
      }
      node = next
    }
    return true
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
