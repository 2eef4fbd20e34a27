// What becomes of a node after its key is removed. It stays in its lists, VACANT, so that inserting the key again
// costs one CAS, and the remover posts it to its owner. The owner looks in one slot of its mailbox on each update,
// and buries a node whose commission period is over. If the owner is idle or gone its mailbox fills, and each
// remover buries the node that it displaces.
import { mix } from '../../base/bytes/hash.js'
import { racePoint } from '../../base/threads/race-point.js'
import { storedKeyLength } from '../stored-key.js'
import type { Graph } from './graph.js'
import { MIN_REMOVAL_SLOTS } from './layout.js'
import type { LocalLayer } from './local-layer.js'
import { Mailboxes } from './mailboxes.js'
import { DEAD, NO_NODE, type Node, ownerOf, STAMP, STATE, stampOf, VACANT, VALUE } from './node.js'

/** A node with a longer key holds too much memory to be left waiting. */
const MAX_WAITING_KEY_BYTES = 256

export class Removals {
  readonly #graph: Graph
  readonly #local: LocalLayer
  readonly #mailboxes: Mailboxes
  readonly #thread: number
  readonly #seat: number
  /** This thread's updates, modulo 2²⁴. */
  #clock = 0
  #popped = 0

  constructor(graph: Graph, local: LocalLayer, thread: number) {
    const { layout } = graph
    this.#graph = graph
    this.#local = local
    this.#mailboxes = new Mailboxes(graph.region.words, layout.removals, layout.removalSlots)
    this.#thread = thread
    this.#seat = thread % layout.threads
  }

  /** For a node made now. */
  get stamp(): number {
    return stampOf(this.#clock, this.#thread)
  }

  /** Call once for each update. */
  tick(): void {
    const { layout, region } = this.#graph
    if (!layout.removable) return
    this.#clock = (this.#clock + 1) & 0xffffff
    if (!layout.lazy) return
    const slot = this.#clock % this.#mailboxes.slots
    const node = this.#mailboxes.peek(this.#seat, slot)
    if (node === NO_NODE) return
    // A stale hint gives a meaningless age, which only changes when it is thrown away.
    const age = (this.stamp - region.words[node + STAMP]) >>> 8
    if (age >= layout.commission) this.#expire(this.#mailboxes.take(this.#seat, slot))
  }

  /** Takes a node that this thread has just made VACANT. */
  vacated(node: Node): void {
    const { layout, lists, region } = this.#graph
    if (!layout.lazy || storedKeyLength(region.view, lists.keyOf(node)) > MAX_WAITING_KEY_BYTES) {
      this.evictIfRemoved(node)
      return
    }
    const seat = ownerOf(region.words[node + STATE]) % layout.threads
    const displaced = this.#mailboxes.swap(seat, (mix(node) >>> 1) % this.#mailboxes.slots, node)
    if (displaced !== node) this.#expire(displaced)
  }

  /** Takes a DEAD node near the front. Several are buried together, so that one CAS relinks them all. */
  poppedFromFront(node: Node): void {
    const { lists } = this.#graph
    lists.mark(node)
    this.#expire(this.#mailboxes.swap(this.#seat, this.#popped, node))
    if (++this.#popped < MIN_REMOVAL_SLOTS) return
    while (this.#popped > 0) {
      const waiting = this.#mailboxes.take(this.#seat, --this.#popped)
      if (waiting !== NO_NODE && lists.live.has(waiting) && this.#kill(waiting)) {
        this.#graph.bury(waiting, lists.head(0, 0))
      }
    }
  }

  /** Buries a node now, unless it has a value. */
  evictIfRemoved(node: Node): void {
    if (this.#kill(node)) this.#graph.bury(node, this.#local.hintFor(node))
  }

  /** Ends every commission period, to give back all the memory that can be. */
  expireAll(): void {
    for (let seat = 0; seat < this.#graph.layout.threads; seat++) {
      for (let slot = 0; slot < this.#mailboxes.slots; slot++) this.#expire(this.#mailboxes.take(seat, slot))
    }
  }

  /** The hint may be to a later node at the same address. Burying that is as harmless. */
  #expire(hint: Node): void {
    if (hint !== NO_NODE && this.#graph.lists.live.has(hint)) this.evictIfRemoved(hint)
  }

  /** True if the node is DEAD, by this thread's doing or another's. */
  #kill(node: Node): boolean {
    const { lists } = this.#graph
    const value = lists.valueAt(node)
    if (TESTING) racePoint('skip-graph:killing')
    return value === DEAD || (value === VACANT && lists.swap(node, VALUE, VACANT, DEAD))
  }
}
