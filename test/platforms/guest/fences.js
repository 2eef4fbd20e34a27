// qemu does not reorder memory, so no run can show that a fence is missing. What can be seen is that the fences are
// taken: the same work makes more calls of Atomics here than in a copy of the library that is told it is on x64.
import { createRequire } from 'node:module'
import { seededRandom } from '../../support/random.js'

const require = createRequire(import.meta.url)
const READ_MODIFY_WRITES = ['compareExchange', 'exchange', 'add', 'sub', 'and', 'or', 'xor']
const KEYS = Array.from({ length: 100 }, (_, index) => `key ${(index * 37) % 100}`)

/** `fencedWrites` are read-modify-writes that an atomic load follows before any other call. */
function countAtomics(work) {
  const counts = { calls: 0, fencedWrites: 0 }
  const originals = Object.fromEntries(['load', 'store', ...READ_MODIFY_WRITES].map((name) => [name, Atomics[name]]))
  let previous
  for (const [name, original] of Object.entries(originals)) {
    Atomics[name] = (...args) => {
      counts.calls++
      if (name === 'load' && READ_MODIFY_WRITES.includes(previous)) counts.fencedWrites++
      previous = name
      return original(...args)
    }
  }
  work()
  Object.assign(Atomics, originals)
  return counts
}

function loadAs(arch) {
  const real = Object.getOwnPropertyDescriptor(process, 'arch')
  for (const path of Object.keys(require.cache)) delete require.cache[path]
  Object.defineProperty(process, 'arch', { ...real, value: arch })
  const library = { ...require('skipstone'), ...require('skipstone/maps') }
  Object.defineProperty(process, 'arch', real)
  return library
}

async function countAs(arch, structures) {
  const { open, SharedMap } = loadAs(arch)
  Math.random = seededRandom(1).fraction
  const counts = {}
  for (const structure of structures) {
    const map = new SharedMap({ structure, maxBytes: 1 << 20 })
    counts[structure] = countAtomics(() => {
      for (const key of KEYS) map.set(key, key)
      for (const key of KEYS) map.get(key)
      for (const key of KEYS) map.delete(key)
    })
  }
  const store = await open(arch, { maintenance: 'inline', compression: false })
  for (const key of KEYS) store.putSync(key, key)
  await store.flush()
  counts.store = countAtomics(() => {
    for (const key of KEYS) store.get(key)
    for (const key of KEYS) store.putSync(key, key)
  })
  await store.close()
  return counts
}

export async function compare({ structures }) {
  return { here: await countAs(process.arch, structures), asX64: await countAs('x64', structures) }
}
