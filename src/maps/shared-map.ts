import { checkObject } from '../base/arguments.js'
import { invalidArgument, SkipstoneError } from '../base/errors.js'
import { ABSENT } from '../structures/ordered-index.js'
import { READ, WRITE } from './heap/shared-heap.js'
import { MapAttachment, type SharedMapHandle } from './map-attachment.js'
import type { Neighbour } from './map-entries.js'
import type { SharedMapOptions } from './map-options.js'
import { type ItemReader, iterate } from './map-pages.js'
import { type MapRange, resolveRange } from './map-range.js'
import { RangeUpdate, UpdateFailure } from './range-update.js'

/**
 * An ordered map in shared memory, which any number of threads use at once. Every call is linearizable, but for `size`
 * and iteration.
 */
export class SharedMap<Key = string, Value = string> {
  #attachment: MapAttachment<Key, Value> | undefined

  constructor(options: SharedMapOptions = {}) {
    this.#attachment = options instanceof MapAttachment ? options : MapAttachment.create(options)
    this.#attachment.hold(this)
  }

  /** The map that `handle` came from, on this thread. */
  static attach<Key = string, Value = string>(handle: SharedMapHandle): SharedMap<Key, Value> {
    return new SharedMap(MapAttachment.join(handle) as SharedMapOptions)
  }

  /** Can be posted to a thread, or passed in `workerData`. */
  get handle(): SharedMapHandle {
    return this.#attached().handleFor(this)
  }

  /** The number of entries. It may be out by one for each write that is under way. */
  get size(): number {
    return this.#attached().entries.count.value
  }

  get(key: Key): Value | undefined {
    const { heap, entries } = this.#ready()
    const keyBytes = entries.keys.slice(entries.keys.encode(key))
    return heap.run(READ, () => entries.get(keyBytes))
  }

  has(key: Key): boolean {
    const { heap, entries } = this.#ready()
    const keyBytes = entries.keys.slice(entries.keys.encode(key))
    return heap.run(READ, () => entries.has(keyBytes))
  }

  set(key: Key, value: Value): void {
    this.#write(key, value, true)
  }

  /** Adds the entry, or returns false and changes nothing if the key is present. */
  insert(key: Key, value: Value): boolean {
    return this.#write(key, value, false)
  }

  /** Returns false if the key was absent. */
  delete(key: Key): boolean {
    const { heap, entries } = this.#ready()
    const keyBytes = entries.keys.slice(entries.keys.encode(key))
    return heap.run(WRITE, () => entries.remove(keyBytes) !== ABSENT)
  }

  /** Deletes the key and returns its value. Of several threads that take one entry, only one gets it. */
  take(key: Key): Value | undefined {
    const { heap, entries } = this.#ready()
    const keyBytes = entries.keys.slice(entries.keys.encode(key))
    return heap.run(WRITE, () => entries.take(keyBytes))
  }

  /**
   * Replaces the key's value with `update(value)` at one instant, and returns the result. Undefined stands for an absent
   * key, both ways. `update` may run more than once, must be synchronous, and must not use this map.
   * If it throws, nothing changes.
   */
  update<Result extends Value | undefined>(key: Key, update: (value: Value | undefined) => Result): Result {
    const attachment = this.#ready()
    const { keys } = attachment.entries
    const keyBytes = keys.slice(keys.encode(key))
    checkFunction('update', update)
    attachment.updatingIn = 'update'
    try {
      return attachment.keyUpdate.apply(keyBytes, update) as Result
    } finally {
      attachment.updatingIn = undefined
    }
  }

  /** Deletes every entry at one instant. Other threads' calls wait for it. */
  clear(): void {
    const { heap, entries } = this.#ready()
    heap.runAlone(() => entries.clear())
  }

  /** The entry with the greatest key at or before `key`. */
  floor(key: Key): [Key, Value] | undefined {
    return this.#neighbour(key, 'floor')
  }

  /** The entry with the least key at or after `key`. */
  ceiling(key: Key): [Key, Value] | undefined {
    return this.#neighbour(key, 'ceiling')
  }

  /** The entry with the greatest key before `key`. */
  lower(key: Key): [Key, Value] | undefined {
    return this.#neighbour(key, 'lower')
  }

  /** The entry with the least key after `key`. */
  higher(key: Key): [Key, Value] | undefined {
    return this.#neighbour(key, 'higher')
  }

