// What a workload has been promised, and so what a store may hold after a crash.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { Model } from '../model.js'

export function digestOf(entries) {
  const hash = createHash('sha1')
  for (const [key, value] of entries) hash.update(`${key.length},${value.length}:`).update(key).update(value)
  return hash.digest('base64')
}

/** The writes of one run, in commit order. A write that was rejected may be there or not, but only whole. */
export class Ledger {
  /** Every error that a call was rejected with. */
  errors = []
  #writes = []
  #resolved = 0
  #synced = 0
  /** For each length of prefix, the digests that it can have. */
  #digests = []
  #models = []

  /**
   * Issues a write. `change(model)` does to a Model what `perform()` does to the store. Writes must commit in the
   * order of these calls. Resolves to false if it was rejected.
   */
  async write(change, perform, { sync = false } = {}) {
    const write = { change, wasRejected: false }
    const count = this.#writes.push(write)
    const resolve = () => {
      this.#resolved = Math.max(this.#resolved, count)
      if (sync) this.#synced = Math.max(this.#synced, count)
    }
    try {
      // A synchronous call has made its promise on return, not a tick later.
      const pending = perform()
      if (pending !== undefined) await pending
      resolve()
    } catch (error) {
      this.errors.push(error)
      write.wasRejected = true
    }
    return !write.wasRejected
  }

  /** Makes a call that writes nothing. With `sync`, its success makes every resolved write durable. */
  async call(perform, { sync = false } = {}) {
    const count = this.#resolved
    try {
      const result = await perform()
      if (sync) this.#synced = Math.max(this.#synced, count)
      return result
    } catch (error) {
      this.errors.push(error)
      return undefined
    }
  }

  /** How many writes have been issued, have resolved, and are durable. */
  get moment() {
    return { issued: this.#writes.length, resolved: this.#resolved, synced: this.#synced }
  }

  /** Asserts that `entries` are the first `least` to `most` writes. Only once those have all settled. */
  assertPrefix(entries, least, most) {
    const digest = digestOf(entries)
    const matches = (count) => this.#digestsAfter(count).has(digest)
    for (let count = least; count <= most; count++) if (matches(count)) return
    const held = Array.from({ length: least }, (_, count) => count).findLast(matches)
    const found = held === undefined ? 'no prefix of the commit order' : `only the first ${held} writes`
    assert.fail(`The store holds ${found}, and should hold the first ${least} to ${most}`)
  }

  #digestsAfter(count) {
    while (this.#digests.length <= count) {
      const write = this.#writes[this.#digests.length - 1]
      const changed = (model) => {
        const copy = model.clone()
        write.change(copy)
        return write.wasRejected ? [model, copy] : [copy]
      }
      const models = write === undefined ? [new Model()] : this.#models.flatMap(changed)
      const byDigest = new Map(models.map((model) => [digestOf(model.entries()), model]))
      this.#models = [...byDigest.values()]
      this.#digests.push(new Set(byDigest.keys()))
    }
    return this.#digests[count]
  }
}
