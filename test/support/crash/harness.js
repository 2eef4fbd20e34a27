// Crashes a workload at every file operation, or fails every one in turn. A workload is:
//
//   name                              for messages and replays
//   disk                              optional: options of the SimulatedFileSystem
//   prepare({ disk, random, ledger }) optional: what comes before the first crash or fault
//   run({ disk, random, ledger })     makes each call through `ledger.write` or `ledger.call`, goes on after
//                                     errors, and closes what it opened
//   injectsFaults                     optional: true if it makes calls fail itself
//   read(disk)                        optional: recovers after a crash, asserts what it likes, and resolves to
//                                     the entries to compare with the ledger. The default is `readStore`
//   check({ disk, ledger, moment, least })
//                                     optional: more assertions on each crashed disk, before `read`. The first
//                                     `least` writes must have survived
//
// A failure prints a value of SKIPSTONE_REPLAY that runs only that case.
import assert from 'node:assert/strict'
import { Directory } from '../../../build/base/files/directory.js'
import { hasFence } from '../../../build/engine/versions/leveldb-traces.js'
import { open } from '../../../build/index.js'
import { seededRandom } from '../random.js'
import { SimulatedFileSystem } from '../simulated-file-system.js'
import { digestOf, Ledger } from './ledger.js'

export const STORE_PATH = '/data/store'
/** A workload that goes on for this many operations is stuck in a loop. */
const MOST_OPERATIONS = 200_000

const [replayedName, replayedSeed, replayedPoint] = process.env.SKIPSTONE_REPLAY?.split('/') ?? []
export const isReplay = replayedName !== undefined

let defaultOptions = {}

/** Every store that the harness opens during `work` gets these options. */
export async function withDefaultOptions(options, work) {
  defaultOptions = options
  try {
    return await work()
  } finally {
    defaultOptions = {}
  }
}

/** Buffers so small that a few dozen writes rotate, flush and compact. */
export function storeOptions(disk, { testing, ...options } = {}) {
  return {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
    writeBufferSize: 8192,
    maxFileSize: 1024,
    blockSize: 256,
    cacheSize: 0,
    testing: { fileSystem: disk, manualMaintenance: true, ...testing },
    ...defaultOptions,
    ...options,
  }
}

export function openStore(disk, options, path = STORE_PATH) {
  return open(path, storeOptions(disk, options))
}

/** Opens a store, reads all of it, and closes it. */
export async function readStore(disk, options, path) {
  // Arenas this large are mapped by any allocator, where smaller ones may be cleared, which takes half of the time.
  const store = await openStore(disk, { writeBufferSize: 17 * 2 ** 20, ...options }, path)
  try {
    assert.ok(hasFence(new Directory(disk, path ?? STORE_PATH)), 'The store has no fence')
    return [...store.entries()]
  } finally {
    await store.close()
  }
}

/** The engine paces itself by the clock, and indexes may draw random numbers. Neither may vary between runs. */
export async function repeatably(seed, work) {
  const [{ random }, { now }] = [Math, performance]
  const nowMs = performance.now()
  await new Promise((done) => setImmediate(done))
  performance.now = () => nowMs
  Math.random = seededRandom(seed).fraction
  try {
    return await work()
  } finally {
    performance.now = now
    Math.random = random
  }
}

/** Runs the workload once, with `rule(operation, { disk, ledger })` injected after its preparation. */
export function runWorkload(workload, seed, rule = () => {}) {
  return repeatably(seed, async () => {
    const disk = new SimulatedFileSystem({ blockBytes: 128, ...workload.disk })
    const context = { disk, random: seededRandom(seed), ledger: new Ledger() }
    await workload.prepare?.(context)
    const first = disk.operationCount
    const stop = disk.inject((operation) => {
      assert.ok(operation.index - first < MOST_OPERATIONS, 'The workload does not end')
      return rule({ ...operation, index: operation.index - first }, context)
    })
    await workload.run(context)
    stop()
    assert.deepEqual(disk.openPaths, [], 'Files were left open')
    return context
  })
}

/** Runs `check` on each case, or on the one being replayed, and returns the sum of its results. */
export async function forEachCase(label, seed, cases, check) {
  let total = 0
  for (const [point, each] of cases.entries()) {
    if (isReplay ? point !== Number(replayedPoint) : each.isChosen === false) continue
    const caseSeed = Math.imul(seed, 0x9e3779b1) + point
    try {
      total += await repeatably(caseSeed, () => check(each, seededRandom(caseSeed)))
    } catch (error) {
      const replay = `SKIPSTONE_REPLAY='${label}/${seed}/${point}'`
      throw new Error(`${each.description}: ${error.message}\nReplay it with ${replay}`, { cause: error })
    }
  }
  return total
}

export function seedsFor(label, seeds) {
  if (!isReplay) return seeds
  return label === replayedName ? [Number(replayedSeed)] : []
}

async function checkCrash(workload, disk, ledger, moment, least) {
  await workload.check?.({ disk, ledger, moment, least })
  const entries = await (workload.read ?? readStore)(disk)
  ledger.assertPrefix(entries, least, moment.issued)
  return entries
}

