// Damages every file of a store in every simple way. Whatever is done, a read gives the right data or an error
// that names the file; verify names it too; and after a repair, every key that differs was reported.
import { basename } from 'node:path'
import { describe, expect, test } from 'vitest'
import { repair, verify } from '../../../build/index.js'
import { entriesAfter, LOG_STEPS, TABLE_STEPS } from '../../fixtures/history.js'
import { seededRandom } from '../../support/random.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { partsOf } from './layout.js'
import {
  CLOSED,
  CRASHED,
  differingKeys,
  encryptedSample,
  entriesIn,
  flipped,
  isSuspect,
  readFiles,
  SEED,
  STRESS,
  withStore,
  writeFiles,
} from './sample.js'

/** Reads in every way. Each read that does not throw must be right. Returns the errors. */
async function errorsOfReading(path, { entries: expected, options }) {
  const errors = []
  const attempt = (read) => {
    try {
      read()
    } catch (error) {
      errors.push(error)
    }
  }
  const wrong = []
  await withStore(
    path,
    (store) => {
      for (const reverse of [false, true]) {
        const seen = []
        const count = errors.length
        attempt(() => {
          for (const entry of store.entries({ reverse })) seen.push(entry)
        })
        const all = reverse ? expected.toReversed() : expected
        wrong.push(...differingKeys(seen, errors.length > count ? all.slice(0, seen.length) : all))
      }
      for (const entry of expected)
        attempt(() => wrong.push(...differingKeys([[entry[0], store.get(entry[0])]], [entry])))
    },
    options,
  ).catch((error) => errors.push(error))
  expect(wrong).toEqual([])
  return errors
}

/** `changes` holds the new bytes of each damaged file. */
async function check(path, sample, changes, label, { isHarmless = false } = {}) {
  const files = sample.with(changes)
  const { options } = sample
  const names = changes.map(([name, bytes]) => (bytes === undefined ? name.replace(/\d+(?=\.manifest)/, '*') : name))
  try {
    for (const error of await errorsOfReading(writeFiles(path, files), sample)) {
      expect(error.code, error.stack).toBe('LEVEL_CORRUPTION')
      expect(
        names.some((name) => error.message.includes(name)),
        error.message,
      ).toBe(true)
    }
    const { problems } = await verify(writeFiles(path, files), options)
    expect(problems.length === 0).toBe(isHarmless)
    for (const { file } of problems) expect(names).toContain(file)

    const report = await repair(path, options)
    expect(
      differingKeys(await entriesIn(path, options), sample.entries).filter((key) => !isSuspect(report, key)),
    ).toEqual([])
    expect(await verify(path, options)).toEqual({ ok: true, problems: [] })
    const moved = report.movedFiles.map((file) => basename(file))
    const aside = moved.length === 0 ? new Map() : readFiles(`${path}/damaged-1`)
    for (const name of moved) expect(aside.get(name).equals(files.get(name))).toBe(true)
    for (const { file } of problems) if (files.get(file) !== undefined) expect(moved).toContain(file)
  } catch (error) {
    error.message = `${label} (SKIPSTONE_SEED=${SEED}): ${error.message}`
    throw error
  }
}

/** About `count` offsets, spread over the file from a random start. */
function offsetsIn(bytes, random, count) {
  const stride = Math.ceil(bytes.length / count)
  const start = random.below(stride)
  return Array.from({ length: Math.ceil((bytes.length - start) / stride) }, (_, at) => start + at * stride)
}

/** The crashed store's tables are the closed store's. */
const filesOf = (sample) => [...sample.files].filter(([name]) => sample !== CRASHED || !name.endsWith('.table'))

/** A marker holds no write, so nothing is lost with it. */
function isInMarker(name, bytes, offset) {
  return partsOf(name, bytes).some(({ start, end, count }) => count === 0 && offset >= start && offset < end)
}

