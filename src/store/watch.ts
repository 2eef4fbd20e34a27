import type { ChangeFeed } from '../engine/watch/change-feed.js'
import type { Access } from './spaces/access.js'
import type { Coding } from './spaces/key-space.js'
import type { Change, Watcher, WatchOptions, WatchRange } from './types.js'
import { type ChangeSource, ChangeWatcher, checkWatch, isBounded } from './watcher.js'

/** The watcher ends when the handle closes. */
export function watchRange<Key, Value>(
  access: Access<Key, Value>,
  range: WatchRange<Key> | undefined,
  options: WatchOptions | undefined,
): Watcher<Key, Value> {
  const signal = checkWatch(range, options)
  const changes = new SpaceChanges(access, range)
  const { holds } = access.handle
  const hold = { release: (): void => watcher.close() }
  holds?.add(hold)
  const release = (): void => {
    holds?.delete(hold)
    changes.release()
  }
  const watcher = new ChangeWatcher({ next: () => changes.next(), release }, signal)
  return watcher
}

/** A feed in the encodings of a space, which for a collection that is known by name alone follow its record. */
export class SpaceChanges<Key, Value> implements ChangeSource<Key, Value> {
  /** What the last array was decoded with. */
  coding: Coding<Key, Value>
  readonly #access: Access<Key, Value>
  readonly #range: WatchRange<Key> | undefined
  #feed: ChangeFeed
  /** Until the collection has a record, no change that waits can be in the encodings that it was taken to have. */
  #isGuess: boolean
  #isOpen = true

  constructor(access: Access<Key, Value>, range: WatchRange<Key> | undefined) {
    const { handle, space } = access
    this.#access = access
    this.#range = range
    this.coding = space.codingAt(undefined)
    this.#isGuess = space.name !== undefined && handle.engine.catalog.get(space.name) === undefined
    this.#feed = this.#subscribe()
  }

  async next(): Promise<Change<Key, Value>[] | undefined> {
    while ((await this.#feed.ready()) && this.#isOpen) {
      const changes = this.#take()
      if (changes !== undefined) return changes
    }
    return undefined
  }

  release(): void {
    this.#isOpen = false
    this.#feed.close()
  }

  #take(): Change<Key, Value>[] | undefined {
    const { handle, space } = this.#access
    const before = this.coding
    const wasGuess = this.#isGuess
    this.coding = space.codingAt(undefined)
    this.#isGuess = false
    const { keys, values, names } = this.coding
    const hasMoved = names.keyEncoding !== before.names.keyEncoding && isBounded(this.#range)
    if (this.coding !== before && (!wasGuess || hasMoved)) return this.#startAgain()
    try {
      return this.#feed.take(keys, values)
    } catch (error) {
      // A drop has taken the record away, and with it the names of the encodings that these changes were made with.
      if (space.name !== undefined && handle.engine.catalog.get(space.name) === undefined) return this.#startAgain()
      throw error
    }
  }

  #startAgain(): Change<Key, Value>[] {
    this.#feed.close()
    this.#feed = this.#subscribe()
    return [{ type: 'reset' }]
  }

  #subscribe(): ChangeFeed {
    const { handle, space } = this.#access
    return handle.engine.watch(space.select(this.coding, this.#range))
  }
}
