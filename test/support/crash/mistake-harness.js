// Makes a mistake at every file operation of a handle's life, from the recovery in its open to its close.
import assert from 'node:assert/strict'
import { forEachCase, openStore, readStore, runWorkload, STORE_PATH, seedsFor } from './harness.js'
import { filesIn, LINK_PATH, MISTAKES, putFiles } from './mistakes.js'
import { Driver } from './workloads.js'

const CHANGED = 'SKIPSTONE_DIRECTORY_CHANGED'
/** The steps that come straight after a check. */
const CHECKED_STEP = /^(create|rename|unlink)$/

/** `vouches` says that success would mean that the data is in the store at the path. */
const CALLS = [
  { name: 'synced write', vouches: true, make: (driver) => driver.batch(driver.operations(12), { sync: true }) },
  { name: 'write', make: (driver) => driver.batch(driver.operations(3)) },
  { name: 'flush', vouches: true, make: (driver) => driver.flush() },
  { name: 'clear', make: (driver) => driver.clear() },
  {
    name: 'blocking synced write',
    vouches: true,
    make: (driver) => driver.batch(driver.operations(3), { sync: true, blocking: true }),
  },
  { name: 'compact', vouches: true, make: (driver) => driver.compact() },
  { name: 'last write', make: (driver) => driver.batch(driver.operations(3), { blocking: true }) },
]

/** `calls` gets how each call ended, and `isLate()` is asked as it starts. */
function life(disk, calls = [], isLate = () => false) {
  return {
    disk,
    async prepare(context) {
      const elsewhere = context.disk.afterProcessDeath()
      const driver = new Driver({ ...context, disk: elsewhere })
      await driver.open()
      await driver.batch(driver.operations(10))
      await driver.flush()
      await driver.batch(driver.operations(5), { sync: true })
      putFiles(context.disk, filesIn(elsewhere))
      context.disk.setSymbolicLink(LINK_PATH, STORE_PATH)
    },
    async run(context) {
      const { ledger } = context
      const driver = new Driver(context)
      const call = async ({ make, ...description }) => {
        const [errorCount, wasLate] = [ledger.errors.length, isLate()]
        await make(driver)
        calls.push({ ...description, wasLate, error: ledger.errors[errorCount] })
      }
      driver.store = await ledger.call(() => openStore(context.disk, {}, LINK_PATH))
      if (driver.store === undefined) return
      for (const each of CALLS) await call(each)
      await call({ name: 'stats', make: () => ledger.call(() => assertHealthy(driver.store)) })
      await call({ name: 'close', make: () => ledger.call(() => driver.store.close()) })
    },
  }
}

function assertHealthy(store) {
  const { failure } = store.stats()
  if (failure?.includes('changed while it was open')) throw Object.assign(new Error(failure), { code: CHANGED })
  assert.equal(failure, undefined)
}

/** Every operation of an undisturbed life, with the disk as it was before it. */
async function traceOf(diskOptions, seed) {
  const trace = []
  await runWorkload(life(diskOptions), seed, (operation, { disk }) => {
    const hasChanged = trace.at(-1)?.changesDisk ?? true
    trace.push({ ...operation, disk: hasChanged ? disk.afterProcessDeath() : trace.at(-1).disk })
  })
  return trace
}

/** A check and its step count as one operation. What is in the directory before the first step is the store's own. */
function pointsIn(trace) {
  const first = trace.findIndex(({ type }) => CHECKED_STEP.test(type))
  const isWithinStep = (index) =>
    !trace[index - 1].changesDisk && CHECKED_STEP.test(trace.slice(index).find((each) => each.changesDisk)?.type)
  const last = trace.findLastIndex((each) => each.changesDisk)
  return trace.filter(({ index }) => index > first && index <= last && !isWithinStep(index))
}

async function filesOfSecondWriter(before) {
  const disk = before.afterProcessDeath()
  const store = await openStore(disk)
  await store.put(Buffer.from('second'), Buffer.from('writer'), { sync: true })
  const files = filesIn(disk)
  await store.close()
  return files
}

/**
 * Makes every one of the mistakes at every point, or with `share`, that part of them in turn. Resolves to the
 * number of runs.
 */