describe.each([CLOSED, CRASHED, await encryptedSample()])('a $name store', (sample) => {
  test('with a bit flipped', { timeout: 3_600_000 }, async () => {
    const [path, random] = [temporaryDirectory(), seededRandom(SEED)]
    for (const [name, bytes] of filesOf(sample)) {
      for (const offset of [random.below(16), ...offsetsIn(bytes, random, STRESS ? bytes.length : 6)]) {
        const bit = random.below(8)
        await check(path, sample, [[name, flipped(bytes, offset, bit)]], `${name}, byte ${offset}, bit ${bit}`, {
          isHarmless: isInMarker(name, bytes, offset),
        })
      }
    }
  })

  test('with a file cut short', { timeout: 3_600_000 }, async () => {
    const [path, random] = [temporaryDirectory(), seededRandom(SEED)]
    const lastLog = sample.named('wal').at(-1)
    for (const [name, bytes] of filesOf(sample)) {
      const lengths = [0, 16, partsOf(name, bytes).at(-1).start, ...offsetsIn(bytes, random, STRESS ? 100 : 1)]
      for (const length of lengths.filter((each) => name !== lastLog || each < 16)) {
        await check(path, sample, [[name, bytes.subarray(0, length)]], `${name} cut to ${length} bytes`, {
          isHarmless: length >= (partsOf(name, bytes).findLast((part) => part.count > 0)?.end ?? Infinity),
        })
      }
    }
  })

  test.runIf(sample.named('wal').length > 1)('with a log cut short, and zeros written ahead in the next', async () => {
    const [first, second] = sample.named('wal')
    const zeroed = Buffer.concat([sample.files.get(second), Buffer.alloc(4096)])
    const files = sample.with([
      [first, sample.files.get(first).subarray(0, 16)],
      [second, zeroed],
    ])
    const { problems } = await verify(writeFiles(temporaryDirectory(), files))
    expect(problems.map((problem) => problem.file)).toEqual([first])
  })

  test('with a file deleted', async () => {
    const path = temporaryDirectory()
    for (const name of sample.files.keys()) await check(path, sample, [[name, undefined]], `${name} deleted`)
  })

  test('with two files swapped', async () => {
    const path = temporaryDirectory()
    const files = filesOf(sample)
    for (const [at, [name, bytes]] of files.entries()) {
      for (const [other, otherBytes] of files.slice(at + 1, STRESS ? undefined : at + 3)) {
        const changes = [
          [name, otherBytes],
          [other, bytes],
        ]
        await check(path, sample, changes, `${name} swapped with ${other}`)
      }
    }
  })
})

test('the last log cut short is a torn tail: the store holds the commits before the cut', async () => {
  const path = temporaryDirectory()
  const name = CRASHED.named('wal').at(-1)
  const bytes = CRASHED.files.get(name)
  const commits = partsOf(name, bytes).filter((record) => record.count > 0)
  for (const length of commits.flatMap(({ start, end }) => [start, start + 5, end - 1, end])) {
    const lostCount = commits.filter(({ end }) => end > length).length
    writeFiles(path, CRASHED.with([[name, bytes.subarray(0, length)]]))
    expect((await verify(path)).ok).toBe(true)
    const kept = [...TABLE_STEPS, ...LOG_STEPS.slice(0, LOG_STEPS.length - lostCount)]
    expect(await entriesIn(path)).toEqual(entriesAfter(kept))
  }
})

test.each(['inline', 'worker'])(
  'a compaction (%s) that meets damage fails, and deletes nothing',
  async (maintenance) => {
    const name = CLOSED.named('table')[0]
    const damaged = flipped(CLOSED.files.get(name), 100)
    const path = writeFiles(temporaryDirectory(), CLOSED.with([[name, damaged]]))
    const useStore = async (store) => {
      await expect(store.compact()).rejects.toMatchObject({
        code: 'LEVEL_CORRUPTION',
        message: expect.stringContaining(name),
      })
      expect(store.stats().failure).toContain(name)
      await store.put('after', 'the failure')
      expect(store.get('key-119')).toEqual(new Map(CLOSED.entries).get('key-119'))
    }
    await withStore(path, useStore, { maintenance, testing: {} })
    expect(readFiles(path).get(name)).toEqual(damaged)

    writeFiles(path, new Map([...readFiles(path), [name, CLOSED.files.get(name)]]))
    expect(differingKeys(await entriesIn(path), CLOSED.entries)).toEqual(['after'])
  },
)
