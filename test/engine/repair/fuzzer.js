// Run by fuzz.test.js in a process of its own: node fuzzer.js <target> <seed> <rounds>
// It prints each round's seed before the round, so the last line names the one that hung or failed.
import assert from 'node:assert/strict'
import { writeSync } from 'node:fs'
import { compressSync } from 'lz4-napi'
import { ByteBuffer } from '../../../build/base/bytes/byte-buffer.js'
import { repairStore } from '../../../build/engine/repair/repair.js'
import { verifyStore } from '../../../build/engine/repair/verify.js'
import { decompress } from '../../../build/sstable/lz4.js'
import { seededRandom } from '../../support/random.js'
import { resealed } from './layout.js'
import { CRASHED, diskWith, on, withStore } from './sample.js'

// The heap's limit does not count buffers. The largest that a block may ask for is 16 MiB.
const LARGEST_BUFFER_BYTES = 32 * 2 ** 20
for (const name of ['alloc', 'allocUnsafe', 'allocUnsafeSlow']) {
  const allocate = Buffer[name]
  Buffer[name] = (size, ...rest) => {
    if (size <= LARGEST_BUFFER_BYTES) return allocate(size, ...rest)
    writeSync(2, `${new Error(`A buffer of ${size} bytes`).stack}\n`)
    process.exit(1)
  }
}

const EDGES = [0, 1, 2, 15, 16, 0x7f, 0x80, 0xff, 0x100, 0xffff, 0xffffff, 0x7fffffff, 0x80000000, 0xffffffff]

/** Changes a few bytes from `start` to `end`. Lengths and counts tend to come first, so that end is favoured. */
function mutate(bytes, start, end, random) {
  for (let count = 1 + random.below(3); count > 0; count--) {
    const at = start + random.below(random.chance(0.4) ? Math.min(40, end - start) : end - start)
    const word = Buffer.alloc(4)
    word.writeUInt32LE(random.pick(EDGES))
    const from = start + random.below(end - start)
    const replacement = random.pick([
      [bytes[at] ^ (1 << random.below(8))],
      [bytes[at] + random.pick([1, -1])],
      random.bytes(1),
      word,
      Buffer.from(bytes.subarray(from, from + random.below(24))),
    ])
    bytes.set(replacement.slice(0, end - at), at)
  }
}

function mutated(name, original, random) {
  if (random.chance(0.85)) {
    return resealed(name, original, (bytes, parts) => {
      const { start, end } = random.chance(0.3) ? parts.at(-1) : random.pick(parts)
      mutate(bytes, start + 8, end, random)
    })
  }
  const bytes = Buffer.from(original)
  mutate(bytes, 0, bytes.length, random)
  return Buffer.concat([bytes, random.bytes(64)]).subarray(
    0,
    random.chance(0.5) ? bytes.length : random.below(bytes.length + 64),
  )
}

/** Uses the store in every way. Returns whether every read agreed with every other. */
function exercise(disk) {
  const use = async (store) => {
    const entries = [...store.entries()]
    const reversed = [...store.entries({ reverse: true })].reverse()
    const gotten = entries.map(([key]) => [key, store.get(key)])
    for (const [key] of CRASHED.entries.filter((_, at) => at % 8 === 0)) {
      for (const range of [{ gte: key }, { lte: key, reverse: true }]) store.count({ ...range, limit: 2 })
    }
    await store.put('new', 'value')
    await store.compact()
    const text = (list) => list.map((entry) => entry.map((bytes) => bytes?.toString('hex')).join()).join(' ')
    return text(reversed) === text(entries) && text(gotten) === text(entries) && store.has('new')
  }
  return withStore('/store', use, { ...on(disk), keyEncoding: 'buffer', valueEncoding: 'buffer' })
}

async function fuzzFile(type, random) {
  const name = random.pick(CRASHED.named(type))
  const disk = diskWith(CRASHED.with([[name, mutated(name, CRASHED.files.get(name), random)]]))
  const { ok } = await verifyStore(disk, '/store')
  const isConsistent = await exercise(disk.afterProcessDeath()).catch((error) => {
    if (error.code !== 'LEVEL_CORRUPTION' || ok) throw error
  })
  if (ok) assert(isConsistent, 'verify passed a store whose reads disagree')
  else {
    await repairStore(disk, '/store')
    assert.deepEqual((await verifyStore(disk, '/store')).problems, [])
    assert(await exercise(disk), 'repair left a store whose reads disagree')
  }
  return ok
}

function fuzzLz4(random) {
  const pieces = Array.from({ length: 4 }, () => random.bytes(1 + random.below(20)))
  const bytes = compressSync(Buffer.concat(Array.from({ length: 1 + random.below(60) }, () => random.pick(pieces))))
  mutate(bytes, 0, bytes.length, random)
  const source = new ByteBuffer(0)
  source.appendArray(bytes.subarray(0, random.chance(0.2) ? random.below(bytes.length) : undefined))
  // What the buffer held before must never show through.
  const outputs = [0x00, 0xff].map((filler) => {
    const target = new ByteBuffer(random.pick([0, 4096]))
    target.bytes.fill(filler)
    return decompress(source, 0, target) && target.subarray()
  })
  assert.deepEqual(outputs[0], outputs[1])
  return outputs[0] !== false
}

const [target, firstSeed, rounds] = [process.argv[2], Number(process.argv[3]), Number(process.argv[4])]
const outcomes = { accepted: 0, refused: 0 }
for (let seed = firstSeed; seed < firstSeed + rounds; seed++) {
  writeSync(1, `${seed}\n`)
  const random = seededRandom(seed)
  outcomes[(target === 'lz4' ? fuzzLz4(random) : await fuzzFile(target, random)) ? 'accepted' : 'refused']++
}
writeSync(1, JSON.stringify(outcomes))