  /** The entries in the range, as they all were at one instant. */
  range(range: MapRange<Key> = {}): [Key, Value][] {
    const { heap, entries } = this.#ready()
    const bounds = resolveRange(range, entries.keys)
    return bounds === undefined ? [] : heap.run(READ, () => entries.range(bounds))
  }

  /**
   * Replaces each value in the range with `update(value, key)`, all at one instant, and returns how many there were.
   * Other threads wait for `update`, which must be synchronous and must not use this map. If it throws, nothing changes.
   */
  updateRange(range: MapRange<Key>, update: (value: Value, key: Key) => Value): number {
    const attachment = this.#ready()
    checkObject('The range', range)
    const bounds = resolveRange(range, attachment.entries.keys)
    checkFunction('update', update)
    if (bounds === undefined) return 0
    const rangeUpdate = new RangeUpdate(attachment.entries, bounds, update)
    attachment.heap.giveWay()
    attachment.updatingIn = 'updateRange'
    try {
      return attachment.heap.run(WRITE, () => rangeUpdate.attempt())
    } catch (error) {
      throw error instanceof UpdateFailure ? error.thrown : error
    } finally {
      attachment.updatingIn = undefined
    }
  }

  /**
   * The entries in key order, read a page at a time. Each page is from one instant, but the whole is not: a key that is
   * there throughout comes exactly once, and one that is added or deleted meanwhile may or may not.
   */
  entries(range: MapRange<Key> = {}): IterableIterator<[Key, Value]> {
    return this.#iterate(range, (entries, key, value) => [entries.decodeKey(key), entries.decodeValue(value)])
  }

  /** As `entries`. */
  keys(range: MapRange<Key> = {}): IterableIterator<Key> {
    return this.#iterate(range, (entries, key) => entries.decodeKey(key))
  }

  /** As `entries`. */
  values(range: MapRange<Key> = {}): IterableIterator<Value> {
    return this.#iterate(range, (entries, _key, value) => entries.decodeValue(value))
  }

  [Symbol.iterator](): IterableIterator<[Key, Value]> {
    return this.entries()
  }

  /** As a loop over `entries()`. */
  forEach(visit: (value: Value, key: Key, map: this) => void, thisArgument?: unknown): void {
    checkFunction('visit', visit)
    for (const [key, value] of this.entries()) visit.call(thisArgument, value, key, this)
  }

  /** Ends this object's use of the map. Other threads carry on; the memory goes when nothing refers to it. */
  detach(): void {
    if (this.#attachment === undefined) return
    const attachment = this.#ready()
    this.#attachment = undefined
    attachment.release(this)
  }

  [Symbol.dispose](): void {
    this.detach()
  }

  #write(key: Key, value: Value, overwrite: boolean): boolean {
    const { heap, entries } = this.#ready()
    // Both are encoded before either is sliced, since encoding can run code that uses this map.
    const encodedKey = entries.keys.encode(key)
    const valueBytes = entries.values.slice(entries.values.encode(value))
    const keyBytes = entries.keys.slice(encodedKey)
    if (!overwrite) return heap.run(WRITE, () => entries.insert(keyBytes, valueBytes))
    heap.run(WRITE, () => entries.set(keyBytes, valueBytes))
    return true
  }

  #neighbour(key: Key, which: Neighbour): [Key, Value] | undefined {
    const { heap, entries } = this.#ready()
    const keyBytes = entries.keys.slice(entries.keys.encode(key))
    return heap.run(READ, () => entries.neighbour(keyBytes, which))
  }

  #iterate<Item>(range: MapRange<Key>, readItem: ItemReader<Key, Value, Item>): IterableIterator<Item> {
    return iterate(() => this.#ready().entries, resolveRange(range, this.#ready().entries.keys), readItem)
  }

  #attached(): MapAttachment<Key, Value> {
    if (this.#attachment === undefined) throw new SkipstoneError('LEVEL_DATABASE_NOT_OPEN', 'This map is detached')
    return this.#attachment
  }

  #ready(): MapAttachment<Key, Value> {
    const attachment = this.#attached()
    const { updatingIn } = attachment
    if (updatingIn === undefined) return attachment
    throw new SkipstoneError('LEVEL_LOCKED', `A map cannot be used inside the function given to its ${updatingIn}`)
  }
}

function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalidArgument(name, 'a function', value)
}
