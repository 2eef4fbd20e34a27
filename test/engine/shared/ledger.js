// A workload whose every state can be checked. Each writer moves amounts between its own accounts, whose keys lie
// among the other writers'. The same batch rewrites the writer's summary: its turn, and a digest of its accounts.
// So a half batch, a lost batch and a batch that came back all show in any one read.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { seededRandom } from '../../support/random.js'

const WRITERS = 4
const ACCOUNTS = 40
const TOTAL = 10_000
const NOTES = 6
/** 4.5 MiB in all, which is more than an arena holds when the write buffer is small. It is not audited. */
const BALLAST = Array(72).fill(Buffer.alloc(65_536))
const AUDITED = { lt: 'z' }

/** Small enough that flushes, compactions and cache evictions never stop. */
export const TINY = { writeBufferSize: 16_384, maxFileSize: 2048, blockSize: 256, cacheSize: 2048, maxOpenFiles: 16 }

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))
const accountKeys = (writer) => times(ACCOUNTS, (account) => `account/${account}/${writer}`)
const noteKeys = (writer) => times(NOTES, (note) => `note/${writer}/${note}`)
const summaryKey = (writer) => `summary/${writer}`
const ALL_KEYS = times(WRITERS, (writer) => [...accountKeys(writer), ...noteKeys(writer), summaryKey(writer)]).flat()
const digestOf = (balances) => balances.reduce((digest, balance) => (Math.imul(digest, 31) + balance) | 0, 0)
const put = (key, value) => ({ type: 'put', key, value })

/** What the threads of a run share, beside the store. */
export function newBoard() {
  const words = (count) => new Int32Array(new SharedArrayBuffer(4 * count))
  return { resolvedTurns: words(WRITERS), audits: words(1), stop: words(1) }
}

const isStopped = (board) => Atomics.load(board.stop, 0) !== 0

class Bookkeeper {
  constructor(store, writer, random) {
    Object.assign(this, { store, writer, random, keys: accountKeys(writer) })
    this.turn = store.get(summaryKey(writer))?.turn ?? 0
    this.balances = store.getMany(this.keys).map((balance) => balance ?? 0)
  }

  /** An empty account has no key, so deletes are in play too. */
  nextBatch() {
    const { random, balances, keys, writer } = this
    const touched = times(2 + random.below(8), () => random.below(ACCOUNTS))
    if (this.turn++ === 0) balances[touched[0]] = TOTAL
    touched.forEach((from, index) => {
      const amount = random.chance(0.2) ? balances[from] : random.below(balances[from] + 1)
      balances[from] -= amount
      balances[touched[(index + 1) % touched.length]] += amount
    })
    return [
      ...touched.map((at) => (balances[at] === 0 ? { type: 'del', key: keys[at] } : put(keys[at], balances[at]))),
      ...(random.chance(0.2) ? noteKeys(writer).map((key) => put(key, this.turn)) : []),
      put(summaryKey(writer), { turn: this.turn, digest: digestOf(balances) }),
    ]
  }
}

/** Writes until the board says stop. It carries on from a dead writer of the same number. */
export async function keepBooks(store, { board, writer, seed, ingestEvery = Number.POSITIVE_INFINITY }) {
  // A dead thread's last batch may commit late, but not after a later write.
  await store.delete('z')
  const random = seededRandom(seed + writer)
  const keeper = new Bookkeeper(store, writer, random)
  assert.ok(keeper.turn >= Atomics.load(board.resolvedTurns, writer), 'a resolved write is lost')
  while (!isStopped(board)) {
    const batch = keeper.nextBatch()
    const ingests = keeper.turn % ingestEvery === 0
    if (ingests) batch.push(...BALLAST.map((value, index) => put(`z/${writer}/${index}`, value)))
    if (random.chance(0.5)) store.batchSync(batch)
    else await store.batch(batch, { sync: random.chance(0.05) })
    Atomics.store(board.resolvedTurns, writer, keeper.turn)
    if (ingests) await store.clear({ prefix: `z/${writer}/` })
    if (random.chance(0.03)) await store.clear({ prefix: `note/${writer}/` })
  }
}

const READS = {
  forward: (reads) => [...reads.entries(AUDITED)],
  backward: (reads) => [...reads.entries({ ...AUDITED, reverse: true })].reverse(),
  getMany(reads) {
    const values = reads.getMany(ALL_KEYS)
    const entries = ALL_KEYS.map((key, index) => [key, values[index]])
    return entries.filter(([, value]) => value !== undefined).sort(([a], [b]) => (a < b ? -1 : 1))
  },
}

/** Throws unless the entries are a whole state, in which each writer has had at least `leastTurns`. */
function checkState(entries, leastTurns) {
  assert.ok(
    entries.every(([key], index) => index === 0 || entries[index - 1][0] < key),
    'keys are out of order',
  )
  const state = new Map(entries)
  return times(WRITERS, (writer) => {
    const { turn, digest } = state.get(summaryKey(writer)) ?? { turn: 0, digest: 0 }
    const balances = accountKeys(writer).map((key) => state.get(key) ?? 0)
    const total = balances.reduce((sum, balance) => sum + balance)
    assert.ok(turn >= leastTurns[writer], `a resolved write is lost: turn ${turn} after ${leastTurns[writer]}`)
    assert.ok(total === (turn === 0 ? 0 : TOTAL), `half a batch: the total is ${total} at turn ${turn}`)
    assert.ok(digestOf(balances) === digest, `half a batch: the accounts are not those of turn ${turn}`)
    assert.ok(new Set(noteKeys(writer).map((key) => state.get(key))).size === 1, 'half a batch, or half a clear')
    return turn
  })
}

const resolvedTurns = (board) => times(WRITERS, (writer) => Atomics.load(board.resolvedTurns, writer))

/** Checks the store once in each way of reading it. */
export function audit(store, { board }) {
  let seen = times(WRITERS, () => 0)
  for (const read of Object.values(READS)) {
    const least = resolvedTurns(board).map((turn, writer) => Math.max(turn, seen[writer]))
    seen = checkState(read(store), least)
  }
}

/** Audits until the board says stop, each time with a snapshot and an iterator held open across the audit. */
export async function keepAuditing(store, { board, seed }) {
  const random = seededRandom(seed)
  while (!isStopped(board)) {
    const least = resolvedTurns(board)
    const snapshot = store.snapshot()
    const iterator = store.entries(AUDITED)
    const before = READS.forward(snapshot)
    const start = times(5, () => iterator.next().value).filter(Boolean)
    checkState(before, least)
    audit(store, { board })
    await sleep(2)
    checkState([...start, ...iterator], least)
    assert.deepEqual(random.pick(Object.values(READS))(snapshot), before, 'a snapshot changed')
    snapshot.close()
    Atomics.add(board.audits, 0, 1)
  }
}
