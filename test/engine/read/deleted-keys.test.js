// Work is counted in dead keys walked over, never in time.
import { describe, expect, test } from 'vitest'
import { seededRandom } from '../../support/random.js'
import { atRacePoint, deletes, MANUAL, numbered, openForTest, puts, STRESS, startReady } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

const DEAD = STRESS ? 200_000 : 5000
/** A read that had to walk the dead keys would take many times this. */
const FEW = 100
const ROOMY = { ...MANUAL, writeBufferSize: 128 << 20, maxFileSize: 1 << 20 }

/** Gives a function that says how many dead keys were walked since its last call. */
function countWalking() {
  let walked = 0
  atRacePoint('scan:dead-key', () => walked++)
  return () => {
    const count = walked
    walked = 0
    return count
  }
}

const head = (reads, reverse) => reads.keys({ reverse, limit: 1 }).next().value

/** One live key, with `DEAD` deleted ones on each side. */
async function buried(directory, afterPuts = () => {}) {
  const store = await openForTest(directory, ROOMY)
  await store.batch(puts(0, 2 * DEAD + 1, () => 0))
  await afterPuts(store)
  await store.batch([...deletes(0, DEAD), ...deletes(DEAD + 1, 2 * DEAD + 1)])
  return store
}

describe.each([false, true])('reverse: %s', (reverse) => {
  /** The key that is `distance` from the end at which reads start. */
  const fromEnd = (distance) => numbered(reverse ? 2 * DEAD - distance : distance)

  test('the first live key is quick to find again, wherever the deletions are', async () => {
    const store = await buried(temporaryDirectory(), (each) => each.flush())
    const walked = countWalking()
    expect([head(store, reverse), walked()]).toEqual([numbered(DEAD), DEAD])
    for (const change of [() => store.put(fromEnd(DEAD + 5), 0), () => store.flush()]) {
      await change()
      head(store, reverse)
      walked()
      for (let read = 0; read < 50; read++) expect(head(store, reverse)).toBe(numbered(DEAD))
      expect(walked()).toBeLessThan(50 * FEW)
    }
  })

  test('taking the head gets no slower, for a reader that is a little behind too', async () => {
    const store = await openForTest(temporaryDirectory(), ROOMY)
    const count = DEAD / 5
    await store.batch(Array.from({ length: count }, (_, at) => ({ type: 'put', key: fromEnd(at), value: 0 })))
    const walked = countWalking()
    const snapshots = []
    for (let taken = 0; taken < count; taken++) {
      snapshots.push(store.snapshot())
      expect(head(store, reverse)).toBe(fromEnd(taken))
      store.deleteSync(fromEnd(taken))
      if (taken < 50) continue
      const behind = snapshots.shift()
      expect(head(behind, reverse)).toBe(fromEnd(taken - 50))
      behind.close()
    }
    expect(walked()).toBeLessThan(count * FEW)
  })

  test('a queue that keeps running empty gets no slower', async () => {
    const store = await openForTest(temporaryDirectory(), ROOMY)
    const walked = countWalking()
    for (let at = 0; at < DEAD / 2; at += 50) {
      const keys = Array.from({ length: 50 }, (_, step) => fromEnd(at + step))
      for (const key of keys) store.putSync(key, 0)
      for (const key of keys) {
        expect(head(store, reverse)).toBe(key)
        store.deleteSync(key)
      }
      expect(head(store, reverse)).toBe(undefined)
    }
    expect(walked()).toBeLessThan((DEAD / 2) * FEW)
  })

  test("another thread's puts among the dead keys are all found, at little cost", async () => {
    const directory = temporaryDirectory()
    const store = await buried(directory)
    head(store, reverse)
    const walked = countWalking()
    const random = seededRandom(3)
    const other = await startReady('putOnRequest', { directory })
    for (let round = 0; round < 10; round++) {
      const distances = new Set(Array.from({ length: 40 }, () => random.below(DEAD)))
      await other.request([...distances].map(fromEnd))
      for (const distance of [...distances].sort((a, b) => a - b)) {
        expect(head(store, reverse)).toBe(fromEnd(distance))
        store.deleteSync(fromEnd(distance))
      }
      expect(head(store, reverse)).toBe(numbered(DEAD))
    }
    expect(walked()).toBeLessThan(400 * FEW)
    await other.stop()
  })

  test('keys under a clear are not walked, even at the first read, if they are in tables', async () => {
    const store = await openForTest(temporaryDirectory(), ROOMY)
    await store.batch(puts(0, 2 * DEAD + 1, () => 0))
    await store.flush()
    await Promise.all([store.clear({ lt: numbered(DEAD) }), store.clear({ gt: numbered(DEAD) })])
    const walked = countWalking()
    expect([...store.keys({ reverse })]).toEqual([numbered(DEAD)])
    expect(walked()).toBeLessThan(FEW)
  })
})

const SEEDS = Array.from({ length: STRESS ? 300 : 4 }, (_, seed) => seed)

test.each(SEEDS)('no jump passes a live key, on any snapshot, seed %i', async (seed) => {
  const KEYS = 600
  const random = seededRandom(seed)
  const directory = temporaryDirectory()
  const store = await openForTest(directory, { ...MANUAL, writeBufferSize: random.pick([64 << 10, 8 << 20]) })
  const live = Array(KEYS).fill(false)
  const readers = [{ reads: store, live }]
  const write = (from, to, isLive) => {
    live.fill(isLive, from, to)
    return store.batch(isLive ? puts(from, to, () => 0) : deletes(from, to))
  }
  await write(0, KEYS, false)
  for (let step = 0; step < 700; step++) {
    const from = random.below(KEYS)
    const to = Math.min(KEYS, from + 1 + random.below(random.pick([3, 300])))
    const roll = random.below(100)
    if (roll < 20) await write(from, Math.min(to, from + 2), true)
    else if (roll < 30) await write(from, to, false)
    else if (roll < 32)
      await store.clear({ gte: numbered(from), lt: numbered(to) }).then(() => live.fill(false, from, to))
    else if (roll < 33) await store.flush()
    else if (roll < 40) {
      if (readers.push({ reads: store.snapshot(), live: [...live] }) > 5) readers.splice(1, 1)[0].reads.close()
    } else {
      const reader = random.chance(0.5) ? readers[0] : random.pick(readers)
      const [lower, upper] = random.chance(0.5) ? [0, KEYS] : [from, to]
      const [reverse, limit] = [random.chance(0.5), random.pick([1, 3, KEYS])]
      const expected = reader.live.flatMap((isLive, at) => (isLive && at >= lower && at < upper ? numbered(at) : []))
      const found = [...reader.reads.keys({ gte: numbered(lower), lt: numbered(upper), reverse, limit })]
      expect(found, `step ${step}`).toEqual((reverse ? expected.reverse() : expected).slice(0, limit))
    }
  }
})