export async function makeMistakesEverywhere(name, diskOptions, { seeds = [1], share = 1 } = {}) {
  const label = `mistake ${name}`
  let runs = 0
  for (const seed of seedsFor(label, seeds)) {
    const [trace, another] = [await traceOf(diskOptions, seed), await traceOf(diskOptions, seed + 1000)]
    const cases = pointsIn(trace).flatMap((point, ordinal) =>
      MISTAKES.map((mistake, kind) => ({
        point,
        mistake,
        isChosen: (ordinal + kind + seed) % Math.round(1 / share) === 0,
        description: `With the directory ${mistake.name} before ${point.type} ${point.path} (${point.index})`,
      })),
    )
    runs += await forEachCase(label, seed, cases, async ({ point, mistake }, random) => {
      const sources = {
        another: () => filesIn((another[point.index] ?? another.at(-1)).disk.afterProcessDeath()),
        second: () => filesOfSecondWriter(point.disk),
      }
      const copyIndex = Math.max(0, point.index - random.below(random.pick([8, 64, point.index])))
      const plan = { index: point.index, copyIndex, files: await sources[mistake.from]?.() }
      await judge(mistake, await runWithMistake(diskOptions, seed, mistake, plan))
      return 1
    })
  }
  return runs
}

async function runWithMistake(diskOptions, seed, mistake, { index, copyIndex, files }) {
  const calls = []
  const run = { calls, before: undefined, after: undefined, laterSteps: [] }
  let count = 0
  let isMeddling = false
  const meddle = (disk, at, type) => {
    if (at === index - 1 && type === 'unlink') run.beforeDeletion = filesIn(disk)
    if (mistake.from === 'older' && at === copyIndex) files = filesIn(disk)
    if (at !== index) return
    run.before = filesIn(disk)
    run.ownPath = mistake.make(disk, files)
    run.after = filesIn(disk)
    run.placed = [...(files ?? [])].filter(([name]) => run.after.has(name))
  }
  const workload = life(diskOptions, calls, () => run.after !== undefined)
  const context = await runWorkload(workload, seed, ({ type, path }, { disk }) => {
    if (isMeddling) return
    isMeddling = true
    meddle(disk, count++, type)
    isMeddling = false
    if (run.after !== undefined && CHECKED_STEP.test(type)) run.laterSteps.push(`${type} ${path}`)
  })
  return { ...run, ...context, hasInodes: diskOptions.inodes !== false }
}

const withoutLocks = (files) => new Map([...files].filter(([name]) => !name.endsWith('.lock')))

async function judge(mistake, run) {
  const { disk, ledger, calls, before, beforeDeletion, after, placed, ownPath, laterSteps, hasInodes } = run
  const assertHolds = async (path, least) =>
    ledger.assertPrefix(await readStore(disk, {}, path), least, ledger.moment.issued)
  if (mistake.isHarmless) {
    assert.deepEqual(ledger.errors, [])
    return assertHolds(STORE_PATH, ledger.moment.resolved)
  }
  for (const error of ledger.errors) if (error.code !== CHANGED) throw error

  // A copy that changed no byte may pass for a `touch`, and a file that is back straight after its deletion for a
  // name that lingers. Whether they did or not, the store is still whole.
  const isSameStore = [...withoutLocks(after)].every(([name, content]) =>
    (before.get(name) ?? beforeDeletion?.get(name))?.equals(content),
  )
  if (mistake.from !== undefined && ownPath === undefined && isSameStore && after.size >= before.size) {
    return assertHolds(STORE_PATH, ledger.moment.synced)
  }

  const left = filesIn(disk)
  const isCopyOfLog = (name, content) => name.endsWith('.wal') && before.get(name)?.equals(content)
  for (const [name, content] of withoutLocks(placed)) {
    // A second writer keeps some of our files. And only an inode number tells a retired log from its exact copy.
    const isTakenForOurs = mistake.from === 'second' ? before.has(name) : !hasInodes && isCopyOfLog(name, content)
    if (!isTakenForOurs) assert.ok(left.get(name)?.equals(content), `${name} was harmed`)
  }
  // A link counts once the handle has been made. A sweep that has begun may go on, as it deletes only our own files.
  const isOpen = calls.length > 0 && !calls[0].wasLate
  const published = laterSteps.filter((step) => step.startsWith('rename'))
  if (isOpen || ownPath !== STORE_PATH) assert.deepEqual(published, [], `${published[0]} followed`)
  assertReported(mistake, calls)
  if (ownPath !== undefined) await assertHolds(ownPath, ledger.moment.synced)
}

function assertReported(mistake, calls) {
  const late = calls.filter((call) => call.wasLate)
  for (const { name, vouches, error } of late) {
    if (vouches || name === 'stats') assert.ok(error, `The ${name} succeeded`)
  }
  const firstRefusal = calls.findIndex((call) => call.error !== undefined)
  for (const { name, error } of firstRefusal < 0 ? [] : calls.slice(firstRefusal, -1)) {
    assert.ok(error, `The ${name} succeeded after a refusal`)
  }
  const close = calls.at(-1)
  if (close === undefined) return
  if (mistake.deletes) assert.equal(close.error, undefined, 'The close of a deleted store failed')
  else if (close.wasLate && calls[0].error === undefined) assert.ok(close.error, 'The close did not report the loss')
}
