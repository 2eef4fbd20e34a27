import assert from 'node:assert/strict'

export const KIB = 1024
export const MIB = 1024 * KIB
export const TEXT = { valueEncoding: 'utf8' }
export const RESET = { type: 'reset' }
export const put = (key, value) => ({ type: 'put', key, value })
export const del = (key) => ({ type: 'del', key })
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))

/** Puts of about this many MiB in all, under a prefix. */
export function ballast(prefix, mebibytes) {
  const value = 'x'.repeat(64 * KIB)
  return times(Math.round(16 * mebibytes), (index) => put(`${prefix}${index}`, value))
}

/** The next `count` changes, or more if an array goes past them. A reset ends it early. */
export async function take(watcher, count) {
  let changes = []
  while (changes.length < count && changes.at(-1)?.type !== 'reset')
    changes = changes.concat((await watcher.next()).value)
  return changes
}

/** A range's entries, kept as the guide says. `inspect` is shown each array first. */
export class Copy {
  entries
  resets = 0
  #store
  #range
  #watcher
  #lastKey

  constructor(store, range, inspect = () => {}) {
    this.#store = store
    this.#range = range
    this.#watcher = store.watch(range)
    this.entries = new Map(store.entries(range))
    this.ended = this.#follow(inspect)
  }

  /** Writes `lastKey`, which must be in the range, and resolves to the entries once it has arrived. */
  async settle(lastKey) {
    this.#lastKey = lastKey
    await this.#store.put(lastKey, 'last')
    await this.ended
    assert.deepEqual(this.entries, new Map(this.#store.entries(this.#range)))
    return this.entries
  }

  async #follow(inspect) {
    for await (const changes of this.#watcher) {
      assert.notEqual(changes.length, 0)
      inspect(changes)
      for (const change of changes) this.#apply(change)
      if (this.entries.has(this.#lastKey)) break
    }
  }

  #apply({ type, key, value }) {
    if (type === 'put') this.entries.set(key, value)
    else if (type === 'del') this.entries.delete(key)
    else {
      this.resets++
      this.entries = new Map(this.#store.entries(this.#range))
    }
  }
}
