// Tables, written and read back, against a sorted array of keys with their versions.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { hashKey } from '../../build/base/bytes/hash.js'
import { Slice, viewOf } from '../../build/base/bytes/slice.js'
import { Directory } from '../../build/base/files/directory.js'
import { Lookup } from '../../build/base/keys/cursor.js'
import { DELETE, Entry, KIND_MASK, PUT } from '../../build/base/keys/entry.js'
import { MergeCursor } from '../../build/engine/read/merge-cursor.js'
import { Progress } from '../../build/engine/repair/progress.js'
import { TableCheck } from '../../build/engine/repair/table-check.js'
import { BlockCache, createCacheMemory } from '../../build/sstable/block-cache.js'
import { OpenFiles } from '../../build/sstable/open-files.js'
import { Run } from '../../build/sstable/run.js'
import { RunCursor } from '../../build/sstable/run-cursor.js'
import { Table } from '../../build/sstable/table.js'
import { TableWriter } from '../../build/sstable/table-writer.js'
import { SimulatedFileSystem } from '../support/simulated-file-system.js'

const RUNS = { numRuns: process.env.SKIPSTONE_STRESS ? 3000 : 40 }

/** Keys that are prefixes of one another, and that differ before, within and after the index's six-byte heads. */
const key = fc
  .tuple(
    fc.constantFrom('', 'a', 'abcdef', 'abcdefghijklm'),
    fc.array(fc.constantFrom(0, 1, 0x61, 0xff), { maxLength: 8 }),
  )
  .map(([prefix, rest]) => Buffer.concat([Buffer.from(prefix), Buffer.from(rest)]))
const version = fc.record({
  kind: fc.constantFrom(PUT, PUT, DELETE),
  valueBytes: fc.oneof({ arbitrary: fc.nat(40), weight: 9 }, { arbitrary: fc.nat(400), weight: 1 }),
})
const versions = fc.oneof(
  { arbitrary: fc.array(version, { minLength: 1, maxLength: 6 }), weight: 9 },
  { arbitrary: fc.array(version, { minLength: 15, maxLength: 40 }), weight: 1 },
)
const scenario = fc.record({
  keys: fc.uniqueArray(fc.record({ key, versions }), {
    selector: (each) => each.key.toString('hex'),
    minLength: 1,
    maxLength: 50,
    size: 'max',
  }),
  probes: fc.array(key),
  firstSequence: fc.constantFrom(1, 2 ** 32 - 20, 2 ** 51),
  keysPerTable: fc.constantFrom(1, 7, 1000),
  blockSize: fc.constantFrom(64, 200, 4096),
  compression: fc.boolean(),
  cacheSize: fc.constantFrom(0, 4096, 1 << 18),
})

/** Sorts the keys, and gives the versions, newest first, sequence numbers and values. */
function modelOf({ keys, firstSequence }) {
  return keys
    .map(({ key, versions }, index) => ({
      key,
      versions: versions.map(({ kind, valueBytes }, at) => ({
        kind,
        sequence: firstSequence + index + 2 * (versions.length - at),
        value: Buffer.alloc(kind === PUT ? valueBytes : 0, `${index}/${at} `),
      })),
    }))
    .sort((a, b) => a.key.compare(b.key))
}

function runOf(model, options) {
  const directory = Directory.ensure(new SimulatedFileSystem({ blockBytes: 1 << 16 }), '/tables')
  const files = new OpenFiles(directory, () => 2)
  const cache = new BlockCache(createCacheMemory(options.cacheSize, options.blockSize, 1), {
    id: 1,
    isAlive: () => true,
  })
  const tables = []
  const entry = new Entry()
  for (let first = 0; first < model.length; first += options.keysPerTable) {
    const writer = new TableWriter(directory, first + 1, options)
    for (const { key, versions } of model.slice(first, first + options.keysPerTable)) {
      for (const [at, { kind, sequence, value }] of versions.entries()) {
        const bytes = Buffer.concat([key, value])
        entry.key.pointAt(bytes, viewOf(bytes), 0, key.length)
        writer.add(Object.assign(entry, { end: bytes.length, sequence, tag: kind }), at > 0)
      }
    }
    tables.push(new Table(writer.finish(0), files, cache))
  }
  return Object.assign(new Run(tables), { files })
}

const targetsOf = (model, probes) => [
  ...probes,
  ...model.flatMap(({ key }) => [key, Buffer.concat([key, Buffer.of(0)])]),
]

function checkLookups(run, model, probes) {
  const lookup = Object.assign(new Lookup(), { format: 'buffer' })
  for (const target of targetsOf(model, probes)) {
    const versions = model.find(({ key }) => key.equals(target))?.versions ?? []
    lookup.key.pointAt(target, viewOf(target), 0, target.length)
    lookup.hash = hashKey(lookup.key)
    for (const sequence of [2 ** 52, ...versions.flatMap((each) => [each.sequence, each.sequence - 1])]) {
      lookup.sequence = sequence
      const found = run.find(lookup) && {
        kind: lookup.foundKind,
        sequence: lookup.foundSequence,
        value: lookup.foundValue,
      }
      assert.deepEqual(found, versions.find((each) => each.sequence <= sequence) ?? false)
    }
  }
}

