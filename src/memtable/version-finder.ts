// Finds the version of a key that an old snapshot sees, without walking all the newer ones each time.
//
// A thread that meets a long chain lists its entries in private memory, and from then on adds only the new ones. So
// writers pay nothing, and share nothing more. The list only says where to start walking: an entry is never unlinked,
// so any that is too new is a sound start, even if another thread has since linked one in that the list lacks.
import { racePoint } from '../base/threads/race-point.js'
import { type EntryAddress, NO_ENTRY, newestOf, olderThan, sequenceOffsetOf } from './version-chain.js'

/** A chain is walked this far before it is worth a list. */
const SHORT_WALK = 16

export class VersionFinder {
  readonly #words: Int32Array
  /** By anchor, oldest first. */
  readonly #lists = new Map<EntryAddress, EntryAddress[]>()

  constructor(words: Int32Array) {
    this.#words = words
  }

  /** The newest version of the anchor's key whose sequence offset is at most `offset`, or NO_ENTRY. */
  find(anchor: EntryAddress, offset: number): EntryAddress {
    const words = this.#words
    let at = newestOf(words, anchor)
    for (let steps = 1; at !== NO_ENTRY && sequenceOffsetOf(words, at) > offset; steps++) {
      if (TESTING) racePoint('memtable:version-passed')
      at = olderThan(words, steps === SHORT_WALK ? this.#oldestAfter(anchor, offset) : at)
    }
    return at
  }

  /** The oldest listed version that is newer than `offset`. The chain must have one. */
  #oldestAfter(anchor: EntryAddress, offset: number): EntryAddress {
    const list = this.#listOf(anchor)
    let low = 0
    let high = list.length - 1
    while (low < high) {
      const middle = (low + high) >> 1
      if (sequenceOffsetOf(this.#words, list[middle]) > offset) high = middle
      else low = middle + 1
    }
    return list[low]
  }

  #listOf(anchor: EntryAddress): EntryAddress[] {
    const list = this.#lists.get(anchor) ?? []
    if (list.length === 0) this.#lists.set(anchor, list)
    const listed = list.at(-1) ?? NO_ENTRY
    const added: EntryAddress[] = []
    for (let at = newestOf(this.#words, anchor); at !== listed; at = olderThan(this.#words, at)) {
      if (TESTING) racePoint('memtable:version-passed')
      added.push(at)
    }
    for (let index = added.length - 1; index >= 0; index--) list.push(added[index])
    return list
  }
}