/**
 * Checks the disk as the death of the process leaves it, and after `powerLosses` different losses of power. The
 * first two recoveries are themselves cut short by a loss of power, at `recoveryCrashes` of their operations.
 * Returns how many crash states that was.
 */
async function checkCrashes(workload, { disk, ledger, moment }, random, { powerLosses, recoveryCrashes }) {
  const crashes = [
    { crashed: disk.afterProcessDeath(), least: moment.resolved },
    ...Array.from({ length: powerLosses }, () => ({ crashed: disk.afterPowerLoss(random), least: moment.synced })),
  ]
  let count = crashes.length
  for (const [index, { crashed, least }] of crashes.entries()) {
    const during = []
    const stop = crashed.inject(({ changesDisk }) => {
      if (changesDisk && index < 2 && recoveryCrashes > 0) during.push(crashed.afterProcessDeath())
    })
    const entries = await checkCrash(workload, crashed, ledger, moment, least)
    stop()
    while (during.length > recoveryCrashes) during.splice(random.below(during.length), 1)
    for (const each of during) await checkCrash(workload, each.afterPowerLoss(random), ledger, moment, moment.synced)
    count += during.length
    if (during.length === 0) continue
    const again = await (workload.read ?? readStore)(crashed.afterPowerLoss(random))
    assert.equal(digestOf(again), digestOf(entries), 'What a recovery showed did not survive the next power loss')
    count++
  }
  return count
}

/**
 * Crashes before every operation that changes the disk, and at the end. A crash at any other operation leaves
 * the same disk as at the next of those, and with no more promised. Resolves to the number of crash states checked.
 */
export async function crashEverywhere(workload, { seeds = [1], powerLosses = 2, recoveryCrashes = 0 } = {}) {
  const label = `crash ${workload.name}`
  let states = 0
  for (const seed of seedsFor(label, seeds)) {
    const points = []
    const capture = (description, { disk, ledger }) => {
      points.push({ description, disk: disk.afterProcessDeath(), ledger, moment: ledger.moment })
    }
    const context = await runWorkload(workload, seed, ({ type, path, changesDisk }, running) => {
      if (changesDisk) capture(`After a crash before ${type} ${path}`, running)
    })
    for (const error of context.ledger.errors)
      if (!workload.injectsFaults || error.code !== 'LEVEL_IO_ERROR') throw error
    capture('After a crash at the end', context)
    states += await forEachCase(label, seed, points, (point, random) =>
      checkCrashes(workload, point, random, { powerLosses, recoveryCrashes }),
    )
  }
  return states
}

/** The ways in which an operation can go wrong. Each is a list of faults, for it and the operations after it. */
function faultsFor(type) {
  const unsure = { code: 'EIO', takesEffect: true }
  const faults = [['EIO'], ['EIO', 'EIO', 'EIO']]
  if (type === 'write') return [...faults, ['short', 'ENOSPC'], [unsure], [unsure, 'EIO']]
  if (type === 'read') return [...faults, ['short', 'EIO']]
  return ['create', 'rename', 'link', 'unlink'].includes(type) ? [...faults, [unsure], ['ENOSPC']] : faults
}

/**
 * Runs the workload once for each of its operations, failing that one, in one way or in `everyWay`. It goes on to
 * its end, and is crashed there and at `laterCrashes` points on the way. Resolves to the number of crash states.
 */
export async function failEverywhere(workload, { seeds = [1], everyWay = false, laterCrashes = 1 } = {}) {
  const label = `fail ${workload.name}`
  let states = 0
  for (const seed of seedsFor(label, seeds)) {
    const cases = []
    await runWorkload(workload, seed, ({ index, type, path }) => {
      const ways = faultsFor(type)
      for (const [way, faults] of ways.entries()) {
        const isChosen = everyWay || way === (index + seed) % ways.length
        cases.push({ index, faults, isChosen, description: `With ${JSON.stringify(faults)} at ${type} ${path}` })
      }
    })
    states += await forEachCase(label, seed, cases, (each, random) =>
      checkFault(workload, seed, each, random, laterCrashes),
    )
  }
  return states
}

async function checkFault(workload, seed, { index, faults }, random, laterCrashes) {
  const points = []
  // Most mistakes show soon after the fault, before later work has covered them up.
  const delays = Array.from({ length: laterCrashes }, () => 1 + random.below(random.pick([4, 16, 64])))
  let changes = 0
  const { disk, ledger } = await runWorkload(workload, seed, (operation, running) => {
    if (operation.index > index && operation.changesDisk && delays.includes(++changes)) {
      points.push({ disk: running.disk.afterProcessDeath(), moment: running.ledger.moment })
    }
    return faults[operation.index - index]
  })
  for (const error of ledger.errors) if (error.code !== 'LEVEL_IO_ERROR') throw error
  let states = 0
  for (const point of [...points, { disk, moment: ledger.moment }]) {
    states += await checkCrashes(workload, { ...point, ledger }, random, { powerLosses: 1, recoveryCrashes: 0 })
  }
  return states
}
