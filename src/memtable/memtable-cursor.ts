import { prefetch } from '../base/bytes/prefetch.js'
import type { Slice } from '../base/bytes/slice.js'
import type { Cursor } from '../base/keys/cursor.js'
import { Entry } from '../base/keys/entry.js'
import type { IndexCursor } from '../structures/ordered-index.js'
import type { Arena } from './arena.js'
import { type EntryAddress, NO_ENTRY, newestOf, olderThan, readEntry } from './version-chain.js'
import type { VersionFinder } from './version-finder.js'

const MOST_AHEAD = 32

/**
 * The index's cursor for keys, and each key's chain for versions.
 *
 * Entries lie in the order they were written, so in key order each is a cache miss. A long walk therefore takes
 * keys from the index in growing handfuls, and asks for all their entries at once.
 */
export class MemtableCursor implements Cursor {
  readonly entry = new Entry()
  readonly #arena: Arena
  readonly #keys: IndexCursor
  readonly #versions: VersionFinder
  readonly #ahead = new Int32Array(MOST_AHEAD)
  #aheadCount = 0
  #aheadIndex = 0
  #stepsSinceSeek = 0
  #keysAreDone = false
  #anchor = NO_ENTRY
  #address = NO_ENTRY

  constructor(arena: Arena, keys: IndexCursor, versions: VersionFinder) {
    this.#arena = arena
    this.#keys = keys
    this.#versions = versions
    this.entry.enterBlock(arena.region.bytes, arena.region.view, 0)
  }

  get newestSequence(): number {
    return this.#arena.nextSequence - 1
  }

  seekForward(target: Slice | undefined): boolean {
    return !this.#arena.isEmpty && this.#keys.seekForward(target) && this.#land()
  }

  seekBackward(target: Slice | undefined): boolean {
    return !this.#arena.isEmpty && this.#keys.seekBackward(target) && this.#land()
  }

  next(): boolean {
    return this.#step(true)
  }

  previous(): boolean {
    return this.#step(false)
  }

  older(): boolean {
    const older = olderThan(this.#arena.words, this.#address)
    return older !== NO_ENTRY && this.#enter(older)
  }

  toVersionAt(sequence: number): boolean {
    if (this.entry.sequence <= sequence) return true
    const version = this.#versions.find(this.#anchor, sequence - this.#arena.firstSequence)
    return version !== NO_ENTRY && this.#enter(version)
  }

  #land(): boolean {
    this.#aheadCount = 0
    this.#aheadIndex = 0
    this.#stepsSinceSeek = 0
    this.#keysAreDone = false
    return this.#enterKey(this.#keys.value)
  }

  #step(isForward: boolean): boolean {
    if (this.#aheadIndex === this.#aheadCount) this.#readAhead(isForward)
    return this.#aheadIndex < this.#aheadCount && this.#enterKey(this.#ahead[this.#aheadIndex++])
  }

  #readAhead(isForward: boolean): void {
    const keys = this.#keys
    const ahead = this.#ahead
    const wanted = Math.min(MOST_AHEAD, 1 + (this.#stepsSinceSeek >> 1))
    let count = 0
    while (count < wanted && !this.#keysAreDone) {
      if (isForward ? keys.next() : keys.previous()) ahead[count++] = keys.value
      else this.#keysAreDone = true
    }
    for (let at = 0; at < count; at++) prefetch(this.#arena.words, ahead[at] >> 2, 3)
    this.#aheadCount = count
    this.#aheadIndex = 0
    this.#stepsSinceSeek = Math.min(this.#stepsSinceSeek + count, 2 * MOST_AHEAD)
  }

  #enterKey(anchor: number): boolean {
    this.#anchor = anchor as EntryAddress
    return this.#enter(newestOf(this.#arena.words, this.#anchor))
  }

  #enter(address: EntryAddress): boolean {
    this.#address = address
    readEntry(this.#arena.region, address, this.#arena.firstSequence, this.entry)
    return true
  }
}
