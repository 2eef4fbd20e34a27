// `SharedMap.update`. The user's function runs between two operations, so it holds nobody up, and its thread may die in it.
//
// The first operation copies the value's bytes. The second writes the result if the key still has those bytes, which is
// where the update takes effect. Addresses cannot be compared instead, as memory is reused between operations.
import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { compare, Slice } from '../base/bytes/slice.js'
import { SkipstoneError } from '../base/errors.js'
import { racePoint } from '../base/threads/race-point.js'
import { ABSENT } from '../structures/ordered-index.js'
import { READ, WRITE } from './heap/shared-heap.js'
import type { MapEntries } from './map-entries.js'
import { sliceValue } from './stored-value.js'

export type Updater<Value> = (value: Value | undefined) => Value | undefined

/** A slow function could lose to quick writers for ever. After this many losses it runs with the world stopped. */
const OPTIMISTIC_ATTEMPTS = 32

/** Throws if a user's function has returned a promise, whose own failure is then of no more interest. */
export function refusePromise(result: unknown, call: string): void {
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') return
  if (result instanceof Promise) result.catch(() => {})
  const message = `The function given to ${call} returned a promise. It must be synchronous`
  throw new SkipstoneError('LEVEL_INVALID_VALUE', message)
}

/** One thread's updates of one map, which cannot be nested. */
export class KeyUpdate<Key, Value> {
  readonly #entries: MapEntries<Key, Value>
  readonly #copy = new ByteBuffer()
  readonly #stored = new Slice()
  readonly #seen = new Slice()
  #wasPresent = false

  constructor(entries: MapEntries<Key, Value>) {
    this.#entries = entries
  }

  /** Returns the function's last result. */
  apply(key: Slice, update: Updater<Value>): Value | undefined {
    const { heap } = this.#entries
    try {
      for (let attempt = 0; attempt < OPTIMISTIC_ATTEMPTS; attempt++) {
        heap.run(READ, this.#read, key)
        const result = update(this.#seenValue())
        const bytes = this.#encode(result)
        if (TESTING) racePoint('map:computed')
        if (heap.run(WRITE, () => this.#writeIfUnchanged(key, bytes))) return result
      }
      return heap.runAlone(() => {
        this.#read(key)
        const result = update(this.#seenValue())
        this.#writeIfUnchanged(key, this.#encode(result))
        return result
      })
    } finally {
      this.#copy.reset()
      this.#copy.asSlice(this.#seen)
    }
  }

  readonly #read = (key: Slice): void => {
    const { heap, index } = this.#entries
    const value = index.lookup(key)
    this.#wasPresent = value !== ABSENT
    if (value === ABSENT) return
    const stored = sliceValue(this.#stored, heap, value)
    this.#copy.length = 0
    this.#copy.append(stored, stored.start, stored.end)
    this.#copy.asSlice(this.#seen)
  }

  #seenValue(): Value | undefined {
    return this.#wasPresent ? this.#entries.values.decode(this.#seen, 0, this.#seen.end) : undefined
  }

  #encode(result: Value | undefined): Slice | undefined {
    if (result === undefined) return undefined
    refusePromise(result, 'update')
    const { values } = this.#entries
    return values.slice(values.encode(result))
  }

  #writeIfUnchanged(key: Slice, bytes: Slice | undefined): boolean {
    const entries = this.#entries
    // Leaving an absent key absent took effect at the read.
    if (!this.#wasPresent) return bytes === undefined || entries.insert(key, bytes)
    const value = entries.index.lookup(key)
    if (value === ABSENT || compare(sliceValue(this.#stored, entries.heap, value), this.#seen) !== 0) return false
    if (TESTING) racePoint('map:compared')
    return bytes === undefined ? entries.remove(key, value) !== ABSENT : entries.replace(key, value, bytes)
  }
}
