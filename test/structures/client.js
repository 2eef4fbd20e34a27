// A plain client of an index, over either host: keys are Buffers, and values are references that mean nothing.
import { Slice, viewOf } from '../../build/base/bytes/slice.js'
import { READ, SharedHeap, WRITE } from '../../build/maps/heap/shared-heap.js'
import { sliceStoredKey } from '../../build/structures/stored-key.js'
import { BumpHost } from './bump-host.js'

const BUILD = new URL('../../build/', import.meta.url).href
const hostClass = (removable) => (removable ? SharedHeap : BumpHost)

/** `build` is the URL of the compiled modules, which is another one for a mutant. */
async function loadStructure({ name, removable, build = BUILD }) {
  // Not through structures.js: every thread would load all five, and again for every mutant.
  const exported = await import(`${build}structures/${name}/index.js`)
  const structure = Object.values(exported).find((each) => 'bytesPerKey' in each)
  const { withAtomicRanges } = await import(`${build}structures/range-gate.js`)
  return removable ? withAtomicRanges(structure) : structure
}

/** Makes `count` empty indexes in new memory. `handle` can be passed to `attachClients` on any thread. */
export async function createClients({ name, removable, tuning, seed, sizeBytes, expectedKeys = 1024, count = 1 }) {
  const structure = await loadStructure({ name, removable })
  const host = hostClass(removable).create(sizeBytes)
  const create = () => structure.create(host, { removable, expectedKeys, seed, tuning })
  const roots = Array.from({ length: count }, () => host.run(WRITE, create))
  const clients = roots.map((root) => new Client(host, structure, root))
  return { host, clients, handle: { name, removable, buffer: host.region.buffer, roots } }
}

export async function attachClients(handle) {
  const structure = await loadStructure(handle)
  const host = hostClass(handle.removable).attach(handle.buffer)
  return handle.roots.map((root) => new Client(host, structure, root))
}

/** Surrounds the key with other bytes, so that reading outside a slice shows. */
function sliceOf(key) {
  if (key === undefined) return undefined
  const bytes = Buffer.allocUnsafe(key.length + 8).fill(0x77)
  bytes.set(key, 3)
  return new Slice(bytes, viewOf(bytes), 3, 3 + key.length)
}

function indexRange({ lower, upper, reverse = false, limit = Number.POSITIVE_INFINITY }) {
  return { lower: sliceOf(lower), upper: sliceOf(upper), reverse, limit }
}

export class Client {
  constructor(host, structure, root) {
    this.host = host
    /** The index of the first word of the structure's own root, which a map keeps behind that of its ranges. */
    this.indexRoot = (host instanceof SharedHeap ? host.region.words[root >> 2] : root) >> 2
    this.index = host.run(WRITE, () => structure.attach(host, root))
    this.cursor = this.index.cursor()
    host.reclaimer = this.index
  }

  lookup(key) {
    return this.host.run(READ, () => this.index.lookup(sliceOf(key)))
  }

  insert(key, value) {
    return this.host.run(WRITE, () => this.index.insert(sliceOf(key), value))
  }

  replace(key, expected, value) {
    return this.host.run(WRITE, () => this.index.replace(sliceOf(key), expected, value))
  }

  remove(key, expected) {
    return this.host.run(WRITE, () => this.index.remove(sliceOf(key), expected))
  }

  /** Seeks, then takes each of `steps` (1 or -1) until the cursor runs off an end. Returns the entries it met. */
  walk(target, backward, steps = []) {
    const { cursor } = this
    return this.host.run(READ, () => {
      const entries = []
      let found = backward ? cursor.seekBackward(sliceOf(target)) : cursor.seekForward(sliceOf(target))
      while (found) {
        entries.push([this.#keyAt(cursor.key), cursor.value])
        const step = steps[entries.length - 1]
        found = step !== undefined && (step > 0 ? cursor.next() : cursor.previous())
      }
      return entries
    })
  }

  range(range) {
    return this.host.run(READ, () => this.#pairs(this.index.range(indexRange(range))))
  }

  /** Returns the entries as they were. `update` maps them to the new values. */
  updateRange(range, update) {
    return this.host.run(WRITE, () => {
      let before
      this.index.updateRange(indexRange(range), (entries) => {
        if (before !== undefined) throw new Error('updateRange called its function twice')
        before = this.#pairs(entries)
        return update(before)
      })
      if (before === undefined) throw new Error('updateRange did not call its function')
      return before
    })
  }

  check() {
    return this.host.run(WRITE, () => this.index.check())
  }

  detach() {
    this.host.run(WRITE, () => this.index.detach())
  }

  #pairs({ keys, values }) {
    return keys.map((key, at) => [this.#keyAt(key), values[at]])
  }

  #keyAt(stored) {
    return Buffer.from(sliceStoredKey(new Slice(), this.host.region, stored).subarray())
  }
}