/** Walks from `target`, and goes into each key's versions to a different depth before it moves on. */
function checkWalk(cursor, model, target, isForward, limit) {
  const ahead = model.filter(({ key }) => target === undefined || key.compare(target) * (isForward ? 1 : -1) >= 0)
  let hasKey = cursor[isForward ? 'seekForward' : 'seekBackward'](target && Slice.of(target))
  for (const [step, { key, versions }] of (isForward ? ahead : ahead.reverse()).slice(0, limit).entries()) {
    assert(hasKey)
    for (const [at, { kind, sequence, value }] of versions.slice(0, step % 3 === 1 ? 2 : undefined).entries()) {
      const { entry } = cursor
      assert(entry.key.subarray().equals(key) && entry.key.bytes.subarray(entry.key.end, entry.valueEnd).equals(value))
      assert(entry.sequence === sequence && (entry.tag & KIND_MASK) === kind)
      assert.equal(cursor.older(), at + 1 < versions.length)
    }
    hasKey = isForward ? cursor.next() : cursor.previous()
  }
  assert.equal(hasKey, ahead.length > limit)
}

/** Goes straight to one version of each key, or past them all, and then on to the next key. */
function checkVersions(cursor, model, isForward, depth) {
  let hasKey = cursor[isForward ? 'seekForward' : 'seekBackward'](undefined)
  for (const { key, versions } of isForward ? model : model.toReversed()) {
    const wanted = versions[Math.floor(depth * versions.length)]
    assert(hasKey && cursor.entry.key.subarray().equals(key) && cursor.entry.sequence === versions[0].sequence)
    assert.equal(cursor.toVersionAt(wanted?.sequence ?? versions.at(-1).sequence - 1), wanted !== undefined)
    if (wanted !== undefined) assert.equal(cursor.entry.sequence, wanted.sequence)
    hasKey = isForward ? cursor.next() : cursor.previous()
  }
  assert(!hasKey)
}

function checkCursor(cursor, model, probes) {
  for (const target of [undefined, ...targetsOf(model, probes)]) {
    for (const isForward of [true, false]) checkWalk(cursor, model, target, isForward, target ? 2 : model.length)
  }
}

async function checkRun(model, options) {
  const run = runOf(model, options)
  checkLookups(run, model, options.probes)
  checkCursor(new RunCursor(run, { fillCache: true }), model, options.probes)
  for (const depth of [0, 0.3, 0.7, 0.99, 1]) {
    for (const isForward of [true, false])
      checkVersions(new RunCursor(run, { fillCache: true }), model, isForward, depth)
  }
  for (const table of run.tables) await new TableCheck(table).run(new Progress())
  return run
}

test('lookups at every sequence number, and cursors both ways, agree with the array', async () => {
  let crossings = 0
  const property = fc.asyncProperty(scenario, async (options) => {
    const { tables } = await checkRun(modelOf(options), options)
    crossings += tables.filter(({ index, info }) => index.blockCount > info.entryCount - info.olderCount).length
  })
  await fc.assert(property, RUNS)
  expect(crossings, 'tables in which some key has versions in two blocks').toBeGreaterThan(0)
})

test('a merge of runs that share keys agrees with the array', () => {
  const property = fc.property(scenario, fc.integer({ min: 2, max: 5 }), (options, runCount) => {
    const model = modelOf(options)
    // Each run has a band of a key's versions, and the bands start in a different run from key to key.
    const runs = Array.from({ length: runCount }, (_, rank) =>
      model
        .map(({ key, versions }, index) => ({
          key,
          versions: versions.filter(
            (_, at) => Math.min((index % runCount) + (at >> (index & 1)), runCount - 1) === rank,
          ),
        }))
        .filter(({ versions }) => versions.length > 0),
    )
    const cursors = runs.map((part) => new RunCursor(runOf(part, options), { fillCache: false }))
    checkCursor(new MergeCursor(cursors), model, options.probes)
  })
  fc.assert(property, RUNS)
})

const numbered = (count, versions) =>
  Array.from({ length: count }, (_, index) => ({ key: Buffer.from(`${index}`), versions }))
const puts = (...sizes) => sizes.map((valueBytes) => ({ kind: PUT, valueBytes }))

test.each([
  ['more entries than a block can count', numbered(300, puts(0))],
  ['more versions than a block can count', numbered(2, puts(...Array(300).fill(1)))],
  ['entries that end past the last offset', numbered(4, puts(30_000, 60_000, 3))],
  ['values larger than a block', numbered(3, puts(5, 70_000, 5))],
  ['keys larger than a block', [1, 2, 3].map((last) => ({ key: Buffer.alloc(70_000 + last), versions: puts(1, 1) }))],
])('the largest blocks hold %s', async (_, keys) => {
  const options = { probes: [], keysPerTable: 1000, blockSize: 63 * 1024, compression: true, cacheSize: 1 << 20 }
  const run = await checkRun(modelOf({ keys, firstSequence: 1 }), options)
  expect(run.tables[0].index.blockCount).toBeGreaterThan(1)
})

test('a cursor that read a damaged block goes back to the file when it is tried again', () => {
  const options = { keysPerTable: 1000, blockSize: 200, compression: false, cacheSize: 0 }
  const model = modelOf({ keys: numbered(200, puts(40)), firstSequence: 1 })
  const run = runOf(model, options)
  const { offsets, info } = run.tables[0]
  const file = run.files.get(info.number)
  const read = file.read.bind(file)
  const badByte = offsets[20] + 30
  file.read = (target, length, position) => {
    read(target, length, position)
    if (position <= badByte && badByte < position + length) target[badByte - position] ^= 1
  }
  const cursor = new RunCursor(run, { fillCache: false })
  let last
  expect(() => {
    for (let hasKey = cursor.seekForward(undefined); hasKey; hasKey = cursor.next()) last = cursor.entry.key.clone()
  }).toThrow(`the block at byte ${offsets[20]} fails`)
  file.read = read
  checkWalk(cursor, model, last.subarray(), true, model.length)
})
