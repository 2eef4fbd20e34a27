import type { Encoded } from '../base/keys/entry.js'
import type { IndexRange, RangeEntries, Reference } from '../structures/ordered-index.js'
import { bufferOf } from './item-bytes.js'
import { refusePromise } from './key-update.js'
import type { MapEntries } from './map-entries.js'
import { retireValue, storeValue } from './stored-value.js'

/** Carries what the user's function threw past the heap, which would retry if it were another map's "full". */
export class UpdateFailure {
  readonly thrown: unknown

  constructor(thrown: unknown) {
    this.thrown = thrown
  }
}

/** One call of `updateRange`. If it is attempted again, entries that have not changed keep their first results. */
export class RangeUpdate<Key, Value> {
  readonly #entries: MapEntries<Key, Value>
  readonly #range: IndexRange
  readonly #update: (value: Value, key: Key) => Value
  readonly #remembered = new Map<string, Encoded>()

  constructor(entries: MapEntries<Key, Value>, range: IndexRange, update: (value: Value, key: Key) => Value) {
    this.#entries = entries
    this.#range = range
    this.#update = update
  }

  /** Returns the number of entries updated. */
  attempt(): number {
    const entries = this.#entries
    let found: RangeEntries = { keys: [], values: [] }
    let results: Encoded[] = []
    const stored: Reference[] = []
    try {
      entries.index.updateRange(this.#range, (held) => {
        entries.heap.wake()
        found = { keys: held.keys, values: [...held.values] }
        results = held.keys.map((_, at) => this.#resultFor(held, at))
        for (const result of results) stored.push(storeValue(entries.heap, entries.values.slice(result)))
        return stored
      })
    } catch (error) {
      for (const value of stored) retireValue(entries.heap, value)
      for (const [at, result] of results.entries()) this.#remembered.set(entries.fingerprint(found, at), result)
      throw error
    }
    for (const value of found.values) retireValue(entries.heap, value)
    return stored.length
  }

  #resultFor(held: RangeEntries, at: number): Encoded {
    const entries = this.#entries
    const earlier = this.#remembered.size === 0 ? undefined : this.#remembered.get(entries.fingerprint(held, at))
    if (earlier !== undefined) return earlier
    try {
      const value = this.#update(entries.decodeValue(held.values[at]), entries.decodeKey(held.keys[at]))
      refusePromise(value, 'updateRange')
      const result = entries.values.encode(value)
      // The function may fill the same buffer again for the next entry.
      return typeof result === 'string' ? result : bufferOf(result)
    } catch (thrown) {
      throw new UpdateFailure(thrown)
    }
  }
}
